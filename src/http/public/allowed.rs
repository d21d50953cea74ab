//! All that the public key may do: each route, each field that it may send there, and each that it is shown.
//! A route or a field that is added to the API is closed until it is added here.

use super::fields::Fields;

/// One route that is open to browsers.
pub struct PublicRoute {
    /// Its method and path.
    pub route: &'static str,
    pub token: Token,
    /// The query's parameters.
    pub query: &'static [&'static str],
    pub body: Fields,
    pub answer: Fields,
}

impl PublicRoute {
    pub fn is_rate_limited(&self) -> bool {
        self.token == Token::Given || self.route == ADD_COUPON
    }
}

/// What a route has to do with `Cart-Token`.
#[derive(Clone, Copy, PartialEq)]
pub enum Token {
    NotNeeded,
    /// It makes a cart or a place, and answers with the token.
    Given,
    OfCart,
    OfOrder,
    OfPlace,
}

const ITEM: Fields = Fields::of("sku qty details");
const ITEMS: Fields = Fields { lists: &[("items", ITEM)], ..Fields::of("") };
/// The server's names for the shopper, which may be secrets, and the address. A page that reads them finds none.
const NOBODY: &[(&str, &str)] = &[("session_id", "null"), ("customer_id", "null"), ("ship_to", "null")];

const CART: Fields = Fields {
    whole: "id token status rev currency locations allocations totals \
            tax_rates tax_included tax_stale apply_promotions notices coupons promotions checkout payments created_at last_modified expires_at merged_into dropped",
    lists: &[(
        "items",
        Fields::of(
            "id sku name type qty backordered unit_price details components discount total tax_class tax tax_rate",
        ),
    )],
    blank: &[NOBODY[0], NOBODY[1], NOBODY[2], ("customer_group_ids", "[]")],
};

/// The names of staff and the reasons that they give are not for the shopper.
const ORDER: Fields = Fields {
    whole: "id number status rev currency allocations backorders totals promotions payment_ref provider \
            tax_rates tax_included capture created_at last_modified",
    lists: &[
        (
            "items",
            Fields::of(
                "id sku name type qty unit_price discount total tax_class tax tax_rate details components to_ship \
                 backordered shipped cancelled returned refunded",
            ),
        ),
        ("payments", Fields::of("ref amount created_at")),
        ("shipments", Fields::of("id items location allocations carrier tracking created_at")),
        ("cancellations", Fields::of("id items restock created_at")),
        ("returns", Fields::of("id items restock location created_at")),
        ("refunds", Fields::of("id amount tax shipping fee uncaptured items state created_at")),
    ],
    blank: NOBODY,
};

const STOCK: Fields = Fields::of("sku name price sellable restock_at");
const PLACE: Fields = Fields {
    blank: &[NOBODY[0], NOBODY[1]],
    ..Fields::of("id token sku qty status position cart_id rev created_at expires_at")
};

const ADD_COUPON: &str = "POST /v1/carts/{id}/coupons";
pub const JOIN: &str = "POST /v1/waitlist";
pub const LIST_STOCK: &str = "GET /v1/stock";

const fn open(route: &'static str, token: Token, body: Fields, answer: Fields) -> PublicRoute {
    PublicRoute { route, token, query: &[], body, answer }
}

static PUBLIC_ROUTES: [PublicRoute; 17] = {
    use Token::{Given, NotNeeded, OfCart, OfOrder, OfPlace};
    const NONE: Fields = Fields::of("");
    [
        open("POST /v1/carts", Given, ITEMS, CART),
        open("GET /v1/carts/{id}", OfCart, NONE, CART),
        open("DELETE /v1/carts/{id}", OfCart, NONE, NONE),
        open("POST /v1/carts/{id}/items", OfCart, ITEMS, CART),
        open("PUT /v1/carts/{id}/items", OfCart, ITEMS, CART),
        open("PUT /v1/carts/{id}/items/{line}", OfCart, Fields::of("qty"), CART),
        open("DELETE /v1/carts/{id}/items/{line}", OfCart, NONE, CART),
        open(ADD_COUPON, OfCart, Fields::of("code"), CART),
        open("DELETE /v1/carts/{id}/coupons/{code}", OfCart, NONE, CART),
        open("POST /v1/carts/{id}/refresh", OfCart, NONE, CART),
        open("POST /v1/carts/{id}/restore", OfCart, NONE, CART),
        open("GET /v1/orders/{id}", OfOrder, NONE, ORDER),
        open("GET /v1/stock/{sku}", NotNeeded, NONE, STOCK),
        PublicRoute {
            query: &["sku", "after", "limit"],
            ..open(LIST_STOCK, NotNeeded, NONE, Fields { lists: &[("items", STOCK)], ..Fields::of("next") })
        },
        open(JOIN, Given, Fields::of("sku qty"), PLACE),
        PublicRoute { query: &["wait"], ..open("GET /v1/waitlist/{id}", OfPlace, NONE, PLACE) },
        open("DELETE /v1/waitlist/{id}", OfPlace, NONE, NONE),
    ]
};

pub fn find(route: &str) -> Option<&'static PublicRoute> {
    PUBLIC_ROUTES.iter().find(|public_route| public_route.route == route)
}
