//! The files that shops arrive with, known by their headers.
//!
//! Names are written as [`super::cells::plain`] leaves them: in lower case, with no accents or punctuation.

type Names = &'static [&'static str];

pub struct Format {
    pub name: &'static str,
    /// One of these must be there, as well as a SKU and a quantity. Empty if any will do.
    pub mark: Names,
    /// Lists of names, the surer first. Two columns from one list are ambiguous.
    pub sku: &'static [Names],
    pub qty: Quantities,
    pub location: Names,
    pub price: Names,
    pub title: Names,
    pub dialect: Dialect,
}

pub enum Quantities {
    /// One column. Lists of names, the surer first.
    Named(&'static [Names]),
    /// A column for each location, after this one.
    After(&'static str),
    /// A column for each location, whose name follows these words.
    Prefixed(&'static str),
}

/// How a format says whether a SKU is tracked.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    /// carted's own columns, where they are there.
    Plain,
    /// All of carted's own columns: an empty cell clears its field.
    Carted,
    Shopify,
    WooCommerce,
    Magento,
    /// It does not say.
    Silent,
}

const SKU: &[Names] = &[&["sku"]];

pub static FORMATS: [Format; 8] = [
    Format {
        name: "carted",
        mark: &["max per cart"],
        sku: SKU,
        qty: Quantities::Named(&[&["on hand"]]),
        location: &[],
        price: &["price"],
        title: &["name"],
        dialect: Dialect::Carted,
    },
    Format {
        name: "shopify_products",
        mark: &["variant inventory qty", "inventory tracker", "continue selling when out of stock", "url handle"],
        sku: &[&["variant sku"], &["sku"]],
        qty: Quantities::Named(&[&["variant inventory qty"], &["inventory quantity"]]),
        location: &[],
        price: &["variant price", "price"],
        title: &["title"],
        dialect: Dialect::Shopify,
    },
    // Shopify's `On hand` includes units that are sold but not yet shipped.
    Format {
        name: "shopify_inventory",
        mark: &["handle", "coo", "available not editable"],
        sku: SKU,
        qty: Quantities::Named(&[&["available", "available not editable"]]),
        location: &["location"],
        price: &[],
        title: &["title"],
        dialect: Dialect::Silent,
    },
    Format {
        name: "shopify_inventory",
        mark: &["handle", "hs code"],
        sku: SKU,
        qty: Quantities::After("coo"),
        location: &[],
        price: &[],
        title: &["title"],
        dialect: Dialect::Silent,
    },
    Format {
        name: "woocommerce",
        mark: &[
            "backorders allowed",
            "regular price",
            "ugs",
            "tarif regulier",
            "regularer preis",
            "precio normal",
            "prezzo di listino",
            "reguliere prijs",
        ],
        sku: &[&["sku", "ugs", "artikelnummer", "cod"]],
        qty: Quantities::Named(&[&[
            "stock",
            "lager",
            "bestand",
            "lagerbestand",
            "inventario",
            "magazzino",
            "voorraad",
        ]]),
        location: &[],
        price: &[
            "regular price",
            "tarif regulier",
            "regularer preis",
            "precio normal",
            "prezzo di listino",
            "reguliere prijs",
        ],
        title: &["name", "nom", "nombre", "nome", "naam"],
        dialect: Dialect::WooCommerce,
    },
    Format {
        name: "magento_msi",
        mark: &["source code"],
        sku: SKU,
        qty: Quantities::Named(&[&["quantity"]]),
        location: &["source code"],
        price: &[],
        title: &[],
        dialect: Dialect::Silent,
    },
    Format {
        name: "magento",
        mark: &["manage stock", "allow backorders", "attribute set code", "store view code", "is in stock"],
        sku: SKU,
        qty: Quantities::Named(&[&["qty"]]),
        location: &[],
        price: &["price"],
        title: &["name"],
        dialect: Dialect::Magento,
    },
    Format {
        name: "square",
        mark: &[],
        sku: SKU,
        qty: Quantities::Prefixed("current quantity"),
        location: &[],
        price: &["price"],
        title: &["item name"],
        dialect: Dialect::Silent,
    },
];

/// A list with usual names, in English and the larger European languages.
#[rustfmt::skip]
pub static PLAIN: Format = Format {
    name: "plain",
    mark: &[],
    sku: &[
        &["sku", "ugs", "variant sku", "product sku", "item sku", "seller sku", "sku code", "sku id", "codigo sku"],
        &[
            "stock code", "stockcode", "item code", "itemcode", "product code", "productcode", "item number", "item no",
            "part number", "part no", "article number", "article no", "product number", "reference", "ref",
            "artikelnummer", "artikelnr", "artikel nr", "art nr", "artnr", "produktnummer", "artikelcode", "varenummer",
            "varenr", "code article", "code produit", "reference produit", "reference article", "referencia", "codigo",
            "codigo de producto", "codigo de articulo", "codigo do produto", "codice", "codice articolo",
            "codice prodotto", "kod", "kod produktu", "kod towaru", "indeks", "артикул",
        ],
        &["code", "cod", "item id", "product id", "item", "article", "artikel", "articulo", "articolo", "symbol"],
    ],
    qty: Quantities::Named(&[
        &[
            "qty", "quantity", "stock", "on hand", "onhand", "qty on hand", "quantity on hand", "stock on hand",
            "available", "qty available", "quantity available", "available quantity", "available qty", "available stock",
            "stock qty", "stock quantity", "stock level", "stock count", "current stock", "qty in stock",
            "quantity in stock", "units in stock", "inventory", "inventory quantity", "inventory qty", "inventory count",
            "menge", "bestand", "lagerbestand", "lagermenge", "anzahl", "stuckzahl", "quantite", "qte",
            "quantite en stock", "stock disponible", "cantidad", "existencias", "inventario", "quantita", "qta",
            "giacenza", "quantidade", "qtd", "estoque", "aantal", "voorraad", "ilosc", "stan", "stan magazynowy", "antal",
            "antall", "lagersaldo", "beholdning", "lagerbeholdning", "количество", "остаток",
        ],
        &["count", "units", "unidades", "stuck", "in stock", "en stock", "disponible", "verfugbar"],
        &["physical"],
    ]),
    location: &[
        "location", "warehouse", "store", "lagerort", "standort", "entrepot", "emplacement", "almacen", "ubicacion",
        "armazem", "magazijn", "locatie", "magazyn",
    ],
    price: &[
        "price", "unit price", "unitprice", "retail price", "selling price", "regular price", "preis", "verkaufspreis",
        "prix", "prix unitaire", "precio", "prezzo", "preco", "prijs", "cena", "pris", "цена",
    ],
    title: &[
        "name", "product name", "item name", "title", "product", "bezeichnung", "artikelname", "produktname", "nom",
        "designation", "libelle", "nombre", "nome", "naam", "nazwa", "navn", "namn", "название", "наименование",
    ],
    dialect: Dialect::Plain,
};

/// Words in the names of columns whose numbers are not quantities.
#[rustfmt::skip]
pub const NO_QUANTITIES: &[&str] = &[
    "price", "cost", "msrp", "rrp", "tax", "vat", "discount", "margin", "preis", "prix", "tarif", "precio", "prezzo", "prijs",
    "id", "ean", "upc", "gtin", "isbn", "barcode", "sku", "weight", "grams", "size", "length", "width", "height", "position",
    "date", "year", "description", "expected on hand", "backorder", "max per cart", "low at", "tracked", "archived",
];
