//! All that the staff's roles may do. A route is closed to them until it is added here, and so is a field of a route
//! that is open only in part.

use super::{
    Result, Route,
    auth::Access,
    call::{clip, text},
    invalid,
    public::fields::Fields,
};
use crate::contract::{
    Code, Problem, Role,
    Role::{Catalog, Money, Ship, Stock},
};

pub struct Grant {
    /// A key must have all of these. With none, any of the staff's roles will do.
    pub roles: &'static [Role],
    routes: &'static [&'static str],
    /// `None` for the whole body. A key with several grants may send the fields of any.
    pub fields: Option<Fields>,
}

pub const SET_STOCK: &str = "PUT /v1/stock/{sku}";
const PATCH_STOCK: &str = "PATCH /v1/stock";
const RETURN: &str = "POST /v1/orders/{id}/returns";
/// What a file may set is what [`SET_STOCK`] may.
const IMPORT: &str = "POST /v1/imports";

const COUNTS: Fields =
    Fields::of("sku delta location on_hand expected_on_hand physical expected_physical safety reason");
const PRODUCT: Fields = Fields::of(
    "sku name price type tax_class tracked backorder max_per_cart max_per_customer low_at archived components barcodes \
     metadata reason",
);

const fn whole(roles: &'static [Role], routes: &'static [&'static str]) -> Grant {
    Grant { roles, routes, fields: None }
}

const fn part(roles: &'static [Role], routes: &'static [&'static str], fields: Fields) -> Grant {
    Grant { roles, routes, fields: Some(fields) }
}

#[rustfmt::skip]
static GRANTS: &[Grant] = &[
    whole(&[], &[
        "GET /v1/stock", "GET /v1/stock/{sku}", "GET /v1/stock/{sku}/movements", "GET /v1/stock/{sku}/edits",
        "GET /v1/stock/{sku}/holds", "GET /v1/exports/stock.csv", "GET /v1/exports/stock.xlsx",
        "GET /v1/waitlist", "GET /v1/waitlist/{id}", "GET /v1/carts", "GET /v1/carts/{id}",
        "GET /v1/orders", "GET /v1/orders/{id}", "GET /v1/transfers", "GET /v1/transfers/{id}",
        "GET /v1/locations", "GET /v1/locations/{name}",
        "GET /v1/promotions", "GET /v1/promotions/uses", "GET /v1/promotions/{id}",
        "GET /v1/changes", "GET /v1/search", "GET /v1/overview", "GET /v1/overview/activity",
    ]),

    whole(&[Stock], &[
        "POST /v1/stock/{sku}/adjustments", "POST /v1/stock/{sku}/reclaim", IMPORT,
        "POST /v1/transfers", "POST /v1/transfers/{id}/receipts", "POST /v1/transfers/{id}/cancel",
    ]),
    part(&[Stock], &[SET_STOCK], COUNTS),
    part(&[Stock], &[PATCH_STOCK], Fields { lists: &[("items", COUNTS)], ..Fields::of("") }),

    whole(&[Catalog], &["POST /v1/promotions", "PATCH /v1/promotions/{id}", "DELETE /v1/promotions/{id}", IMPORT]),
    part(&[Catalog], &[SET_STOCK], PRODUCT),
    part(&[Catalog], &[PATCH_STOCK], Fields { lists: &[("items", PRODUCT)], ..Fields::of("") }),

    whole(&[Ship], &["POST /v1/orders/{id}/shipments", "PATCH /v1/orders/{id}"]),
    part(&[Ship], &[RETURN], Fields {
        blank: &[("refund", "false")],
        ..Fields::of("items restock location reason metadata dry_run")
    }),
    part(&[Ship, Money], &[RETURN], Fields::of("refund send fee")),

    whole(&[Money], &[
        "POST /v1/orders", "POST /v1/orders/{id}/items", "POST /v1/orders/{id}/payments",
        "POST /v1/orders/{id}/cancellations", "POST /v1/orders/{id}/refunds",
        "POST /v1/orders/{id}/refunds/{refund}/cancel",
        "POST /v1/carts/{id}/payments/{ref}/refund", "POST /v1/carts/{id}/payments/{ref}/refunded",
        "GET /v1/reports/sales", "GET /v1/journal", "GET /v1/exports/sales.csv", "GET /v1/exports/sales.xlsx",
        "GET /v1/exports/journal.csv", "GET /v1/exports/journal.xlsx",
        "GET /v1/exports/orders.csv", "GET /v1/exports/orders.xlsx",
    ]),
];

/// `line` is a method and a path.
pub fn grants(line: &str) -> impl Iterator<Item = &'static Grant> {
    GRANTS.iter().filter(move |grant| grant.routes.contains(&line))
}

impl Grant {
    fn is_for(&self, roles: &[Role]) -> bool {
        self.roles.iter().all(|role| roles.contains(role))
    }
}

pub fn require_route(roles: &[Role], route: &Route) -> Result<()> {
    let as_storefront = route.access == Access::Storefront && roles.contains(&Role::Storefront);
    match as_storefront || route.access == Access::Anyone || grants(route.line).any(|grant| grant.is_for(roles)) {
        true => Ok(()),
        false => Err(Problem::new(Code::Forbidden, "This key's roles do not allow that.")),
    }
}

/// The first field of a body that these roles may not send, on a route that is open to them.
pub fn closed_field(roles: &[Role], line: &str, body: &[u8]) -> Result<Option<String>> {
    let open: Option<Vec<_>> =
        grants(line).filter(|grant| grant.is_for(roles)).map(|grant| grant.fields.as_ref()).collect();
    match open.filter(|open| !open.is_empty()) {
        Some(open) => Fields::first_other(&open, text(body)?).map_err(|why| invalid("body", why)),
        None => Ok(None),
    }
}

pub fn require_fields(roles: &[Role], line: &str, body: &[u8]) -> Result<()> {
    let closed = |field: String| format!("`{}`: this key's roles do not allow that.", clip(&field));
    closed_field(roles, line, body)?.map_or(Ok(()), |field| Err(Problem::new(Code::Forbidden, closed(field))))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_granted_route_exists() {
        let routes = crate::routes::all();
        for line in super::GRANTS.iter().flat_map(|grant| grant.routes) {
            assert!(routes.iter().any(|route| route.line == *line), "{line}");
        }
    }
}
