//! The usual names of columns, for files from no known platform.

use super::{FORMAT, Format, IS_TRACKED, Names, Quantities, platforms::ODOO_SKU};

/// A column with one of these names may as well hold names, or some system's own ids.
pub const VAGUE_SKU: Names =
    &["code", "cod", "item id", "product id", "item", "article", "artikel", "articulo", "articolo", "symbol"];

/// A list with usual names, in English and the larger European languages.
#[rustfmt::skip]
pub static PLAIN: Format = Format {
    name: "plain",
    sku: &[
        &["sku", "ugs", "variant sku", "product sku", "item sku", "seller sku", "sku code", "sku id", "codigo sku"],
        &["custom sku", "custom label sku", "product code sku"],
        &[
            "stock code", "stockcode", "item code", "itemcode", "product code", "productcode", "item number", "item no",
            "part number", "part no", "article number", "article no", "product number", "reference", "ref",
            "artikelnummer", "artikelnr", "artikel nr", "art nr", "artnr", "produktnummer", "artikelcode", "varenummer",
            "varenr", "code article", "code produit", "reference produit", "reference article", "referencia", "codigo",
            "codigo de producto", "codigo de articulo", "codigo do produto", "codice", "codice articolo",
            "codice prodotto", "kod", "kod produktu", "kod towaru", "indeks", "артикул",
        ],
        ODOO_SKU,
        VAGUE_SKU,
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
    counts: None,
    location: &[
        "location", "warehouse", "store", "lagerort", "standort", "entrepot", "emplacement", "almacen", "ubicacion",
        "armazem", "magazijn", "locatie", "magazyn",
    ],
    price: &[
        "price", "unit price", "unitprice", "retail price", "selling price", "regular price", "sales price",
        "preis", "vk", "verkaufspreis",
        "prix", "prix unitaire", "precio", "prezzo", "preco", "prijs", "cena", "pris", "цена",
    ],
    has_rival_prices: true,
    title: &[
        "name", "product name", "item name", "title", "product", "bezeichnung", "artikelname", "produktname", "nom",
        "designation", "libelle", "nombre", "nome", "naam", "nazwa", "navn", "namn", "название", "наименование",
    ],
    tracking: &[IS_TRACKED],
    ..FORMAT
};
