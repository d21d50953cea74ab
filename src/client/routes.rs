//! One method for each route. Those marked **A** need an admin key, or a staff key whose roles allow it.

use std::time::Duration;

use reqwest::header::IF_NONE_MATCH;
use serde::de::DeserializeOwned;

use super::{
    Client, Result,
    send::{LONG_TIMEOUT, REQUEST_TIMEOUT, etag, with_query},
};
use crate::contract::{CartId, CouponCode, Label, SetStock, Sku, StockEdit, *};

/// For a request that the service holds back for this many seconds.
fn timeout_with(wait: Option<Whole<0, 60>>) -> Duration {
    REQUEST_TIMEOUT + Duration::from_secs(wait.map_or(0, Whole::get).unsigned_abs())
}

/// Carts.
impl Client {
    /// Creates a cart, holding all of its items or none.
    pub async fn create_cart(&self, cart: &NewCart) -> Result<Cart> {
        self.write("POST /v1/carts", &[], cart).await
    }

    /// Gets a cart.
    pub async fn cart(&self, id: &CartId) -> Result<Cart> {
        self.get("/v1/carts/{}", &[id.as_str()], &Empty {}).await
    }

    /// Gets a cart, or `None` if it is still at this `rev`.
    pub async fn cart_if_changed(&self, id: &CartId, rev: i64) -> Result<Option<Cart>> {
        self.if_changed("GET /v1/carts/{}", id.as_str(), rev).await
    }

    /// Lists carts, newest first.
    pub async fn carts(&self, query: &CartQuery) -> Result<List<Cart>> {
        self.get("/v1/carts", &[], query).await
    }

    /// Changes an active cart.
    pub async fn patch_cart(&self, id: &CartId, patch: &PatchCart) -> Result<Cart> {
        self.write("PATCH /v1/carts/{}", &[id.as_str()], patch).await
    }

    /// Adds items, all or none.
    pub async fn add_items(&self, id: &CartId, items: Vec<Item>) -> Result<Cart> {
        self.write("POST /v1/carts/{}/items", &[id.as_str()], &AddItems { items }).await
    }

    /// Makes these items the cart's lines. Units that it has already stay held.
    pub async fn set_items(&self, id: &CartId, items: Vec<Item>) -> Result<Cart> {
        self.write("PUT /v1/carts/{}/items", &[id.as_str()], &SetItems { items }).await
    }

    /// Moves another cart's lines and codes into this one, as at sign-in.
    pub async fn merge_cart(&self, id: &CartId, merge: &MergeCart) -> Result<Cart> {
        self.write("POST /v1/carts/{}/merge", &[id.as_str()], merge).await
    }

    /// Sets a line's quantity; 0 removes the line.
    pub async fn set_quantity(&self, id: &CartId, line: &str, qty: Units) -> Result<Cart> {
        self.write("PUT /v1/carts/{}/items/{}", &[id.as_str(), line], &SetQuantity { qty }).await
    }

    /// Removes a line.
    pub async fn remove_line(&self, id: &CartId, line: &str) -> Result<Cart> {
        self.write("DELETE /v1/carts/{}/items/{}", &[id.as_str(), line], &Empty {}).await
    }

    /// Keeps an active cart alive.
    pub async fn refresh_cart(&self, id: &CartId) -> Result<Cart> {
        self.write("POST /v1/carts/{}/refresh", &[id.as_str()], &Empty {}).await
    }

    /// Keeps up to 1,000 carts alive.
    pub async fn refresh_carts(&self, ids: Vec<CartId>) -> Result<Refreshed> {
        self.write("POST /v1/carts/refresh", &[], &RefreshCarts { ids }).await
    }

    /// Gives an active cart up.
    pub async fn give_up_cart(&self, id: &CartId) -> Result<()> {
        self.send(self.request("DELETE /v1/carts/{}", &[id.as_str()])?).await.map(drop)
    }

    /// Makes an expired cart active again, with what is still in stock.
    pub async fn restore_cart(&self, id: &CartId) -> Result<Cart> {
        self.write("POST /v1/carts/{}/restore", &[id.as_str()], &Empty {}).await
    }

