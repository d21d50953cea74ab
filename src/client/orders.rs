//! One method for each route of orders and their money. Those marked **A** need an admin key, or a staff key
//! whose roles allow it.

use super::{
    Client, Result,
    send::{LONG_TIMEOUT, with_query},
};
use crate::contract::*;

/// Orders.
impl Client {
    /// Gets the order of a cart that has been paid for.
    pub async fn order(&self, id: &CartId) -> Result<Order> {
        self.get("/v1/orders/{}", &[id.as_str()], &Empty {}).await
    }

    /// Lists orders, newest first. A storefront key may list only by `customer_id`.
    pub async fn orders(&self, query: &OrderQuery) -> Result<List<Order>> {
        self.get("/v1/orders", &[], query).await
    }

    /// **A** Records a sale that has happened elsewhere, or gets the order that it has already.
    pub async fn create_order(&self, sale: &NewOrder) -> Result<Order> {
        self.write("POST /v1/orders", &[], sale).await
    }

    /// **A** Changes an order's address, metadata or note, or puts it on hold.
    pub async fn patch_order(&self, id: &CartId, patch: &PatchOrder) -> Result<Order> {
        self.write("PATCH /v1/orders/{}", &[id.as_str()], patch).await
    }

    /// **A** Records money that has come in for an order.
    pub async fn pay_order(&self, id: &CartId, payment: &NewPayment) -> Result<Order> {
        self.write("POST /v1/orders/{}/payments", &[id.as_str()], payment).await
    }

    /// **A** Adds items to an order and sells them, all or none.
    pub async fn add_order_items(&self, id: &CartId, items: &AddOrderItems) -> Result<Order> {
        self.write("POST /v1/orders/{}/items", &[id.as_str()], items).await
    }

    /// **A** Erases a customer from the carts, orders and places that have their id.
    pub async fn erase_customer(&self, id: &Label) -> Result<Erased> {
        self.send(self.request("DELETE /v1/customers/{}", &[id.as_str()])?.timeout(LONG_TIMEOUT)).await?.json()
    }

    /// **A** Lists the journal, oldest first.
    pub async fn journal(&self, query: &JournalQuery) -> Result<List<JournalRow>> {
        self.get("/v1/journal", &[], query).await
    }

    /// **A** Exports the journal as CSV.
    pub async fn export_journal(&self, query: &JournalQuery) -> Result<String> {
        self.text(&with_query("GET /v1/exports/journal.csv", query)?, LONG_TIMEOUT).await
    }

    /// **A** Exports the journal as a workbook.
    pub async fn export_journal_xlsx(&self, query: &JournalQuery) -> Result<Vec<u8>> {
        self.bytes(&with_query("GET /v1/exports/journal.xlsx", query)?, LONG_TIMEOUT).await
    }

    /// **A** Records that units of an order have left.
    pub async fn ship(&self, id: &CartId, shipment: &NewShipment) -> Result<Order> {
        self.write("POST /v1/orders/{}/shipments", &[id.as_str()], shipment).await
    }

    /// **A** Records that units of an order will not be shipped.
    pub async fn cancel_units(&self, id: &CartId, cancellation: &NewCancellation) -> Result<Order> {
        self.write("POST /v1/orders/{}/cancellations", &[id.as_str()], cancellation).await
    }

    /// **A** Records that shipped units have come back.
    pub async fn return_units(&self, id: &CartId, returned: &NewReturn) -> Result<Order> {
        self.write("POST /v1/orders/{}/returns", &[id.as_str()], returned).await
    }

    /// **A** Gives an order's money back, or some of it.
    pub async fn refund(&self, id: &CartId, refund: &NewRefund) -> Result<Order> {
        self.write("POST /v1/orders/{}/refunds", &[id.as_str()], refund).await
    }

    /// **A** Gives up a refund that is in doubt, so that its amount can be refunded again.
    pub async fn cancel_refund(&self, id: &CartId, refund: &str) -> Result<Order> {
        self.write("POST /v1/orders/{}/refunds/{}/cancel", &[id.as_str(), refund], &Empty {}).await
    }

    /// **A** Adds up sales by day or by SKU.
    pub async fn sales(&self, query: &SalesQuery) -> Result<List<Sales>> {
        self.send(self.request(&with_query("GET /v1/reports/sales", query)?, &[])?.timeout(LONG_TIMEOUT)).await?.json()
    }

    /// **A** Exports orders as CSV, with a row for each line.
    pub async fn export_orders(&self, query: &OrderQuery) -> Result<String> {
        self.text(&with_query("GET /v1/exports/orders.csv", query)?, LONG_TIMEOUT).await
    }

    /// **A** Exports orders as a workbook.
    pub async fn export_orders_xlsx(&self, query: &OrderQuery) -> Result<Vec<u8>> {
        self.bytes(&with_query("GET /v1/exports/orders.xlsx", query)?, LONG_TIMEOUT).await
    }

    /// **A** Exports the sales report as CSV.
    pub async fn export_sales(&self, query: &SalesQuery) -> Result<String> {
        self.text(&with_query("GET /v1/exports/sales.csv", query)?, LONG_TIMEOUT).await
    }

    /// **A** Exports the sales report as a workbook.
    pub async fn export_sales_xlsx(&self, query: &SalesQuery) -> Result<Vec<u8>> {
        self.bytes(&with_query("GET /v1/exports/sales.xlsx", query)?, LONG_TIMEOUT).await
    }
}
