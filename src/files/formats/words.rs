//! Words that hint at what a column holds, wherever they stand in its name.

use super::Names;

/// Whether a name has any of these words or phrases.
pub fn has(name: &str, words: Names) -> bool {
    let name = format!(" {name} ");
    words.iter().any(|word| name.contains(&format!(" {word} ")))
}

/// Words in the names of columns whose numbers are not quantities.
#[rustfmt::skip]
pub const NO_QUANTITIES: Names = &[
    "price", "cost", "msrp", "rrp", "tax", "vat", "discount", "margin", "preis", "prix", "tarif", "precio", "prezzo", "prijs",
    "id", "ean", "upc", "gtin", "isbn", "barcode", "sku", "weight", "grams", "size", "length", "width", "height", "position",
    "date", "year", "description", "expected on hand", "expected physical", "backorder", "max per cart", "low at", "tracked", "archived",
    "max per customer", "safety", "priority", "sells",
];

#[rustfmt::skip]
pub const COUNT: Names = &[
    "qty", "quantity", "stock", "inventory", "on hand", "onhand", "available", "qoh", "soh", "menge", "bestand",
    "lagerbestand", "quantite", "qte", "cantidad", "existencias", "quantita", "giacenza", "quantidade", "estoque",
    "aantal", "voorraad", "ilosc", "antal", "количество", "остаток",
];

/// These make a column that is named for a count into something else: `Qty on order`, `Stock value`.
#[rustfmt::skip]
pub const NOT_THE_COUNT: Names = &[
    "min", "minimum", "max", "maximum", "low", "reorder", "order", "ordered", "incoming", "inbound", "transit", "sold",
    "sales", "opening", "initial", "previous", "old", "expected", "forecast", "forecasted", "target", "desired", "ideal",
    "safety", "alert", "warning", "threshold", "per", "pack", "case", "box", "carton", "pallet", "increments", "value",
    "valuation", "price", "cost", "code", "id", "number", "no", "date", "days", "status", "account", "policy", "tracker",
    "tracking", "track", "manage", "is", "unit", "uom", "mindest", "bestellt", "wert", "minimo", "minima", "valor",
    "valore", "valeur", "physical", "reserved", "committed", "allocated", "held", "damaged", "unavailable", "reserviert",
    "reserve", "reservado", "riservata", "impegnata", "gereserveerd",
];

pub const PRICE: Names =
    &["price", "preis", "vk", "prix", "precio", "prezzo", "preco", "prijs", "cena", "pris", "цена"];

/// These make a column that is named for a price into something that a shopper does not pay for one unit.
#[rustfmt::skip]
pub const NOT_THE_PRICE: Names = &[
    "cost", "purchase", "buy", "buying", "supply", "supplier", "vendor", "wholesale", "trade", "compare", "msrp", "rrp",
    "old", "previous", "min", "max", "total", "per", "kg", "date", "type", "currency", "ek", "achat", "compra", "acquisto",
    "zakupu", "inkoop",
];

/// What a column of codes is called.
#[rustfmt::skip]
pub const CODE: Names = &[
    "sku", "ref", "reference", "code", "number", "no", "nr", "num", "label", "mpn", "part", "model", "plu", "nummer",
    "referenz", "referencia", "codigo", "codice", "riferimento", "kod",
];

pub const BARCODE: Names = &["barcode", "ean", "upc", "gtin", "isbn", "id"];

/// A code with one of these is not a product's.
#[rustfmt::skip]
pub const NOT_A_PRODUCT: Names = &[
    "tax", "vat", "hs", "tariff", "currency", "country", "zip", "postal", "bar", "color", "colour", "size", "category",
    "group", "bin", "shelf", "location", "warehouse", "store", "lot", "batch", "serial", "order", "invoice", "account",
    "line", "row", "of", "parent",
];

/// A code with one of these is someone else's for the product.
pub const NOT_OURS: Names = &["supplier", "vendor", "manufacturer", "manufact", "mfr", "old", "alt", "alternate"];

#[rustfmt::skip]
pub const LOCATION: Names = &[
    "location", "warehouse", "store", "outlet", "branch", "site", "depot", "shop", "source", "facility", "loc", "whse",
    "lager", "lagerort", "standort", "filiale", "entrepot", "magasin", "almacen", "bodega", "tienda", "sucursal",
    "magazzino", "deposito", "negozio", "ubicazione", "armazem", "loja", "magazijn", "magazyn", "склад",
];