    async fn if_changed<T: DeserializeOwned>(&self, line: &str, id: &str, rev: i64) -> Result<Option<T>> {
        let answer = self.send(self.request(line, &[id])?.header(IF_NONE_MATCH, etag(rev))).await?;
        (answer.status != 304).then(|| answer.json()).transpose()
    }
}

/// Checkouts.
impl Client {
    /// Freezes a cart for payment.
    pub async fn begin_checkout(&self, id: &CartId, begin: &BeginCheckout) -> Result<Cart> {
        self.write("POST /v1/carts/{}/checkout", &[id.as_str()], begin).await
    }

    /// Reports a payment.
    pub async fn complete_checkout(&self, id: &CartId, payment: &CompleteCheckout) -> Result<Cart> {
        self.write("POST /v1/carts/{}/checkout/complete", &[id.as_str()], payment).await
    }

    /// Ends a checkout unpaid.
    pub async fn cancel_checkout(&self, id: &CartId, cancel: &CancelCheckout) -> Result<Cart> {
        self.write("POST /v1/carts/{}/checkout/cancel", &[id.as_str()], cancel).await
    }

    /// Creates a cart and begins its checkout.
    pub async fn reserve(&self, cart: &NewCart) -> Result<Cart> {
        self.write("POST /v1/reservations/hold", &[], cart).await
    }

    /// **A** Has the provider give back a payment that needs a refund.
    pub async fn refund_payment(&self, id: &CartId, payment: &Label) -> Result<Cart> {
        self.write("POST /v1/carts/{}/payments/{}/refund", &[id.as_str(), payment.as_str()], &Empty {}).await
    }

    /// **A** Marks a payment that needed a refund as dealt with.
    pub async fn mark_refunded(&self, id: &CartId, payment: &Label) -> Result<Cart> {
        self.write("POST /v1/carts/{}/payments/{}/refunded", &[id.as_str(), payment.as_str()], &Empty {}).await
    }
}

/// Stock.
impl Client {
    /// Gets a SKU.
    pub async fn stock(&self, sku: &Sku) -> Result<Stock> {
        self.get("/v1/stock/{}", &[sku.as_str()], &Empty {}).await
    }

    /// Gets a SKU, or `None` if it is still at this `rev`.
    pub async fn stock_if_changed(&self, sku: &Sku, rev: i64) -> Result<Option<Stock>> {
        self.if_changed("GET /v1/stock/{}", sku.as_str(), rev).await
    }

    /// Lists stock, by SKU.
    pub async fn list_stock(&self, query: &StockQuery) -> Result<List<Stock>> {
        self.get("/v1/stock", &[], query).await
    }

    /// **A** Creates, counts or changes a SKU.
    pub async fn set_stock(&self, sku: &Sku, set: &SetStock) -> Result<Stock> {
        self.write("PUT /v1/stock/{}", &[sku.as_str()], set).await
    }

    /// **A** Creates, counts, changes or adjusts up to 1,000 SKUs. Each edit stands alone.
    pub async fn patch_stock(&self, items: Vec<StockEdit>) -> Result<PatchedStock> {
        self.write("PATCH /v1/stock", &[], &PatchStock { items }).await
    }

    /// **A** Takes a SKU's missing units, or all of them, out of active carts.
    pub async fn reclaim(&self, sku: &Sku, reclaim: &Reclaim) -> Result<Reclaimed> {
        let request = self.request("POST /v1/stock/{}/reclaim", &[sku.as_str()])?;
        self.send(request.json(reclaim).timeout(LONG_TIMEOUT)).await?.json()
    }

    /// **A** Records a delivery, return or loss.
    pub async fn adjust_stock(&self, sku: &Sku, adjust: &AdjustStock) -> Result<Stock> {
        self.write("POST /v1/stock/{}/adjustments", &[sku.as_str()], adjust).await
    }

    /// **A** Lists a SKU's counts and adjustments, newest first.
    pub async fn movements(&self, sku: &Sku, paging: &Paging) -> Result<List<Movement>> {
        self.get("/v1/stock/{}/movements", &[sku.as_str()], paging).await
    }

