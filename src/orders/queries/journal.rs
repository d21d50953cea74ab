//! Reading the journal.

use bson::{Document, doc, rawdoc};

use super::lists::rounded_up;
use crate::{
    common::{Found, Read, Time, store::Result},
    contract::Timestamp,
    mongo::{
        Find, Mongo, Verb, date, decode, delete_one, encode,
        names::{BY_TIME, JOURNAL},
    },
    orders::rules::{Order, Row},
};

/// Which rows to read.
#[derive(Clone, Default)]
pub struct Rows {
    pub from: Option<Timestamp>,
    pub to: Option<Timestamp>,
    /// The time and the id of the last row that has been read.
    pub after: Option<(Time, String)>,
    /// Leave out the rows that only reports read.
    pub only_shown: bool,
    /// Only the rows that say something of this SKU, or of one that sorts after it.
    pub from_sku: Option<String>,
}

impl Mongo {
    /// Oldest first.
    pub async fn journal_rows(&self, rows: &Rows, limit: usize) -> Result<Found<Row>> {
        let mut all: Vec<Document> = vec![doc! { "at": { "$gte": rows.from.map_or(date(Time(0)), rounded_up) } }];
        all.extend(rows.to.map(|to| doc! { "at": { "$lt": rounded_up(to) } }));
        if let Some((at, id)) = &rows.after {
            all.push(doc! { "at": { "$gte": date(*at) }, "$nor": [{ "at": date(*at), "_id": { "$lte": id } }] });
        }
        all.extend(rows.only_shown.then(|| doc! { "kind": { "$nin": ["cancellation", "return"] } }));
        all.extend(
            rows.from_sku
                .iter()
                .map(|sku| doc! { "$or": [{ "sku": { "$gte": sku } }, { "by_sku": { "$exists": true } }] }),
        );
        let find = Find::new(JOURNAL, doc! { "$and": all }).using(BY_TIME).sort(doc! { "at": 1, "_id": 1 });
        self.find(find.limit(limit).one_reply(), decode).await
    }

    /// For a repair: makes an order's rows what its entries say. Rows that it has no entry for are deleted, so an order
    /// that is being written to meanwhile may need it again.
    pub async fn rewrite_rows(&self, order: &Order) -> Result<()> {
        let replace = |row: &Row| Ok(rawdoc! { "q": { "_id": row.id.as_str() }, "u": encode(row)?, "upsert": true });
        self.write(Verb::Update, JOURNAL, order.rows(0).iter().map(replace).collect::<Result<_>>()?).await?;
        let (id, mut index) = (order.row_ids(), order.entries.len());
        while self.write(Verb::Delete, JOURNAL, vec![delete_one(rawdoc! { "_id": id(index) })]).await? > 0 {
            index += 1;
        }
        Ok(())
    }

    pub async fn rows_by_id(&self, ids: &[String], read: Read) -> Result<Found<Row>> {
        self.read(Find::by_id(JOURNAL, ids), decode, read).await
    }
}
