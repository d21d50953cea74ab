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
    "date", "year", "description", "expected on hand", "backorder", "max per cart", "low at", "tracked", "archived",
    "max per customer", "safety", "priority", "sells",
];

#[rustfmt::skip]
pub const COUNT: Names = &[
    "qty", "quantity", "stock", "inventory", "on hand", "onhand", "available", "qoh", "soh", "menge", "bestand",
    "lagerbestand", "quantite", "qte", "cantidad", "existencias", "quantita", "giacenza", "quantidade", "estoque",
    "aantal", "voorraad", "ilosc", "antal", "количество", "остаток",
];

/// Units that may or may not be part of the count.
#[rustfmt::skip]
pub const OTHER_COUNT: Names = &[
    "physical", "reserved", "committed", "allocated", "held", "damaged", "unavailable", "reserviert", "reserve",
    "reservado", "riservata", "impegnata", "gereserveerd",
];

/// These make a column that is named for a count into something else: `Qty on order`, `Stock value`.
#[rustfmt::skip]
pub const NOT_THE_COUNT: Names = &[
    "min", "minimum", "max", "maximum", "low", "reorder", "order", "ordered", "incoming", "inbound", "transit", "sold",
    "sales", "opening", "initial", "previous", "old", "expected", "forecast", "forecasted", "target", "desired", "ideal",
    "safety", "alert", "warning", "threshold", "per", "pack", "case", "box", "carton", "pallet", "increments", "value",
    "valuation", "price", "cost", "code", "id", "number", "no", "date", "days", "status", "account", "policy", "tracker",
    "tracking", "track", "manage", "is", "unit", "uom", "mindest", "bestellt", "wert", "minimo", "minima", "valor",
    "valore", "valeur",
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

#[rustfmt::skip]
pub const TRACKING: Names = &[
    "track", "tracked", "tracking", "tracker", "untracked", "track inventory", "track stock", "track quantity",
    "inventory tracking", "manage stock", "manage inventory", "inventory policy", "stock control", "unlimited",
    "backorder", "backorders", "allow backorders", "continue selling", "oversell",
];

#[rustfmt::skip]
pub const PARENT: Names = &[
    "parent", "parent sku", "parent id", "parentage", "variant of", "master sku", "relationship", "row type",
];