    /// **A** Lists the changes to a product, newest first.
    pub async fn edits(&self, sku: &Sku, paging: &Paging) -> Result<List<ProductEdit>> {
        self.get("/v1/stock/{}/edits", &[sku.as_str()], paging).await
    }

    /// **A** Lists a SKU's holds.
    pub async fn holds(&self, sku: &Sku, paging: &Paging) -> Result<List<Hold>> {
        self.get("/v1/stock/{}/holds", &[sku.as_str()], paging).await
    }

    /// **A** Imports a stock file.
    pub async fn import(&self, file: Vec<u8>, options: &ImportOptions) -> Result<ImportReport> {
        let request = self.request(&with_query("POST /v1/imports", options)?, &[])?;
        self.send(request.body(file).timeout(LONG_TIMEOUT)).await?.json()
    }

    /// **A** Exports the stock as CSV.
    pub async fn export(&self) -> Result<String> {
        self.text("GET /v1/exports/stock.csv", LONG_TIMEOUT).await
    }

    /// **A** Exports the stock as a workbook.
    pub async fn export_xlsx(&self) -> Result<Vec<u8>> {
        self.bytes("GET /v1/exports/stock.xlsx", LONG_TIMEOUT).await
    }
}

/// Locations and transfers.
impl Client {
    /// Lists all the locations, in the order in which carts draw on them.
    pub async fn locations(&self) -> Result<List<Location>> {
        self.get("/v1/locations", &[], &Empty {}).await
    }

    /// Gets a location.
    pub async fn location(&self, name: &LocationName) -> Result<Location> {
        self.get("/v1/locations/{}", &[name.as_str()], &Empty {}).await
    }

    /// **A** Creates or changes a location.
    pub async fn set_location(&self, name: &LocationName, set: &SetLocation) -> Result<Location> {
        self.write("PUT /v1/locations/{}", &[name.as_str()], set).await
    }

    /// **A** Sends units to another location, or announces a delivery.
    pub async fn create_transfer(&self, transfer: &NewTransfer) -> Result<Transfer> {
        self.write("POST /v1/transfers", &[], transfer).await
    }

    /// **A** Gets a transfer.
    pub async fn transfer(&self, id: &TransferId) -> Result<Transfer> {
        self.get("/v1/transfers/{}", &[id.as_str()], &Empty {}).await
    }

    /// **A** Lists transfers, newest first.
    pub async fn transfers(&self, query: &TransferQuery) -> Result<List<Transfer>> {
        self.get("/v1/transfers", &[], query).await
    }

    /// **A** Records that units of a transfer have arrived.
    pub async fn receive_transfer(&self, id: &TransferId, receipt: &NewReceipt) -> Result<Transfer> {
        self.write("POST /v1/transfers/{}/receipts", &[id.as_str()], receipt).await
    }

    /// **A** Sends what has not arrived of a transfer back to where it came from.
    pub async fn cancel_transfer(&self, id: &TransferId) -> Result<Transfer> {
        self.write("POST /v1/transfers/{}/cancel", &[id.as_str()], &Empty {}).await
    }
}

/// The waiting line.
impl Client {
    /// Joins the line for a SKU. A customer who is waiting for it already gets that place.
    pub async fn join_line(&self, place: &NewPlace) -> Result<Place> {
        self.write("POST /v1/waitlist", &[], place).await
    }

    /// Gets a place. With `wait`, the answer is held back while the place is waiting.
    pub async fn place(&self, id: &PlaceId, query: &PlaceQuery) -> Result<Place> {
        let request = self.request(&with_query("GET /v1/waitlist/{}", query)?, &[id.as_str()])?;
        self.send(request.timeout(timeout_with(query.wait))).await?.json()
    }

    /// Leaves a line.
    pub async fn leave_line(&self, id: &PlaceId) -> Result<()> {
        self.send(self.request("DELETE /v1/waitlist/{}", &[id.as_str()])?).await.map(drop)
    }

    /// **A** Lists the places that are waiting, in order.
    pub async fn waitlist(&self, query: &WaitlistQuery) -> Result<List<Place>> {
        self.get("/v1/waitlist", &[], query).await
    }
}

