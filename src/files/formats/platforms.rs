//! The exports of shop platforms. The first that fits a header is taken.

use super::{
    BACKORDERS, BY_HANDLE, FORMAT, Format, IS_TRACKED, Means, Names, PRODUCT_TYPE,
    Quantities::{After, Named, Prefixed},
    Rows, Tracking, Variants,
};
use crate::contract::Counted::Physical;

#[rustfmt::skip]
pub const ODOO_SKU: Names = &[
    "internal reference", "default code", "riferimento interno", "interne referenz", "reference interne",
    "referencia interna", "interne referentie", "odnosnik wewnetrzny",
];

#[rustfmt::skip]
pub static PLATFORMS: &[Format] = &[
    Format {
        name: "carted",
        marks: &["max per cart"],
        qty: Named(&[&["on hand"]]),
        location: &["location"],
        tracking: &[IS_TRACKED],
        ..FORMAT
    },
    Format {
        name: "shopify_products",
        marks: &["variant inventory qty", "inventory tracker", "continue selling when out of stock", "url handle"],
        sku: &[&["variant sku"], &["sku"]],
        qty: Named(&[&["variant inventory qty"], &["inventory quantity"]]),
        price: &["variant price", "price"],
        title: &["title"],
        tracking: &[
            Tracking {
                column: &["variant inventory tracker", "inventory tracker"],
                blank: Means::Untracked, other: Means::Tracked, ..IS_TRACKED
            },
            Tracking { column: &["variant inventory policy", "continue selling when out of stock"], ..BACKORDERS },
        ],
        ..FORMAT
    },
    // Shopify's `On hand` includes units that are sold but not yet shipped.
    Format {
        name: "shopify_inventory",
        marks: &["handle + available", "handle + title + location", "coo + location", "coo + available", "available not editable"],
        qty: Named(&[&["available", "available not editable"]]),
        location: &["location"],
        price: &[],
        title: &["title"],
        ..FORMAT
    },
    Format {
        name: "shopify_inventory",
        marks: &["handle + coo", "hs code + coo"],
        qty: After("coo"),
        price: &[],
        title: &["title"],
        ..FORMAT
    },
    Format {
        name: "woocommerce",
        marks: &[
            "backorders allowed", "regular price", "ugs", "tarif regulier", "regularer preis", "precio normal",
            "prezzo di listino", "reguliere prijs",
        ],
        sku: &[&["sku", "ugs", "artikelnummer", "cod"]],
        qty: Named(&[&["stock", "lager", "bestand", "lagerbestand", "inventario", "magazzino", "voorraad"]]),
        price: &["regular price", "tarif regulier", "regularer preis", "precio normal", "prezzo di listino", "reguliere prijs"],
        title: &["name", "nom", "nombre", "nome", "naam"],
        tracking: &[
            Tracking {
                column: &["in stock", "en stock", "vorratig", "en inventario", "existencias", "op voorraad"],
                rows: Rows::WithoutCount, yes: Means::Untracked, ..PRODUCT_TYPE
            },
            Tracking {
                column: &[
                    "backorders allowed", "autoriser les commandes de produits en rupture", "lieferruckstande erlaubt",
                    "ruckstande erlaubt", "permitir reservas de productos agotados", "abilita gli ordini arretrati",
                ],
                rows: Rows::WithCount, ..BACKORDERS
            },
        ],
        count_means_tracked: true,
        variants: Variants { kind: &["type", "typ", "tipo"], container: &["variable", "grouped", "external"], ..BY_HANDLE },
        ..FORMAT
    },
    Format {
        name: "magento_msi",
        marks: &["source code"],
        qty: Named(&[&["quantity"]]),
        counts: Some(Physical),
        location: &["source code"],
        // It says whether that one source has any.
        ignored: &["status"],
        price: &[],
        title: &[],
        ..FORMAT
    },
    Format {
        name: "magento",
        marks: &["manage stock", "allow backorders", "attribute set code", "store view code", "is in stock"],
        qty: Named(&[&["qty"]]),
        tracking: &[
            Tracking {
                column: &["manage stock"], unless: &["use config manage stock"],
                blank: Means::Tracked, other: Means::Tracked, ..IS_TRACKED
            },
            Tracking { column: &["allow backorders", "backorders"], unless: &["use config backorders"], ..BACKORDERS },
        ],
        threshold: Some(("out of stock qty", "use config min qty")),
        ignored: &["store"],
        ..FORMAT
    },
    Format { name: "square", qty: Prefixed("current quantity"), title: &["item name"], ..FORMAT },
    Format {
        name: "lightspeed_r",
        marks: &["system id + custom sku", "manufact sku + custom sku", "system id + manufact sku"],
        sku: &[&["custom sku"]],
        qty: Named(&[&["qty", "qty on hand", "quantity on hand", "remaining"]]),
        price: &["price", "retail price", "sale price"],
        title: &["item", "description"],
        tracking: &[Tracking { column: &["item type"], untracked: &["non inventory"], ..PRODUCT_TYPE }],
        ..FORMAT
    },
    Format {
        name: "lightspeed_x",
        marks: &["handle + supply price", "handle + retail price", "composite sku", "variant option one name"],
        qty: Prefixed("inventory"),
        price: &["retail price"],
        tracking: &[Tracking { column: &["track inventory"], ..IS_TRACKED }],
        component: &["composite sku"],
        ..FORMAT
    },
    Format {
        name: "ebay",
        marks: &[
            "custom label sku", "customlabel", "custom label + item id", "custom label + item number",
            "custom label + item title", "bestandseinheit sku",
        ],
        sku: &[&["custom label sku", "custom label", "customlabel", "bestandseinheit sku"]],
        qty: Named(&[&["quantity available", "available quantity", "verfugbare menge"], &["quantity"]]),
        price: &["price", "current price", "start price", "startprice", "aktueller preis", "startpreis"],
        title: &["item title", "title", "titel"],
        variants: Variants {
            key: &["item id", "item number", "itemid", "artikelnummer"],
            kind: &["relationship"], variant: &["variation"], have_parent_row: true, ..BY_HANDLE
        },
        ignored: &["location"],
        ..FORMAT
    },
    Format {
        name: "loyverse",
        marks: &["handle + track stock", "sold by weight", "sku of included item"],
        qty: Prefixed("in stock"),
        price: &["default price", "price"],
        price_prefix: Some("price"),
        tracking: &[Tracking { column: &["track stock"], ..IS_TRACKED }],
        component: &["sku of included item"],
        ..FORMAT
    },
    Format {
        name: "bigcommerce",
        marks: &["inventory tracking + current stock", "product code sku", "item type + current stock level"],
        sku: &[&["sku", "product code sku", "product sku"], &["code"]],
        qty: Named(&[&["current stock", "current stock level", "stock level"]]),
        title: &["name", "product name"],
        tracking: &[Tracking {
            column: &["inventory tracking", "track inventory"],
            tracked: &["variant", "by option", "by variant"], untracked: &["none"],
            other: Means::SharedCount, ..IS_TRACKED
        }],
        variants: Variants {
            kind: &["item", "item type"], variant: &["variant", "sku"], no_product: &["image", "video", "rule"],
            have_parent_row: true, ..BY_HANDLE
        },
        ..FORMAT
    },
    Format {
        name: "wix",
        marks: &["handleid", "fieldtype", "handle id + field type"],
        qty: Named(&[&["inventory"]]),
        count_means_tracked: true,
        unlimited: &["instock", "in stock"],
        sold_out: &["outofstock", "out of stock"],
        variants: Variants {
            key: &["handleid", "handle id", "handle"], kind: &["fieldtype", "field type"], variant: &["variant"],
            no_product: &["media"], have_parent_row: true, surcharge: &["surcharge"], ..BY_HANDLE
        },
        ..FORMAT
    },
    Format {
        name: "squarespace",
        marks: &["product id non editable", "variant id non editable", "product page + product url", "hosted image urls"],
        qty: Named(&[&["stock"]]),
        title: &["title"],
        count_means_tracked: true,
        unlimited: &["unlimited"],
        variants: Variants { are_unnamed: true, ..BY_HANDLE },
        ..FORMAT
    },
    Format {
        name: "zoho",
        marks: &["item name + opening stock", "item name + warehouse name", "item name + item id + stock on hand"],
        qty: Named(&[&["stock on hand"]]),
        counts: Some(Physical),
        location: &["warehouse name", "location name", "warehouse", "location"],
        price: &["selling price", "sales price", "rate", "price", "unit price"],
        title: &["item name"],
        tracking: &[
            Tracking { column: &["track inventory"], ..IS_TRACKED },
            Tracking {
                column: &["item type"], tracked: &["inventory"], untracked: &["sales", "sales and purchases"],
                ..PRODUCT_TYPE
            },
        ],
        ..FORMAT
    },
    Format {
        name: "etsy",
        marks: &["variation 1 type", "currency code + tags", "wahrungscode + tags"],
        sku: &[&["sku", "bestandseinheit"]],
        qty: Named(&[&["quantity", "stuckzahl"]]),
        price: &["price", "preis"],
        title: &["title", "titel"],
        lists_skus: true,
        ..FORMAT
    },
    Format {
        name: "amazon_fba",
        marks: &["afn fulfillable quantity"],
        sku: &[&["sku", "seller sku"]],
        qty: Named(&[&["afn fulfillable quantity"]]),
        price: &["your price"],
        title: &["product name"],
        ..FORMAT
    },
    Format {
        name: "amazon",
        marks: &["asin1", "quantity lower bound 1", "business price", "seller sku + item name", "sku + asin + price"],
        sku: &[&["sku", "seller sku"]],
        qty: Named(&[&["quantity"]]),
        title: &["item name"],
        ..FORMAT
    },
    Format {
        name: "prestashop",
        marks: &["price tax excluded", "price tax included", "reference + price tax excl", "reference + minimal quantity"],
        sku: &[&["reference"]],
        qty: Named(&[&["quantity"]]),
        price: &["price tax excluded", "price tax excl", "price tax included", "price tax incl"],
        has_rival_prices: true,
        ..FORMAT
    },
    Format {
        name: "opencart",
        marks: &["stock status id", "subtract"],
        qty: Named(&[&["quantity"]]),
        tracking: &[Tracking { column: &["subtract"], ..IS_TRACKED }],
        // It is a shelf.
        ignored: &["location"],
        ..FORMAT
    },
    Format {
        name: "odoo",
        marks: ODOO_SKU,
        sku: &[&["sku"], ODOO_SKU],
        qty: Named(&[&[
            "quantity on hand", "on hand quantity", "on hand", "qty available", "quantita a disposizione",
            "quantita in giacenza", "quantita disponibile", "bestandsmenge", "vorratige menge", "menge vorratig",
            "quantite en stock", "quantite disponible", "cantidad a mano", "cantidad a la mano", "cantidad real",
            "cantidad disponible", "quantidade em maos", "quantidade em mao", "aanwezige voorraad", "ilosc na stanie",
        ]]),
        counts: Some(Physical),
        location: &["location", "ubicazione", "lagerort", "emplacement", "ubicacion", "locatie"],
        price: &[
            "sales price", "sale price", "public price", "list price", "lst price", "price", "prezzo di vendita",
            "verkaufspreis", "prix de vente", "precio de venta", "preco de venda", "verkoopprijs", "cena sprzedazy",
        ],
        title: &["name", "nome", "nom", "nombre", "naam", "nazwa", "display name"],
        tracking: &[
            Tracking { column: &["track inventory", "is storable", "traccia magazzino"], ..IS_TRACKED },
            Tracking {
                column: &[
                    "product type", "detailed type", "type", "tipologia prodotto", "tipo prodotto", "produktart",
                    "type de produit", "type d article", "tipo de producto", "tipo de produto", "productsoort",
                ],
                untracked: &[
                    "service", "consumable", "servizio", "consumabile", "dienstleistung", "verbrauchsartikel",
                    "consommable", "servicio", "consumible", "servico", "consumivel", "dienst", "verbruiksartikel",
                ],
                ..PRODUCT_TYPE
            },
        ],
        ..FORMAT
    },
];
