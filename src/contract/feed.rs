//! The change feed.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{
    Cart, CartId, Label, Limit, Location, LocationName, Order, Place, PlaceId, Promotion, Sku, Stock, Transfer,
    TransferId, Whole,
};

/// Which changes to return.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ChangeQuery {
    /// The `seq` of the answer before. From 0, the default, a reader gets every object that exists.
    pub seq: Option<Whole<0, { i64::MAX }>>,
    /// The most changes to return: 100 unless given.
    pub limit: Option<Limit>,
    /// How many seconds to hold back an empty answer, until there is news.
    pub wait: Option<Whole<0, 60>>,
    /// Only objects of this type: stock, carts and promotions unless given. Repeat the parameter for each. A storefront
    /// key must ask for `stock` alone.
    #[serde(rename = "type")]
    pub kinds: Vec<ChangeKind>,
}

/// The types of object in the feed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ChangeKind {
    /// A SKU, on any change at any location. A kit comes whenever one of its components does.
    Stock,
    /// A cart, when it is made and whenever its status or payments change.
    Cart,
    /// A promotion, on any change.
    Promotion,
    /// An order, on any change. It comes only when it is asked for.
    Order,
    /// A transfer, on any change. It comes only when it is asked for.
    Transfer,
    /// A location, on any change. It comes only when it is asked for.
    Location,
    /// A place in a waiting line, when it joins and when its status changes. It comes only when it is asked for.
    Wait,
}

/// A stretch of the feed.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Changes {
    /// Ask again with this until it stops moving. It only rises, though not by ones, and needs 64 bits.
    pub seq: i64,
    /// Each object that changed, once.
    pub changes: Vec<Change>,
}

/// An object that changed, whole and as it is now.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case", try_from = "Envelope")]
#[schemars(!try_from)]
#[non_exhaustive]
pub enum Change {
    /// A SKU.
    Stock(Changed<Sku, Stock>),
    /// A cart.
    Cart(Changed<CartId, Cart>),
    /// A promotion.
    Promotion(Changed<Label, Promotion>),
    /// An order.
    Order(Changed<CartId, Order>),
    /// A transfer.
    Transfer(Changed<TransferId, Transfer>),
    /// A location.
    Location(Changed<LocationName, Location>),
    /// A place in a waiting line.
    Wait(Changed<PlaceId, Place>),
    /// A type that a later release added.
    #[schemars(skip)]
    Other,
}

/// An object, with its id and version.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Changed{T}")]
#[non_exhaustive]
pub struct Changed<Id, T> {
    /// The object's id, or its SKU.
    pub id: Id,
    /// The object's `rev`.
    pub rev: i64,
    /// The object.
    pub data: Box<T>,
}

/// What each of `ping_urls` is sent.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ping {
    /// The feed has reached at least this.
    pub seq: i64,
}

/// A change before its type is known. Left to itself, serde would round the numbers in `details` on the way.
#[derive(Deserialize)]
struct Envelope {
    r#type: String,
    id: Box<RawValue>,
    rev: i64,
    data: Box<RawValue>,
}

impl TryFrom<Envelope> for Change {
    type Error = serde_json::Error;

    fn try_from(envelope: Envelope) -> serde_json::Result<Self> {
        match envelope.r#type.as_str() {
            "stock" => envelope.open().map(Self::Stock),
            "cart" => envelope.open().map(Self::Cart),
            "promotion" => envelope.open().map(Self::Promotion),
            "order" => envelope.open().map(Self::Order),
            "transfer" => envelope.open().map(Self::Transfer),
            "location" => envelope.open().map(Self::Location),
            "wait" => envelope.open().map(Self::Wait),
            _ => Ok(Self::Other),
        }
    }
}

impl Envelope {
    fn open<'a, Id: Deserialize<'a>, T: Deserialize<'a>>(&'a self) -> serde_json::Result<Changed<Id, T>> {
        let (id, data) = (serde_json::from_str(self.id.get())?, serde_json::from_str(self.data.get())?);
        Ok(Changed { id, rev: self.rev, data })
    }
}