/// Promotions.
impl Client {
    /// Puts a code on a cart.
    pub async fn add_coupon(&self, id: &CartId, code: CouponCode) -> Result<Cart> {
        self.write("POST /v1/carts/{}/coupons", &[id.as_str()], &AddCoupon { code }).await
    }

    /// Takes a code off a cart.
    pub async fn remove_coupon(&self, id: &CartId, code: &CouponCode) -> Result<Cart> {
        self.write("DELETE /v1/carts/{}/coupons/{}", &[id.as_str(), code.as_str()], &Empty {}).await
    }

    /// Finds the automatic promotion that saves most on a cart that is kept elsewhere.
    pub async fn auto_apply(&self, cart: &CartDescription) -> Result<Option<BestPromotion>> {
        let answer = self.send(self.request("POST /v1/promotions/auto-apply", &[])?.json(cart)).await?;
        (answer.status != 204).then(|| answer.json()).transpose()
    }

    /// **A** Creates a promotion.
    pub async fn create_promotion(&self, promotion: &NewPromotion) -> Result<Promotion> {
        self.write("POST /v1/promotions", &[], promotion).await
    }

    /// **A** Gets a promotion.
    pub async fn promotion(&self, id: &Label) -> Result<Promotion> {
        self.get("/v1/promotions/{}", &[id.as_str()], &Empty {}).await
    }

    /// **A** Lists promotions, newest first.
    pub async fn promotions(&self, query: &PromotionQuery) -> Result<List<Promotion>> {
        self.get("/v1/promotions", &[], query).await
    }

    /// **A** Changes a promotion.
    pub async fn patch_promotion(&self, id: &Label, patch: &PatchPromotion) -> Result<Promotion> {
        self.write("PATCH /v1/promotions/{}", &[id.as_str()], patch).await
    }

    /// **A** Archives a promotion.
    pub async fn archive_promotion(&self, id: &Label) -> Result<Promotion> {
        self.write("DELETE /v1/promotions/{}", &[id.as_str()], &Empty {}).await
    }

    /// **A** Counts the uses of these promotions' coupons.
    pub async fn uses(&self, ids: Vec<Label>) -> Result<List<Uses>> {
        self.get("/v1/promotions/uses", &[], &UsesQuery { id: ids }).await
    }
}

/// The feed and the service.
impl Client {
    /// **A** Reads the change feed; a storefront key may read that of the stock. See also [`super::Follower`].
    pub async fn changes(&self, query: &ChangeQuery) -> Result<Changes> {
        let request = self.request(&with_query("GET /v1/changes", query)?, &[])?;
        self.send(request.timeout(timeout_with(query.wait))).await?.json()
    }

    /// **A** Searches stock, carts and orders.
    pub async fn search(&self, text: &str) -> Result<SearchResults> {
        self.get("/v1/search", &[], &SearchQuery { q: text.to_owned() }).await
    }

    /// **A** Lists the SKUs that stand out.
    pub async fn overview(&self) -> Result<Overview> {
        self.get("/v1/overview", &[], &Empty {}).await
    }

    /// **A** Gets what the instance has done lately.
    pub async fn activity(&self) -> Result<Activity> {
        self.get("/v1/overview/activity", &[], &Empty {}).await
    }

    /// **A** Gets the instance's metrics, in Prometheus's text format.
    pub async fn metrics(&self) -> Result<String> {
        self.text("GET /metrics", REQUEST_TIMEOUT).await
    }

    /// Gets the OpenAPI document, as JSON.
    pub async fn openapi(&self) -> Result<String> {
        self.text("GET /openapi.json", REQUEST_TIMEOUT).await
    }

    /// Succeeds if the process is up.
    pub async fn alive(&self) -> Result<()> {
        self.text("GET /healthz", REQUEST_TIMEOUT).await.map(drop)
    }

    /// Succeeds if the service is ready.
    pub async fn ready(&self) -> Result<()> {
        self.text("GET /readyz", REQUEST_TIMEOUT).await.map(drop)
    }
}
