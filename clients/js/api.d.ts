// Generated from the OpenAPI document by scripts/js-types.sh. Do not edit.

/** What the instance that answers has done in the last five minutes. */
export interface Activity {
  /** The shop's currency. */
  currency: string;
  /** The name of the key that asks. */
  key: string | null;
  /** One for every five seconds, oldest first. The last is still under way. */
  periods: Array<Period>;
  /** That key's roles. */
  roles: Array<Role>;
  /** The setting `shop_name`. */
  shop_name: string | null;
}

/** A code to put on a cart. */
export interface AddCoupon {
  /** Case and outer spaces do not matter. */
  code: string;
}

/** Items to add, all or none. */
export interface AddItems {
  /** The items. */
  items: Array<Item>;
}

/** Items to add to an order and sell, all or none. They have today's prices, and no promotion. */
export interface AddOrderItems {
  /** The items. */
  items: Array<Item>;
  /** The order's unless given. They must be given if its tax was given as amounts. */
  tax_rates?: Record<string, unknown> | null;
}

/** A delivery, return or loss. */
export interface AdjustStock {
  /** Units gained, or lost if negative. */
  delta: number;
  /** Where: `main` unless given. */
  location?: string | null;
  /** Why, for the history. */
  reason?: string | null;
}

/** Units of one SKU at one location. */
export interface Allocation {
  /** The location's name. */
  location: string;
  /** How many units. */
  qty: number;
  /** The product's code. For a kit, that of a component. */
  sku: string;
}

/** An amount off one unit, the dearest. */
export interface AmountOffItemOffer {
  /** In minor units of the shop's currency. */
  amount: number;
  /** Only these are eligible. */
  skus?: Array<string> | null;
  type: "amount_off_item";
}

/** An amount off the lines together. */
export interface AmountOffItemsOffer {
  /** In minor units of the shop's currency. */
  amount: number;
  /** Only these are eligible. */
  skus?: Array<string> | null;
  type: "amount_off_items";
}

/** Every cart. */
export interface AnyQualifier {
  type: "any";
}

/** A promotion that takes something off a cart. */
export interface AppliedPromotion {
  /** What it takes off, in minor units. */
  discount: number;
  /** The promotion's id. */
  id: string;
  /** Its name. */
  name: string;
}

/** Something about an order that staff should see to. `refund_due`: The shop owes the customer money. `refunded_unshipped`: Units were refunded, and are neither shipped nor cancelled. `disputed`: A dispute is open. `capture_failed`: The provider refused a capture, and what has shipped is still not captured. */
export type Attention = "refund_due" | "refunded_unshipped" | "disputed" | "capture_failed";

/** Begins a checkout. */
export interface BeginCheckout {
  /** Where Stripe's page leads back to. Scanpay has no use for it. */
  cancel_url?: string | null;
  /** The total that the shopper was shown. If the cart's differs, the answer is `total_changed`. */
  expected_total?: number | null;
  /** Who is to collect the payment. The answer then has `checkout.payment_url`, and the cart completes by itself. */
  provider?: Provider | null;
  /** Where the provider sends the shopper after paying. It goes with `provider`. */
  success_url?: string | null;
}

/** The automatic promotion that saves a cart most. If that is several which combine, it names the oldest of them. */
export interface BestPromotion {
  /** The shop's own data. */
  custom_attrs: Record<string, unknown>;
  /** What all of `promotions` take off together, in minor units. */
  discount: number;
  /** The promotion's id. */
  id: string;
  /** Its name. */
  name: string;
  /** What it takes off. */
  offer: Offer;
  /** Each automatic promotion that applies, oldest first, with its part of `discount`. */
  promotions: Array<AppliedPromotion>;
}

/** With the units sorted dearest first: a share off the last `get` of each full group of `buy + get`. */
export interface BuyXGetYOffer {
  /** The units of a group that are paid for in full. */
  buy: number;
  /** The units of a group that the share comes off. */
  get: number;
  /** The share: 100 unless given. */
  percent?: number;
  /** Only these are eligible. */
  skus?: Array<string> | null;
  type: "buy_x_get_y";
}

/** Ends a checkout unpaid. */
export interface CancelCheckout {
  /** The checkout to end. */
  checkout_id: string;
  /** If true, give the cart up as well, rather than make it active again. */
  release?: boolean;
}

/** Units that will not be shipped. */
export interface Cancellation {
  /** The key that did it, if one did. */
  by: string | null;
  /** When it was recorded. */
  created_at: string;
  /** Unique among the order's cancellations. */
  id: string;
  /** The units. */
  items: Array<LineUnits>;
  /** The reason given. */
  reason: string | null;
  /** Whether they went back on sale. */
  restock: boolean;
}

/** How much of a payment has been taken, in minor units. */
export interface Capture {
  /** What the provider has captured. */
  captured: number;
  /** What the provider refused to capture. The shop must collect that itself. */
  failed: number;
  /** What the shipments so far are to capture. */
  requested: number;
}

/** A cart and all that it holds. */
export interface Cart {
  /** Where its units are held, or were when it was paid for. */
  allocations: Array<Allocation>;
  /** If false, it gets no promotion. */
  apply_promotions: boolean;
  /** The checkout that is open, was paid, or ran out. */
  checkout: Checkout | null;
  /** The codes that the shopper has entered. */
  coupons: Array<CartCoupon>;
  /** When the cart was made. */
  created_at: string;
  /** The currency of every amount in the cart. */
  currency: string;
  /** The groups that the customer belongs to. */
  customer_group_ids: Array<string>;
  /** The shop's customer, for look-up. */
  customer_id: string | null;
  /** Only in the answer to a restore or a merge: the units that the cart could not have. */
  dropped?: Array<Dropped> | null;
  /** When it expires, or did. Null once it is complete. */
  expires_at: string | null;
  /** The cart's id. */
  id: string;
  /** The cart's lines. */
  items: Array<Line>;
  /** When it last changed. */
  last_modified: string;
  /** The only locations that it draws on, in order of preference. Null means all that sell. */
  locations: Array<string> | null;
  /** The cart that this one was merged into. */
  merged_into: string | null;
  /** The shop's own data. The public key is not shown it. */
  metadata: Record<string, unknown>;
  /** What has changed without the shopper's asking, until their next write. */
  notices: Array<Notice>;
  /** Every payment reported for the cart. */
  payments: Array<Payment>;
  /** What makes up the discount. */
  promotions: Array<AppliedPromotion>;
  /** Rises with every change but a new deadline. Quoted, it is the cart's `ETag`. */
  rev: number;
  /** The shop's session, for look-up. */
  session_id: string | null;
  /** Where its order is to go. */
  ship_to: ShipTo | null;
  /** Where it is in its life. */
  status: CartStatus;
  /** Whether prices and shipping contain their tax. */
  tax_included: boolean;
  /** The percentages that apply, by tax class. Null if its tax was given as amounts, or it has none. */
  tax_rates: Record<string, unknown> | null;
  /** Whether its tax is not known: it has changed since amounts were given, or a tax class has no rate. */
  tax_stale: boolean;
  /** Only in the answer to a create with the public key: the secret to send as `Cart-Token`. */
  token?: string | null;
  /** Null while any line has no price. */
  totals: Totals | null;
}

/** A cart. */
export interface CartChange {
  /** The object. */
  data: Cart;
  /** The object's id, or its SKU. */
  id: string;
  /** The object's `rev`. */
  rev: number;
  type: "cart";
}

/** A code that is on a cart. */
export interface CartCoupon {
  /** Whether it takes anything off. */
  applied: boolean;
  /** The code, as the shop spells it. */
  code: string;
  /** Why it does not, fit to show the shopper. */
  reason: string | null;
}

/** A cart that is kept elsewhere. */
export interface CartDescription {
  /** The cart's codes: at most 10. One that carted does not know counts as a combinable coupon of the caller's. */
  applied_coupons?: Array<string>;
  /** The lines and the shipping, before discounts. What gift cards cost is taken off it. */
  cart_total: number;
  /** The customer's groups: at most 100. */
  customer_group_ids?: Array<string>;
  /** At most 2,000 lines. */
  line_items: Array<LineItem>;
  /** The cost of shipping. */
  shipping_cost?: number | null;
}

/** One page of a list. */
export interface CartList {
  /** The page's items. */
  items: Array<Cart>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** Where a cart is in its life. `active`: Open to changes, and holding its stock. `pending`: Frozen while the shopper pays, and holding its stock. `complete`: Paid for. Its units are sold. `expiring`: Ended. Its stock is on the way back. `expired`: Ended. Its stock is back. */
export type CartStatus = "active" | "pending" | "complete" | "expiring" | "expired";

/** Lines and shipping that cost enough together. */
export interface CartTotalQualifier {
  /** The least amount. */
  min: number;
  type: "cart_total";
}

/** An object that changed, whole and as it is now. */
export type Change = StockChange | CartChange | PromotionChange | OrderChange | TransferChange | LocationChange | WaitChange;

/** The types of object in the feed. `stock`: A SKU, on any change at any location. A kit comes whenever one of its components does. `cart`: A cart, when it is made and whenever its status or payments change. `promotion`: A promotion, on any change. `order`: An order, on any change. It comes only when it is asked for. `transfer`: A transfer, on any change. It comes only when it is asked for. `location`: A location, on any change. It comes only when it is asked for. `wait`: A place in a waiting line, when it joins and when its status changes. It comes only when it is asked for. */
export type ChangeKind = "stock" | "cart" | "promotion" | "order" | "transfer" | "location" | "wait";

/** A stretch of the feed. */
export interface Changes {
  /** Each object that changed, once. */
  changes: Array<Change>;
  /** Ask again with this until it stops moving. It only rises, though not by ones, and needs 64 bits. */
  seq: number;
}

/** One attempt to pay for a cart. */
export interface Checkout {
  /** When the stock is given back, unless the payment has arrived. */
  expires_at: string;
  /** Name this when you report the payment or cancel. */
  id: string;
  /** Only with a provider: where to send the shopper to pay. */
  payment_url?: string | null;
  /** What the shopper has to pay. Null if a line has no price. */
  total: number | null;
}

/** The stable code of a [`Problem`]. `invalid_request`: A field, parameter or header is malformed or unknown. `unauthorized`: The key is missing or wrong. `forbidden`: The key does not allow this route, or one of these fields. `not_found`: There is no such route or object. `method_not_allowed`: The route does not take this method. `request_timeout`: The request's body arrived too slowly. `items_unavailable`: One SKU or more cannot be had; `errors` lists them. `cart_inactive`: The cart's status does not allow this; see `cart_status`. `cart_empty`: A cart with no lines cannot be checked out. `total_changed`: The cart's total is not `expected_total`. `tax_stale`: The tax is not known: amounts were given and the cart has changed since, or a tax class has no rate. `unpriced_items`: Some lines have a price and others have none. `customer_active`: A customer with a pending cart or an open order cannot be erased. `stale_checkout`: That checkout is not the cart's current one. `payment_unmatched`: The payment bought nothing. It is stored, and needs a refund. `exceeds_order`: It asks for more than is left of the order, or nothing is left. `exceeds_transfer`: It asks for more than is left of the transfer, or nothing is left. `count_changed`: `on_hand` is not `expected_on_hand`, or `physical` is not `expected_physical`. `coupon_unavailable`: The code is unknown, has expired or is used up. `precondition_failed`: `If-Match` does not name the object's `ETag`. `too_large`: The body is over the size limit. `idempotency_mismatch`: The `Idempotency-Key` was used for another request. `limit_exceeded`: The request would pass one of the stated limits. `unreadable_file`: The stock file cannot be read without guessing; `detail` names the option that settles it. `rate_limited`: This address has made too many carts, places or wrong guesses at a code with the public key. `internal`: A stored document is damaged, or the service has a bug. `unavailable`: The database or a payment provider did not answer. A write may or may not have happened: repeat it with the same key. `overloaded`: The service's queues are full. Try again shortly. `not_authoritative`: A migration has left authority with the shop's own collections. Reads work; writes wait for the switch. */
export type Code = "invalid_request" | "unauthorized" | "forbidden" | "not_found" | "method_not_allowed" | "request_timeout" | "items_unavailable" | "cart_inactive" | "cart_empty" | "total_changed" | "tax_stale" | "unpriced_items" | "customer_active" | "stale_checkout" | "payment_unmatched" | "exceeds_order" | "exceeds_transfer" | "count_changed" | "coupon_unavailable" | "precondition_failed" | "too_large" | "idempotency_mismatch" | "limit_exceeded" | "unreadable_file" | "rate_limited" | "internal" | "unavailable" | "overloaded" | "not_authoritative";

/** What a column is read as. `sku`: The product's code. `qty`: The count. `price`: The price. `name`: The product's name. `location`: Where the count was taken. `tracked`: Whether the SKU is tracked, or sold without limit. `barcode`: What a scanner reads off the product. `expected`: The count when the file was made. `for_sale`: Whether the SKU is for sale. `variant`: Which product a row belongs to. `setting`: Another of the SKU's or the location's fields, such as `safety`. */
export type ColumnRole = "sku" | "qty" | "price" | "name" | "location" | "tracked" | "barcode" | "expected" | "for_sale" | "variant" | "setting";

/** Reports a payment, or that it is to come later. */
export interface CompleteCheckout {
  /** What was paid. A caller that leaves it out vouches for it. */
  amount?: number | null;
  /** The checkout that was paid. */
  checkout_id: string;
  /** Set to true for an invoice or cash on delivery. The order is made with nothing paid. */
  pay_later?: boolean | null;
  /** The payment's own reference. Reporting it again changes nothing. It must be given, unless `pay_later` is true. */
  payment_ref?: string | null;
}

/** Units of another SKU that go into one kit. */
export interface Component {
  /** How many units. */
  qty: number;
  /** The product's code. */
  sku: string;
}

/** What a file's quantities count. `on_hand`: The unsold units. `physical`: The shelf, where sold units wait to be shipped too. */
export type Counted = "on_hand" | "physical";

/** The code that a promotion needs, and how often it may be used. */
export interface Coupon {
  /** Case and outer spaces do not matter. */
  code: string;
  /** By all customers together. */
  max_uses?: number | null;
  /** By one customer. With this, the code applies only to carts that have a `customer_id`. */
  max_uses_per_customer?: number | null;
}

/** A key that has just been made. */
export interface CreatedKey {
  /** The name that its changes are recorded under, as `by`. */
  name: string;
  /** What it may do. */
  roles: Array<Role>;
  /** What to send as `Authorization: Bearer`. Only its hash is stored, so it cannot be shown again. */
  secret: string;
}

/** A customer in one of some groups. */
export interface CustomerGroupQualifier {
  /** The groups. */
  ids: Array<string>;
  type: "customer_group";
}

/** What comes before a number's decimals. `point`: As in `1,234.50`. `comma`: As in `1.234,50`. */
export type DecimalMark = "point" | "comma";

/** A cardholder's challenge of the payment, from Stripe. */
export interface Dispute {
  /** In minor units. */
  amount: number;
  /** Stripe's id for it. */
  id: string;
  /** As Stripe has it, such as `needs_response`, `won` or `lost`. A lost one counts as a refund. */
  status: string;
}

/** Units that a restore could not take again, or that a merge cut off. */
export interface Dropped {
  /** How many units are missing. */
  qty: number;
  /** The product's code. */
  sku: string;
}

/** What to do with a SKU that is repeated. `sum`: Add the rows up, as when each is a lot. `last`: Take the last row. */
export type Duplicates = "sum" | "last";

/** Why one edit of many was not made. */
export interface EditError {
  /** What a request for that edit alone would have been refused with. */
  code: Code;
  /** The same, for people. */
  detail: string;
}

/** What became of one edit. It has either `stock` or `error`. */
export interface EditOutcome {
  /** Why the edit was not made. */
  error?: EditError | null;
  /** The product's code. */
  sku: string;
  /** The SKU after the edit. */
  stock?: Stock | null;
}

/** What a customer was erased from. */
export interface Erased {
  /** How many carts had the customer's id. */
  carts: number;
  /** How many orders had it. */
  orders: number;
}

/** One field of one SKU that an import changes. */
export interface FieldChange {
  /** The field's name, as in `PUT /v1/stock/{sku}`. */
  field: string;
  /** Its value before. */
  from: unknown;
  /** Where the stock is kept. */
  location: string;
  /** The product's code. */
  sku: string;
  /** Its value after. */
  to: unknown;
}

/** A column of a stock file. */
export interface FileColumn {
  /** Its name in the header, or else its number from 1. */
  name: string;
  /** What it is read as. It is null if it is not read. */
  role: ColumnRole | null;
}

/** How a stock file was read. The import's options correct it. */
export interface FileMapping {
  /** Every column, in the file's order. */
  columns: Array<FileColumn>;
  /** What the quantities count, if anything says. */
  counts: Counted | null;
  /** What comes before a number's decimals, if an option or the file shows it. */
  decimal: DecimalMark | null;
  /** The encoding of its text. Most workbooks have none. */
  encoding: string | null;
  /** The line of the header, from 1, if the file has one. */
  header_row: number | null;
  /** Whether options were taken from a saved mapping. */
  saved: boolean;
}

/** The whole cost of shipping. */
export interface FreeShippingOffer {
  /** Only if the cart has one of these. */
  skus?: Array<string> | null;
  type: "free_shipping";
}

/** Units set aside for a cart. */
export interface Hold {
  /** The cart. */
  cart_id: string;
  /** Where they are. */
  location: string;
  /** How many units. */
  qty: number;
  /** When they were taken. */
  timestamp: string;
}

/** One page of a list. */
export interface HoldList {
  /** The page's items. */
  items: Array<Hold>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** What an import did, or would do. */
export interface ImportReport {
  /** SKUs that were set. */
  applied: number;
  /** The first 1,000 changes to SKUs that exist. */
  changes: Array<FieldChange>;
  /** How many of those are new. */
  created: number;
  /** The format that was recognised, such as `shopify_products`. */
  format: string;
  /** How the file was read. */
  mapping: FileMapping;
  /** Anything else worth knowing. */
  notes: Array<string>;
  /** Rows that could not be read without guessing, up to 10,000. Their SKUs are left as they were, but for `invalid_price` and `invalid_barcode`, which cost a row only that. */
  problems: Array<RowProblem>;
  /** Rows below the header that are not blank. */
  rows: number;
  /** The first five rows, as they would be stored. */
  sample: Array<SampleRow>;
  /** Rows that had nothing to import. */
  skipped: Skipped;
  /** The sum of their counts. */
  units: number;
}

/** Units to put in a cart. */
export interface Item {
  /** The shop's own data: at most 4 KiB and 16 levels. */
  details?: Record<string, unknown> | null;
  /** How many units. A line holds at most 1,000,000. */
  qty: number;
  /** The product's code. */
  sku: string;
  /** Which of the cart's `tax_rates` applies. If left out, the SKU's. */
  tax_class?: string | null;
  /** What kind of item it is. If left out, the SKU's. */
  type?: ItemKind;
  /** The price of one unit. If left out, the stock's price, provided the cart is in the shop's currency. */
  unit_price?: number | null;
}

/** What stands in the way of holding a SKU. `insufficient_stock`: Too few units are left. `unknown_sku`: The SKU does not exist, or is archived. `over_cart_limit`: The cart would hold more than the SKU's `max_per_cart`. `over_customer_limit`: The customer would have more than the SKU's `max_per_customer`. `customer_required`: The SKU has a `max_per_customer`, and the cart has no `customer_id`. */
export type ItemCode = "insufficient_stock" | "unknown_sku" | "over_cart_limit" | "over_customer_limit" | "customer_required";

/** Enough units. */
export interface ItemCountQualifier {
  /** The fewest units. */
  min: number;
  /** Count only these. */
  skus?: Array<string> | null;
  type: "item_count";
}

/** What kind of item a line is. `regular`: An ordinary product. `gift_card`: It has no tax, and neither qualifies for a promotion nor is discounted. */
export type ItemKind = "regular" | "gift_card";

/** Why one SKU cannot be had. */
export interface ItemProblem {
  /** The most that could have been asked for. */
  available?: number | null;
  /** What stands in the way. */
  code: ItemCode;
  /** The counts behind the refusal, for the caller's logs. */
  debug: string;
  /** The units asked for. */
  requested?: number | null;
  /** The product's code. */
  sku: string;
}

/** Lines that cost enough. */
export interface ItemsTotalQualifier {
  /** The least amount. */
  min: number;
  /** Count only these. */
  skus?: Array<string> | null;
  type: "items_total";
}

/** What a row of the journal records. For each order, sales − credits − payments + refunds is what is due. `sale`: A line, or the shipping. `credit`: What the customer need not pay after all. A fee is a negative one. `payment`: Money that came in. `refund`: Money that went back. The failure of a refund is a negative one. */
export type JournalKind = "sale" | "credit" | "payment" | "refund";

/** One thing that happened to an order's money. It never changes. */
export interface JournalRow {
  /** In minor units, `tax` included. Null if the order has no totals. */
  amount: number | null;
  /** When it happened. */
  at: string;
  /** The order's currency. */
  currency: string;
  /** What happened. */
  kind: JournalKind;
  /** The order's number. */
  number: number;
  /** The order's id. */
  order_id: string;
  /** How many of the line's units. It is 0 for a reduction, and null if `sku` is. */
  qty: number | null;
  /** The line's product. Null for shipping, goodwill, fees, payments and refunds. */
  sku: string | null;
  /** Null for payments and refunds, and if `amount` is. */
  tax: number | null;
  /** The percentage that `tax` came from, unless the amount was given. */
  tax_rate: number | null;
}

/** One page of a list. */
export interface JournalRowList {
  /** The page's items. */
  items: Array<JournalRow>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** One person's or one system's key. */
export interface Key {
  /** The key that made it. Null if a command did. */
  by: string | null;
  /** When it was made. */
  created_at: string;
  /** The name that its changes are recorded under, as `by`. */
  name: string;
  /** What it may do. */
  roles: Array<Role>;
}

/** One page of a list. */
export interface KeyList {
  /** The page's items. */
  items: Array<Key>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** Units of one SKU with the same price, details, type, tax class and components. */
export interface Line {
  /** How many of them are not in stock yet. The SKU's `restock_at` says when more is expected. */
  backordered: number;
  /** If it is a kit: what one unit was made of when the line was added. */
  components: Array<Component> | null;
  /** The shop's own data, such as an engraving. */
  details: Record<string, unknown>;
  /** The line's share of the cart's discounts. */
  discount: number;
  /** Unique within the cart. */
  id: string;
  /** The product's name when it was added. */
  name: string | null;
  /** How many units. */
  qty: number;
  /** The product's code. */
  sku: string;
  /** The tax of `total`. */
  tax: number | null;
  /** Which of the `tax_rates` applies to it. */
  tax_class: string;
  /** The percentage that `tax` came from. Null if the amount was given. */
  tax_rate: number | null;
  /** `qty * unit_price - discount`. */
  total: number | null;
  /** What kind of item it is. */
  type: ItemKind;
  /** The price of one unit, in minor units. */
  unit_price: number | null;
}

/** A line of a cart that is kept elsewhere. */
export interface LineItem {
  /** How many units. */
  qty: number;
  /** The product's code. */
  sku: string;
  /** What kind of item it is. */
  type?: ItemKind;
  /** The price of one unit. */
  unit_price: number;
}

/** The tax of one of a cart's lines. */
export interface LineTax {
  /** The line's id. */
  id: string;
  /** The tax of all its units, in minor units. */
  tax: number;
}

/** Some units of one line. */
export interface LineUnits {
  /** The line's id. */
  id: string;
  /** How many units. */
  qty: number;
}

/** A warehouse, a shop floor or any other place with stock. Every shop has one called `main`. */
export interface Location {
  /** Its name. */
  name: string;
  /** Carts draw on the lowest first, and on equal ones in the order of their names. */
  priority: number;
  /** If false, only carts that name it draw on it. */
  sells: boolean;
}

/** A location. */
export interface LocationChange {
  /** The object. */
  data: Location;
  /** The object's id, or its SKU. */
  id: string;
  /** The object's `rev`. */
  rev: number;
  type: "location";
}

/** One page of a list. */
export interface LocationList {
  /** The page's items. */
  items: Array<Location>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** Moves another cart's lines and codes into this one. */
export interface MergeCart {
  /** An active cart of the same currency. It ends expired and empty. */
  from: string;
  /** What becomes of lines that both carts have. */
  quantities?: Quantities;
}

/** A count, adjustment, transfer, cancellation or return in a SKU's history. */
export interface Movement {
  /** When it happened. */
  at: string;
  /** The key that did it, if one did. */
  by: string | null;
  /** How much `on_hand` changed. */
  delta: number;
  /** Where. */
  location: string;
  /** The reason given. */
  reason: string | null;
}

/** One page of a list. */
export interface MovementList {
  /** The page's items. */
  items: Array<Movement>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** Records that units will not be shipped, and credits them. */
export interface NewCancellation {
  /** Answer with the order as it would be, and change nothing. */
  dry_run?: boolean;
  /** What to keep back from the refund, tax included. */
  fee?: number;
  /** All that is left to ship, unless given. */
  items?: Array<OrderItem>;
  /** Why. */
  reason?: string | null;
  /** Set to true to refund them in the same step. */
  refund?: boolean;
  /** Set to false if they must not go back on sale. */
  restock?: boolean | null;
  /** With `refund`: as for a refund. */
  send?: boolean;
}

/** A new cart. */
export interface NewCart {
  /** Set to false to keep all promotions off it. */
  apply_promotions?: boolean | null;
  /** The shop's currency unless given. */
  currency?: string | null;
  /** The shop's customer, for look-up. */
  customer_id?: string | null;
  /** All of these are held, or no cart is made. */
  items?: Array<Item>;
  /** The only locations to draw on, in order of preference. Unless given, all that sell. */
  locations?: Array<string> | null;
  /** The shop's own data: at most 4 KiB and 16 levels. */
  metadata?: Record<string, unknown> | null;
  /** The shop's session, for look-up. */
  session_id?: string | null;
  /** Where its order is to go. */
  ship_to?: ShipTo | null;
  /** The cost of shipping, in minor units. */
  shipping_cost?: number | null;
  /** Whether prices and shipping contain their tax. As the shop has it, unless given. */
  tax_included?: boolean | null;
  /** At most 100 percentages, by tax class. The shop's unless given, and `{}` means no tax. */
  tax_rates?: Record<string, unknown> | null;
}

/** Makes a key. */
export interface NewKey {
  /** No other key may have it, in any case. */
  name: string;
  /** At least one. */
  roles: Array<Role>;
}

/** A sale that has happened elsewhere. No promotion, limit, safety stock or waiting line applies to it. */
export interface NewOrder {
  /** Set to false to keep all promotions off it. */
  apply_promotions?: boolean | null;
  /** Where it was sold, such as a till or a marketplace. */
  channel?: string | null;
  /** The shop's currency unless given. */
  currency?: string | null;
  /** The shop's customer, for look-up. */
  customer_id?: string | null;
  /** Its id there. A second sale with this and the same `channel` is answered with the first. */
  external_id?: string | null;
  /** What was sold, even if the stock is short of it. */
  items: Array<Item>;
  /** Where its units come from. Not together with `locations`. */
  location?: string | null;
  /** The only locations to draw on, in order of preference. Unless given, all that sell. */
  locations?: Array<string> | null;
  /** The shop's own data: at most 4 KiB and 16 levels. */
  metadata?: Record<string, unknown> | null;
  /** The payment that paid for it in full. Without one, its total is due. */
  payment_ref?: string | null;
  /** The shop's session, for look-up. */
  session_id?: string | null;
  /** Where its order is to go. */
  ship_to?: ShipTo | null;
  /** Set to true if the units have left already. */
  shipped?: boolean | null;
  /** The cost of shipping, in minor units. */
  shipping_cost?: number | null;
  /** Whether prices and shipping contain their tax. As the shop has it, unless given. */
  tax_included?: boolean | null;
  /** At most 100 percentages, by tax class. The shop's unless given, and `{}` means no tax. */
  tax_rates?: Record<string, unknown> | null;
}

/** Records money that has come in for an order. */
export interface NewPayment {
  /** In minor units. */
  amount: number;
  /** The payment's own reference. Reporting it again changes nothing. */
  ref: string;
}

/** Joins the line for a SKU. */
export interface NewPlace {
  /** The shop's customer. One who is waiting for this SKU already gets that place. */
  customer_id?: string | null;
  /** How many units. */
  qty: number;
  /** The shop's session. */
  session_id?: string | null;
  /** The product's code. */
  sku: string;
}

/** A new promotion. */
export interface NewPromotion {
  /** Set to true to keep it out of use for now. */
  archived?: boolean;
  /** Whether it applies together with the other automatic promotions that have this. It has no effect on a coupon. */
  combines?: boolean;
  /** With none, the promotion applies by itself. */
  coupon?: Coupon | null;
  /** The shop's own data: at most 4 KiB and 16 levels. */
  custom_attrs?: Record<string, unknown> | null;
  /** When it stops. */
  ends_at?: string | null;
  /** An exclusive coupon stands alone. An exclusive automatic promotion combines with no coupon. */
  exclusive?: boolean;
  /** The name that carts show. */
  name: string;
  /** What it takes off. */
  offer: Offer;
  /** All of these must hold: at most 20. */
  qualifiers?: Array<Qualifier>;
  /** When it begins to apply. */
  starts_at?: string | null;
}

/** Records that units have arrived. It adds to earlier receipts. */
export interface NewReceipt {
  /** Unless given, all that is still on its way is accepted. */
  items?: Array<ReceiptItem>;
}

/** Gives money back. With none of `items`, `shipping` and `amount`, it is all that is left. It moves no stock. */
export interface NewRefund {
  /** A further sum. It first pays off what the shop owes, and the rest is goodwill, which has no tax. */
  amount?: number;
  /** Answer with the order as it would be, and change nothing. */
  dry_run?: boolean;
  /** What to keep back from the refund, tax included. */
  fee?: number;
  /** Units to refund at what they cost, with their tax, and reductions. */
  items?: Array<OrderItem>;
  /** Why. */
  reason?: string | null;
  /** Whether the provider that took the payment is to pay it back, or the shop does that itself. It must be given if the order has a provider, except in a dry run. */
  send?: boolean;
  /** How much of the shipping to refund. Its tax is added, unless the order has that included. */
  shipping?: number;
}

/** Records that shipped units have come back, and credits them. */
export interface NewReturn {
  /** Answer with the order as it would be, and change nothing. */
  dry_run?: boolean;
  /** What to keep back from the refund, tax included. */
  fee?: number;
  /** The units. */
  items: Array<OrderItem>;
  /** Where they have come to, if not where they left from. */
  location?: string | null;
  /** The shop's own data, such as serial or lot numbers. */
  metadata?: Record<string, unknown> | null;
  /** Why. */
  reason?: string | null;
  /** Set to true to refund them in the same step. */
  refund?: boolean;
  /** Set to false if they must not go back on sale. */
  restock?: boolean | null;
  /** With `refund`: as for a refund. */
  send?: boolean;
}

/** Records that units have left. */
export interface NewShipment {
  /** Who carries them. */
  carrier?: string | null;
  /** Any unshipped units. Unless given, each line's `to_ship`. */
  items?: Array<OrderItem>;
  /** Where they leave from, if not from where they are allocated. */
  location?: string | null;
  /** The shop's own data, such as serial or lot numbers. */
  metadata?: Record<string, unknown> | null;
  /** The carrier's number for the parcel. */
  tracking?: string | null;
}

/** Sends units from one location to another, or announces a delivery. */
export interface NewTransfer {
  /** When they should arrive. Shoppers see it as a SKU's `restock_at`. */
  expected_at?: string | null;
  /** The units leave here now, and must be available. Leave it out for a delivery that is expected. */
  from?: string | null;
  /** At most 2,000. All of them are sent, or none. */
  items: Array<TransferItem>;
  /** Why, for the history. */
  reason?: string | null;
  /** Where they are going. */
  to: string;
}

/** Something that happened to a cart, to tell the shopper of. */
export type Notice = ReclaimedNotice | PriceChangedNotice;

/** A discount. It is rounded half up, once, and never exceeds what it applies to. */
export type Offer = PercentOffItemOffer | AmountOffItemOffer | PercentOffItemsOffer | AmountOffItemsOffer | FreeShippingOffer | BuyXGetYOffer;

/** A sale, and all that has become of it since. */
export interface Order {
  /** What is still to ship, and from where. */
  allocations: Array<Allocation>;
  /** What staff should see to. */
  attention: Array<Attention>;
  /** The part of `allocations` that is not on the shelf. */
  backorders: Array<Allocation>;
  /** Oldest first. */
  cancellations: Array<Cancellation>;
  /** Only if the payment is captured as the order ships. */
  capture?: Capture | null;
  /** Where it was sold, if that was elsewhere. */
  channel: string | null;
  /** When it was made. */
  created_at: string;
  /** The currency of every amount in the order. */
  currency: string;
  /** The cart's customer. */
  customer_id: string | null;
  /** Oldest first. */
  disputes: Array<Dispute>;
  /** Its id there. */
  external_id: string | null;
  /** The id of the cart that was paid for. */
  id: string;
  /** The cart's lines, and then those that were added. */
  items: Array<OrderLine>;
  /** When it last changed. */
  last_modified: string;
  /** The shop's own data, which begins as the cart's. */
  metadata: Record<string, unknown>;
  /** What staff have noted. */
  note: string | null;
  /** Unique. Numbers start at 1001 and rise, perhaps with gaps. */
  number: number;
  /** While this is true, no line has a `to_ship`. */
  on_hold: boolean;
  /** The payment that made it. Null if it was to be paid for later, or had been before a migration. */
  payment_ref: string | null;
  /** Oldest first. */
  payments: Array<OrderPayment>;
  /** What makes up the discount. */
  promotions: Array<AppliedPromotion>;
  /** Who took the payment, if carted can ask them for a refund. */
  provider: Provider | null;
  /** Oldest first. */
  refunds: Array<Refund>;
  /** Oldest first. */
  returns: Array<Return>;
  /** Rises with every change. Quoted, it is the order's `ETag`. */
  rev: number;
  /** The cart's session. */
  session_id: string | null;
  /** Where it is to go. */
  ship_to: ShipTo | null;
  /** Oldest first. */
  shipments: Array<Shipment>;
  /** Whether anything is left to ship. */
  status: OrderStatus;
  /** Whether prices and shipping contain their tax. */
  tax_included: boolean;
  /** The cart's percentages, by tax class. Null if its tax was given as amounts, or it has none. */
  tax_rates: Record<string, unknown> | null;
  /** Null if a line has no price. */
  totals: OrderTotals | null;
}

/** An order. */
export interface OrderChange {
  /** The object. */
  data: Order;
  /** The object's id, or its SKU. */
  id: string;
  /** The object's `rev`. */
  rev: number;
  type: "order";
}

/** Some units of one of the order's lines or, in a refund, an amount off that line. */
export interface OrderItem {
  /** Only in a refund: a reduction, tax included, off the line's units that are not credited yet. */
  amount?: number;
  /** The line's id. */
  id: string;
  /** How many units. It must be given, unless `amount` is. */
  qty?: number;
}

/** A line of the cart, and what has become of its units. */
export interface OrderLine {
  /** Units that are not in stock yet. The SKU's `restock_at` says when more is expected. */
  backordered: number;
  /** Units that will not be shipped. */
  cancelled: number;
  /** If it is a kit: what one unit is made of. */
  components: Array<Component> | null;
  /** The shop's own data, such as an engraving. */
  details: Record<string, unknown>;
  /** The line's share of the discounts. */
  discount: number;
  /** Unique within the order. */
  id: string;
  /** The product's name in the cart. */
  name: string | null;
  /** How many units were bought. */
  qty: number;
  /** Units in refunds that have not failed. */
  refunded: number;
  /** Shipped units that have come back. */
  returned: number;
  /** Units that have been shipped. */
  shipped: number;
  /** The product's code. */
  sku: string;
  /** The tax of `total`. */
  tax: number | null;
  /** Which of the `tax_rates` applies to it. */
  tax_class: string;
  /** The percentage that `tax` came from. Null if the amount was given. */
  tax_rate: number | null;
  /** Units to pack: those that are neither shipped, cancelled, refunded nor backordered, unless the order is on hold. */
  to_ship: number;
  /** `qty * unit_price - discount`. */
  total: number | null;
  /** What kind of item it is. */
  type: ItemKind;
  /** The price of one unit, in minor units. */
  unit_price: number | null;
}

/** One page of a list. */
export interface OrderList {
  /** The page's items. */
  items: Array<Order>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** Money that was taken for an order. */
export interface OrderPayment {
  /** In minor units. Null if the order has no totals. */
  amount: number | null;
  /** The key that did it, if one did. */
  by: string | null;
  /** When it was recorded. */
  created_at: string;
  /** The payment's reference. Null if the cart was paid for before a migration. */
  ref: string | null;
}

/** Whether an order has anything left to ship. `open`: Some unit is neither shipped nor cancelled. `shipped`: Nothing is left to ship, and not all of it was cancelled. `cancelled`: Every unit was cancelled. */
export type OrderStatus = "open" | "shipped" | "cancelled";

/** What an order cost, in minor units. */
export interface OrderTotals {
  /** What the customer need not pay after all, less fees. */
  credited: number;
  /** All discounts together. */
  discount: number;
  /** `total - credited - paid + refunded`. Above 0 the customer owes, and below it the shop. */
  due: number;
  /** The lines, before discounts. */
  items: number;
  /** The payments. */
  paid: number;
  /** The refunds that have not failed. */
  refunded: number;
  /** Before discounts. */
  shipping: number;
  /** The part of `tax` that is the shipping's. */
  shipping_tax: number;
  /** The tax of the lines and of the shipping. */
  tax: number;
  /** `items + shipping - discount`, and `tax` unless that is included in them. */
  total: number;
}

/** The SKUs that stand out. Each list has at most ten. */
export interface Overview {
  /** Those with the most units in carts. */
  most_wanted: Array<Stock>;
  /** Those of which carts hold more than there is, worst first. */
  shortfalls: Array<Stock>;
}

/** Changes to an active cart. A field left out keeps its value. */
export interface PatchCart {
  /** Set to false to keep all promotions off it. */
  apply_promotions?: boolean;
  /** The customer's groups: at most 100. */
  customer_group_ids?: Array<string>;
  /** The shop's customer; `null` clears it. */
  customer_id?: string | null;
  /** The tax of each line, as a tax service gives it. A line that is left out has none. */
  line_taxes?: Array<LineTax>;
  /** The only locations to draw on, in order of preference; `null` means all that sell. It moves all the holds, or none. */
  locations?: Array<string> | null;
  /** Replaces the cart's metadata whole; `null` empties it. */
  metadata?: Record<string, unknown> | null;
  /** The shop's session; `null` clears it. */
  session_id?: string | null;
  /** Replaces the address whole; `null` clears it. */
  ship_to?: ShipTo | null;
  /** The cost of shipping, in minor units. */
  shipping_cost?: number;
  /** The tax of the shipping. It goes with `line_taxes`. */
  shipping_tax?: number;
  /** All the tax as one sum, which is spread over the lines and the shipping. */
  tax?: number;
  /** Whether prices and shipping contain their tax. */
  tax_included?: boolean;
  /** At most 100 percentages, by tax class; `null` means no tax. Of these, `line_taxes` and `tax`, the one that was set last applies. */
  tax_rates?: Record<string, unknown> | null;
}

/** Changes to an order. A field left out keeps its value. */
export interface PatchOrder {
  /** Replaces the order's metadata whole; `null` empties it. */
  metadata?: Record<string, unknown> | null;
  /** For staff; `null` clears it. */
  note?: string | null;
  /** Set to true to keep it off the pick list. */
  on_hold?: boolean;
  /** Replaces the address whole; `null` clears it. */
  ship_to?: ShipTo | null;
}

/** Changes to a promotion. A field that is given is replaced whole; `null` clears one that may be empty. */
export interface PatchPromotion {
  /** Set to false to bring an archived promotion back. */
  archived?: boolean;
  /** Whether it applies together with the other automatic promotions that have this. */
  combines?: boolean;
  /** The code and its limits. Uses so far still count. */
  coupon?: Coupon | null;
  /** The shop's own data. */
  custom_attrs?: Record<string, unknown>;
  /** When it stops. */
  ends_at?: string | null;
  /** Whether it stands alone. */
  exclusive?: boolean;
  /** The name that carts show. */
  name?: string;
  /** What it takes off. */
  offer?: Offer;
  /** All of these must hold: at most 20. */
  qualifiers?: Array<Qualifier>;
  /** When it begins to apply. */
  starts_at?: string | null;
}

/** Edits of many SKUs. Each stands alone, and those of one SKU are made in order. */
export interface PatchStock {
  /** At most 1,000. */
  items: Array<StockEdit>;
}

/** What became of the edits of many SKUs. */
export interface PatchedStock {
  /** One for each edit, in order. */
  items: Array<EditOutcome>;
}

/** Money that was taken for a cart. */
export interface Payment {
  /** As reported, or else the checkout's total. */
  amount: number | null;
  /** The checkout that it was for. */
  checkout_id: string;
  /** Only if it is not the cart's: the currency of `amount`. */
  currency?: string | null;
  /** Why it was not accepted. */
  reason: Unmatched | null;
  /** The payment's reference, as reported. */
  ref: string;
  /** What became of it. */
  state: PaymentState;
}

/** What became of a payment. `accepted`: It completed the cart. `needs_refund`: It bought nothing, and the shop owes it back. `refunded`: The shop has dealt with it. */
export type PaymentState = "accepted" | "needs_refund" | "refunded";

/** A share off one unit, the dearest. */
export interface PercentOffItemOffer {
  /** The share. */
  percent: number;
  /** Only these are eligible. */
  skus?: Array<string> | null;
  type: "percent_off_item";
}

/** A share off the lines together. */
export interface PercentOffItemsOffer {
  /** The share. */
  percent: number;
  /** Only these are eligible. */
  skus?: Array<string> | null;
  type: "percent_off_items";
}

/** What happened in a few seconds. */
export interface Period {
  /** When it began. */
  at: string;
  /** Carts that ran out of time. */
  expired: number;
  /** Units put in carts. */
  held: number;
  /** Requests refused for lack of stock. */
  refused: number;
  /** Units sold. */
  sold: number;
}

/** One shopper's place in the line for a SKU. */
export interface Place {
  /** Once it is served: the new cart that holds its units. */
  cart_id: string | null;
  /** When it joined the line. */
  created_at: string;
  /** The shop's customer, who gets the cart. */
  customer_id: string | null;
  /** While it is waiting: when it lapses. */
  expires_at: string | null;
  /** The place's id. */
  id: string;
  /** While it is waiting: 1 is next. */
  position: number | null;
  /** How many units the shopper wants. They get all of them or none. */
  qty: number;
  /** Rises when `status` changes. Quoted, it is the place's `ETag`. */
  rev: number;
  /** The shop's session, which gets the cart. */
  session_id: string | null;
  /** The product's code. */
  sku: string;
  /** Whether it is still in the line. */
  status: PlaceStatus;
  /** Only in the answer to a create with the public key: the secret to send as `Cart-Token`. */
  token?: string | null;
}

/** One page of a list. */
export interface PlaceList {
  /** The page's items. */
  items: Array<Place>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** Whether a place is still in its line. `waiting`: In the line. `served`: It was given a cart. `left`: The shopper left, the place lapsed, or a limit or archiving refused it. */
export type PlaceStatus = "waiting" | "served" | "left";

/** A line's price was read anew, and had moved. */
export interface PriceChangedNotice {
  code: "price_changed";
  /** The price of one unit before. */
  from: number | null;
  /** The product's code. */
  sku: string;
  /** The price of one unit now. */
  to: number | null;
}

/** An error answer, sent as `application/problem+json`. */
export interface Problem {
  /** With `cart_inactive`: the cart's status. */
  cart_status?: CartStatus | null;
  /** What a program should branch on. */
  code: Code;
  /** What went wrong, fit to show a shopper or operator. */
  detail: string;
  /** With `items_unavailable`: every SKU at fault. */
  errors?: Array<ItemProblem>;
  /** With `unreadable_file`: how the file was read so far. */
  mapping?: FileMapping | null;
  /** Finds the request in the service's log. */
  request_id: string;
  /** With `rate_limited`: the seconds to wait, as in `Retry-After`. */
  retry_after?: number | null;
  /** The HTTP status. */
  status: number;
  /** The same for every problem with this code. */
  title: string;
  /** Names the kind of problem as a URI: `urn:carted:problem:` and the code. */
  type: string;
}

/** A change of one of a product's fields. */
export interface ProductEdit {
  /** When it happened. */
  at: string;
  /** The key that did it, if one did. */
  by: string | null;
  /** The field's name, as in `PUT /v1/stock/{sku}`. */
  field: string;
  /** Its value before. */
  from: unknown;
  /** Its value after. */
  to: unknown;
}

/** One page of a list. */
export interface ProductEditList {
  /** The page's items. */
  items: Array<ProductEdit>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** A discount, and who gets it. */
export interface Promotion {
  /** An archived promotion applies to nothing, and its code is free for another. */
  archived: boolean;
  /** Whether it applies together with the other automatic promotions that have this. It has no effect on a coupon. */
  combines: boolean;
  /** With none, the promotion applies by itself. */
  coupon: Coupon | null;
  /** The shop's own data. */
  custom_attrs: Record<string, unknown>;
  /** When it stops. */
  ends_at: string | null;
  /** An exclusive coupon stands alone. An exclusive automatic promotion combines with no coupon. */
  exclusive: boolean;
  /** The promotion's id. */
  id: string;
  /** The name that carts show. */
  name: string;
  /** What it takes off. */
  offer: Offer;
  /** All of these must hold. */
  qualifiers: Array<Qualifier>;
  /** Rises with every change. Quoted, it is the promotion's `ETag`. */
  rev: number;
  /** When it begins to apply. */
  starts_at: string | null;
}

/** A promotion. */
export interface PromotionChange {
  /** The object. */
  data: Promotion;
  /** The object's id, or its SKU. */
  id: string;
  /** The object's `rev`. */
  rev: number;
  type: "promotion";
}

/** One page of a list. */
export interface PromotionList {
  /** The page's items. */
  items: Array<Promotion>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** A payment provider. `scanpay`: Scanpay. `stripe`: Stripe Checkout. */
export type Provider = "scanpay" | "stripe";

/** A condition on a cart. It sees amounts before discounts, and no gift cards. */
export type Qualifier = AnyQualifier | ItemCountQualifier | ItemsTotalQualifier | CartTotalQualifier | CustomerGroupQualifier;

/** What a merge does with two lines of the same SKU, details and type. `sum`: Adds them up, if their prices are the same. `max`: Keeps the larger, with its price. */
export type Quantities = "sum" | "max";

/** What has arrived of one SKU. */
export interface ReceiptItem {
  /** Units to put on sale. */
  accepted?: number | null;
  /** Units that are damaged or lost. */
  rejected?: number | null;
  /** The product's code. */
  sku: string;
}

/** Takes a SKU's units out of active carts. */
export interface Reclaim {
  /** Take all of them, for a recall, rather than only as many as are missing. */
  all?: boolean;
}

/** What a reclaim did. */
export interface Reclaimed {
  /** Carts that it changed. */
  carts: number;
  /** Units that are left in carts which are being paid for. */
  paying: number;
  /** Units that it took. */
  units: number;
}

/** The shop took units out of the cart, after a short count or for a recall. */
export interface ReclaimedNotice {
  code: "reclaimed";
  /** How many units. */
  qty: number;
  /** The product's code. */
  sku: string;
}

/** Carts to keep alive. */
export interface RefreshCarts {
  /** At most 1,000 ids. */
  ids: Array<string>;
}

/** What a refresh of many carts did. A pending or damaged cart is in neither list. */
export interface Refreshed {
  /** Carts that have ended or never were. */
  gone: Array<string>;
  /** Carts that are still active. */
  refreshed: Array<string>;
}

/** Money that is given back, in minor units. */
export interface Refund {
  /** All of it, `tax` and `shipping` included. */
  amount: number;
  /** The key that did it, if one did. */
  by: string | null;
  /** When it was recorded. */
  created_at: string;
  /** Why it failed, as the provider put it. */
  failure: string | null;
  /** What was kept back from it. */
  fee: number;
  /** Unique among the order's refunds. */
  id: string;
  /** It is pending, and Stripe has not said whether it will ever make it. It is not sent again, and may be cancelled. */
  in_doubt: boolean;
  /** The units that it is for. */
  items: Array<LineUnits>;
  /** The reason given. */
  reason: string | null;
  /** The part that is for shipping. */
  shipping: number;
  /** Whether the money has moved. */
  state: RefundState;
  /** The part that is tax. */
  tax: number;
  /** The part that had not been captured, and so need not be paid back. */
  uncaptured: number;
}

/** Whether a refund's money has moved. `recorded`: The shop moves the money itself. `pending`: The provider is being asked, or is at work on it. `succeeded`: The provider has paid it back. `failed`: The provider would not or could not. Its amount is owed again. */
export type RefundState = "recorded" | "pending" | "succeeded" | "failed";

/** Shipped units that came back. */
export interface Return {
  /** The key that did it, if one did. */
  by: string | null;
  /** When it was recorded. */
  created_at: string;
  /** Unique among the order's returns. */
  id: string;
  /** The units. */
  items: Array<LineUnits>;
  /** Where they came back to. Null if that was several locations. */
  location: string | null;
  /** The shop's own data, such as serial or lot numbers. */
  metadata: Record<string, unknown>;
  /** The reason given. */
  reason: string | null;
  /** Whether they went back on sale. */
  restock: boolean;
}

/** What a key may do. Each role but `storefront` may also read stock, carts, orders, transfers, locations, promotions and the feed. `stock`: Count, adjust, reclaim, transfer, and import counts. `ship`: Ship, take returns without a refund, and change an order's address, note and hold. `catalog`: Change products, prices and promotions, also by import. `money`: Cancel, refund, record payments and sales, add to orders, and read reports, the journal and order exports. `storefront`: What a storefront key may. `admin`: Everything. */
export type Role = "stock" | "ship" | "catalog" | "money" | "storefront" | "admin";

/** What is wrong with a row. `invalid_sku`: The SKU breaks the rules for one, or a spreadsheet has ruined it. `invalid_quantity`: The quantity is not a whole number. `ambiguous_quantity`: The quantity is like `1.000`, and the file does not show which it means. `ambiguous_count`: Units of the SKU wait to be shipped, and nothing says whether the quantity includes them. `invalid_price`: The price has words in it, or another currency. The rest of the row is applied. `invalid_barcode`: Another SKU has the barcode, or this one has ten already. The rest of the row is applied. `conflicting_duplicate`: The SKU is repeated with another quantity. `invalid_row`: The row has more cells than the header, a setting that cannot be read, or a count or components that a kit may not have. `count_changed`: The row changes the count, but the count is not the one that the row expects any more. `unknown_sku`: There is no such SKU, and the row has no count, or expects one. `location_required`: The count names no location, and there are several that it could be for. */
export type RowCode = "invalid_sku" | "invalid_quantity" | "ambiguous_quantity" | "ambiguous_count" | "invalid_price" | "invalid_barcode" | "conflicting_duplicate" | "invalid_row" | "count_changed" | "unknown_sku" | "location_required";

/** A row that could not be read without guessing. */
export interface RowProblem {
  /** What is wrong with it. */
  code: RowCode;
  /** The same, for people, with what would settle it. */
  detail: string;
  /** The line on which the row begins, from 1. */
  line: number;
  /** Its SKU, as written. */
  sku: string;
}

/** What happened on one day or to one SKU, in one currency. */
export interface Sales {
  /** How many units were cancelled. */
  cancelled: number;
  /** What was credited, less fees. */
  credited: number;
  /** The tax on that. The tax that is owed for the period is `tax - credited_tax`. */
  credited_tax: number;
  /** The currency of the amounts, which are in minor units. */
  currency: string;
  /** The day, such as `2030-01-31`, or the SKU. */
  key: string;
  /** How many orders were made. */
  orders: number;
  /** What was refunded, less the refunds that failed. */
  refunded: number;
  /** How many units came back. */
  returned: number;
  /** The tax on what was sold. */
  tax: number;
  /** What was sold. For a SKU, this and the other sums are without shipping or tax. */
  total: number;
  /** How many units were sold. */
  units: number;
}

/** What sales are added up by. `day`: The day on which each thing happened. `sku`: The SKU of each line. */
export type SalesKey = "day" | "sku";

/** One page of a list. */
export interface SalesList {
  /** The page's items. */
  items: Array<Sales>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** A row of a stock file, as it would be stored. */
export interface SampleRow {
  /** Its barcodes, if the row gives any. */
  barcodes?: Array<string>;
  /** The shop's location that the row is for. */
  location: string;
  /** Its name, if the row gives one. */
  name: string | null;
  /** Its price in minor units, if the row gives one. */
  price: number | null;
  /** Its count, if the row gives one. */
  qty: number | null;
  /** The product's code. */
  sku: string;
}

/** What a search found. Each list has at most twenty, and exact matches come first. */
export interface SearchResults {
  /** In any status. */
  carts: Array<Cart>;
  /** In any status. */
  orders: Array<Order>;
  /** Archived SKUs are included. */
  stock: Array<Stock>;
}

/** A cart's new lines. */
export interface SetItems {
  /** They are priced as if added now. Units that the cart has already stay held throughout. */
  items: Array<Item>;
}

/** Creates a location or changes it. A field left out keeps its value. */
export interface SetLocation {
  /** Carts draw on the lowest first. A new location has 100. */
  priority?: number;
  /** Set to false so that only carts that name it draw on it. */
  sells?: boolean;
}

/** A line's new quantity. */
export interface SetQuantity {
  /** The new quantity; 0 removes the line. */
  qty: number;
}

/** Creates a SKU or changes it. A field left out keeps its value; `null` clears one that may be empty. */
export interface SetStock {
  /** Set to true to stop selling the SKU. Carts that hold it may still check out. */
  archived?: boolean;
  /** How many units may be sold beyond `on_hand`. */
  backorder?: number;
  /** Replaces its barcodes: up to 10, which no other SKU has. */
  barcodes?: Array<string> | null;
  /** Makes the SKU a kit of 1 to 50 others, which exist and are not kits. `null` makes it an ordinary SKU. */
  components?: Array<Component> | null;
  /** Refuse with `count_changed` unless this is `on_hand` now. */
  expected_on_hand?: number | null;
  /** Refuse with `count_changed` unless this is `physical` now. */
  expected_physical?: number | null;
  /** Where the count, the adjustment or `safety` applies. It is `main` unless given, but a count must give it once the SKU is kept anywhere else. */
  location?: string | null;
  /** The SKU is low when what is available at the locations that sell is at or below this. */
  low_at?: number | null;
  /** The most units that one cart may hold. */
  max_per_cart?: number | null;
  /** The most units that one customer may have in live carts and orders. A cart with no customer gets none. */
  max_per_customer?: number | null;
  /** Replaces the shop's own data whole: up to 4 KiB; `null` empties it. */
  metadata?: Record<string, unknown> | null;
  /** The name that cart lines show. */
  name?: string | null;
  /** A count: the unsold units, those in carts included. */
  on_hand?: number;
  /** A count of the shelf, where sold units wait to be shipped too. Not together with `on_hand`. */
  physical?: number;
  /** The price of one unit, in minor units. */
  price?: number | null;
  /** Why the count changed, for the history. */
  reason?: string | null;
  /** How many available units stay out of carts at that location. */
  safety?: number;
  /** Which of a cart's `tax_rates` applies to it. `null` means `standard`. */
  tax_class?: string | null;
  /** Set to false to sell without limit. */
  tracked?: boolean;
  /** What kind of item it is, for items that do not say. */
  type?: ItemKind;
}

/** Where an order goes. carted stores it as it is given, and checks no part against another. */
export interface ShipTo {
  /** The city. */
  city?: string | null;
  /** The country. */
  country?: string | null;
  /** For the carrier's messages. */
  email?: string | null;
  /** The street and so on: at most 10 lines. */
  lines?: Array<string> | null;
  /** The recipient. */
  name?: string | null;
  /** For the carrier's calls. */
  phone?: string | null;
  /** The postal code. */
  postal_code?: string | null;
  /** The state or province. */
  region?: string | null;
}

/** Units that have left. */
export interface Shipment {
  /** How many units left from each location. */
  allocations: Array<Allocation>;
  /** The key that did it, if one did. */
  by: string | null;
  /** Who carries them. */
  carrier: string | null;
  /** When it was recorded. */
  created_at: string;
  /** Unique among the order's shipments. */
  id: string;
  /** The units. */
  items: Array<LineUnits>;
  /** Where they left from. Null if that was several locations. */
  location: string | null;
  /** The shop's own data, such as serial or lot numbers. */
  metadata: Record<string, unknown>;
  /** The carrier's number for the parcel. */
  tracking: string | null;
}

/** Rows that had nothing to import. */
export interface Skipped {
  /** Rows with a SKU and no quantity. */
  no_quantity: number;
  /** Rows with no SKU. */
  no_sku: number;
}

/** One SKU's name, price and limits, and its counts over all locations. */
export interface Stock {
  /** An archived SKU cannot be added to carts and is left out of lists. */
  archived: boolean;
  /** Units in no cart. Negative after backorders, or a count below what carts hold. */
  available: number;
  /** How many units may be sold beyond `on_hand`. */
  backorder: number;
  /** What a scanner may read off it. */
  barcodes: Array<string>;
  /** Units that are sold, and neither shipped nor cancelled. */
  committed: number;
  /** If it is a kit: what one unit is made of. Its `sellable`, `available` and `on_hand` are the whole kits that these allow. */
  components: Array<Component> | null;
  /** Units in carts. */
  held: number;
  /** Units on their way in a transfer. */
  incoming: number;
  /** The counts at `main`, and at each other location where the SKU is kept. A kit has none. */
  locations: Record<string, StockLevel>;
  /** The SKU is low when what is available at the locations that sell is at or below this. */
  low_at: number | null;
  /** The most units that one cart may hold. */
  max_per_cart: number | null;
  /** The most units that one customer may have in live carts and orders, less those cancelled or returned. */
  max_per_customer: number | null;
  /** The shop's own data, such as a cost or a shelf. Browsers do not see it. */
  metadata: Record<string, unknown>;
  /** The name that cart lines show. */
  name: string | null;
  /** Unsold units: `available + held`. */
  on_hand: number;
  /** What a count of the shelf should find: `on_hand + committed`. */
  physical: number;
  /** The price of one unit, in minor units of the shop's currency. */
  price: number | null;
  /** When the next of them should arrive at a location that sells, if a transfer says. */
  restock_at: string | null;
  /** Rises with every change. */
  rev: number;
  /** What a new cart could take now, before limits per cart or customer. Never negative, and null if the SKU is not tracked. */
  sellable: number | null;
  /** The product's code. */
  sku: string;
  /** Units sold so far. */
  sold: number;
  /** Which of a cart's `tax_rates` applies to it, for items that do not say. */
  tax_class: string;
  /** If false, the SKU is sold without limit. */
  tracked: boolean;
  /** What kind of item it is, for items that do not say. */
  type: ItemKind;
  /** How many places are in its waiting line. */
  waiting: number;
}

/** A SKU. */
export interface StockChange {
  /** The object. */
  data: Stock;
  /** The object's id, or its SKU. */
  id: string;
  /** The object's `rev`. */
  rev: number;
  type: "stock";
}

/** What to do to one of many SKUs: either an adjustment by `delta`, or what a `PUT` of the SKU would. */
export interface StockEdit {
  /** Set to true to stop selling the SKU. Carts that hold it may still check out. */
  archived?: boolean;
  /** How many units may be sold beyond `on_hand`. */
  backorder?: number;
  /** Replaces its barcodes: up to 10, which no other SKU has. */
  barcodes?: Array<string> | null;
  /** Makes the SKU a kit of 1 to 50 others, which exist and are not kits. `null` makes it an ordinary SKU. */
  components?: Array<Component> | null;
  /** Units gained, or lost if negative. Only `reason` and `location` may go with it. */
  delta?: number;
  /** Refuse with `count_changed` unless this is `on_hand` now. */
  expected_on_hand?: number | null;
  /** Refuse with `count_changed` unless this is `physical` now. */
  expected_physical?: number | null;
  /** Where the count, the adjustment or `safety` applies. It is `main` unless given, but a count must give it once the SKU is kept anywhere else. */
  location?: string | null;
  /** The SKU is low when what is available at the locations that sell is at or below this. */
  low_at?: number | null;
  /** The most units that one cart may hold. */
  max_per_cart?: number | null;
  /** The most units that one customer may have in live carts and orders. A cart with no customer gets none. */
  max_per_customer?: number | null;
  /** Replaces the shop's own data whole: up to 4 KiB; `null` empties it. */
  metadata?: Record<string, unknown> | null;
  /** The name that cart lines show. */
  name?: string | null;
  /** A count: the unsold units, those in carts included. */
  on_hand?: number;
  /** A count of the shelf, where sold units wait to be shipped too. Not together with `on_hand`. */
  physical?: number;
  /** The price of one unit, in minor units. */
  price?: number | null;
  /** Why the count changed, for the history. */
  reason?: string | null;
  /** How many available units stay out of carts at that location. */
  safety?: number;
  /** The product's code. */
  sku: string;
  /** Which of a cart's `tax_rates` applies to it. `null` means `standard`. */
  tax_class?: string | null;
  /** Set to false to sell without limit. */
  tracked?: boolean;
  /** What kind of item it is, for items that do not say. */
  type?: ItemKind;
}

/** One SKU's counts at one location. */
export interface StockLevel {
  /** Units in no cart. */
  available: number;
  /** Units that are sold, and neither shipped nor cancelled. */
  committed: number;
  /** Units in carts. */
  held: number;
  /** Units on their way here in a transfer. */
  incoming: number;
  /** Unsold units: `available + held`. */
  on_hand: number;
  /** What a count of the shelf should find: `on_hand + committed`. */
  physical: number;
  /** How many of the available units stay out of carts. */
  safety: number;
}

/** One page of a list. */
export interface StockList {
  /** The page's items. */
  items: Array<Stock>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** What a cart costs, in minor units. */
export interface Totals {
  /** All discounts together. */
  discount: number;
  /** The lines, before discounts. */
  items: number;
  /** As the shop set it. */
  shipping: number;
  /** The part of `tax` that is the shipping's. */
  shipping_tax: number;
  /** The tax of the lines and of the shipping. */
  tax: number;
  /** `items + shipping - discount`, and `tax` unless that is included in them. */
  total: number;
}

/** Units on their way to a location. Until they are received there, they are on sale nowhere. */
export interface Transfer {
  /** The key that made it. */
  by: string | null;
  /** When it was made. */
  created_at: string;
  /** When the units should arrive. */
  expected_at: string | null;
  /** Where the units left from. Null for a delivery that is expected. */
  from: string | null;
  /** The transfer's id. */
  id: string;
  /** One for each SKU. */
  items: Array<TransferLine>;
  /** When it last changed. */
  last_modified: string;
  /** The reason given. */
  reason: string | null;
  /** Rises with every change. Quoted, it is the transfer's `ETag`. */
  rev: number;
  /** Whether any units are still on their way. */
  status: TransferStatus;
  /** Where they are going. */
  to: string;
}

/** A transfer. */
export interface TransferChange {
  /** The object. */
  data: Transfer;
  /** The object's id, or its SKU. */
  id: string;
  /** The object's `rev`. */
  rev: number;
  type: "transfer";
}

/** Units to send. */
export interface TransferItem {
  /** How many units. */
  qty: number;
  /** The product's code. It must not be a kit. */
  sku: string;
}

/** One SKU of a transfer. */
export interface TransferLine {
  /** Units that have arrived and gone into stock. A delivery may bring more than `qty`. */
  accepted: number;
  /** How many units were sent. */
  qty: number;
  /** Units that were damaged or lost, and are on sale nowhere. */
  rejected: number;
  /** The product's code. */
  sku: string;
}

/** One page of a list. */
export interface TransferList {
  /** The page's items. */
  items: Array<Transfer>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** Whether a transfer has units on their way. `open`: Some unit is neither accepted nor rejected. `received`: Every unit was accepted or rejected. `cancelled`: What had not been received went back to where it came from. */
export type TransferStatus = "open" | "received" | "cancelled";

/** Why a payment bought nothing. `already_paid`: Another payment completed the cart. `unknown_checkout`: The cart has no such checkout. `wrong_amount`: The amount is not the checkout's total. `cart_changed`: The lines, shipping or tax changed after that checkout, or the customer did after using a limited code. `stock_gone`: The checkout had ended, and its stock was short or could not be taken again. `coupon_gone`: The checkout had ended, and a coupon's use could not be taken again. `wrong_currency`: It was paid in another currency than the cart's. `cart_gone`: The cart had been deleted, or never was. This one stands in for it. */
export type Unmatched = "already_paid" | "unknown_checkout" | "wrong_amount" | "cart_changed" | "stock_gone" | "coupon_gone" | "wrong_currency" | "cart_gone";

/** How often a coupon has been used. Both figures count towards `max_uses`. */
export interface Uses {
  /** By checkouts that are under way. */
  held: number;
  /** The promotion's id. */
  id: string;
  /** By carts that were paid for. */
  used: number;
}

/** One page of a list. */
export interface UsesList {
  /** The page's items. */
  items: Array<Uses>;
  /** Send this as `after` to get the next page. Null on the last one. */
  next: string | null;
}

/** A place in a waiting line. */
export interface WaitChange {
  /** The object. */
  data: Place;
  /** The object's id, or its SKU. */
  id: string;
  /** The object's `rev`. */
  rev: number;
  type: "wait";
}

/** What each route takes and gives. */
export interface Routes {
  /** Check that the process is up */
  "GET /healthz": {
    request: { };
    answer: Record<string, unknown>;
  };
  /** Get Prometheus metrics */
  "GET /metrics": {
    request: { };
    answer: string;
  };
  /** Get this document */
  "GET /openapi.json": {
    request: { };
    answer: Record<string, unknown>;
  };
  /** Check that the service is ready */
  "GET /readyz": {
    request: { };
    answer: Record<string, unknown>;
  };
  /** List carts */
  "GET /v1/carts": {
    request: { query?: { after?: string; customer_id?: string; limit?: number; needs_refund?: boolean; session_id?: string; status?: CartStatus }; };
    answer: CartList;
  };
  /** Create a cart */
  "POST /v1/carts": {
    request: { body?: NewCart; };
    answer: Cart;
  };
  /** Refresh many carts */
  "POST /v1/carts/refresh": {
    request: { body: RefreshCarts; };
    answer: Refreshed;
  };
  /** Give a cart up */
  "DELETE /v1/carts/{id}": {
    request: { id: string; };
    answer: null;
  };
  /** Get a cart */
  "GET /v1/carts/{id}": {
    request: { id: string; };
    answer: Cart;
  };
  /** Change a cart */
  "PATCH /v1/carts/{id}": {
    request: { id: string; body?: PatchCart; };
    answer: Cart;
  };
  /** Begin a checkout */
  "POST /v1/carts/{id}/checkout": {
    request: { id: string; body?: BeginCheckout; };
    answer: Cart;
  };
  /** Cancel a checkout */
  "POST /v1/carts/{id}/checkout/cancel": {
    request: { id: string; body: CancelCheckout; };
    answer: Cart;
  };
  /** Report a payment */
  "POST /v1/carts/{id}/checkout/complete": {
    request: { id: string; body: CompleteCheckout; };
    answer: Cart;
  };
  /** Add a coupon */
  "POST /v1/carts/{id}/coupons": {
    request: { id: string; body: AddCoupon; };
    answer: Cart;
  };
  /** Remove a coupon */
  "DELETE /v1/carts/{id}/coupons/{code}": {
    request: { id: string; code: string; };
    answer: Cart;
  };
  /** Add items */
  "POST /v1/carts/{id}/items": {
    request: { id: string; body: AddItems; };
    answer: Cart;
  };
  /** Set all of a cart's lines */
  "PUT /v1/carts/{id}/items": {
    request: { id: string; body: SetItems; };
    answer: Cart;
  };
  /** Remove a line */
  "DELETE /v1/carts/{id}/items/{line}": {
    request: { id: string; line: string; };
    answer: Cart;
  };
  /** Set a line's quantity */
  "PUT /v1/carts/{id}/items/{line}": {
    request: { id: string; line: string; body: SetQuantity; };
    answer: Cart;
  };
  /** Merge another cart in */
  "POST /v1/carts/{id}/merge": {
    request: { id: string; body: MergeCart; };
    answer: Cart;
  };
  /** Have the provider give a payment back */
  "POST /v1/carts/{id}/payments/{ref}/refund": {
    request: { id: string; ref: string; };
    answer: Cart;
  };
  /** Mark a payment refunded */
  "POST /v1/carts/{id}/payments/{ref}/refunded": {
    request: { id: string; ref: string; };
    answer: Cart;
  };
  /** Refresh a cart */
  "POST /v1/carts/{id}/refresh": {
    request: { id: string; };
    answer: Cart;
  };
  /** Restore an expired cart */
  "POST /v1/carts/{id}/restore": {
    request: { id: string; };
    answer: Cart;
  };
  /** Read the change feed */
  "GET /v1/changes": {
    request: { query?: { limit?: number; seq?: number; type?: Array<ChangeKind>; wait?: number }; };
    answer: Changes;
  };
  /** Erase a customer */
  "DELETE /v1/customers/{id}": {
    request: { id: string; };
    answer: Erased;
  };
  /** Export the journal */
  "GET /v1/exports/journal.csv": {
    request: { query?: { after?: string; from?: string; limit?: number; to?: string }; };
    answer: string;
  };
  /** Export the journal as a workbook */
  "GET /v1/exports/journal.xlsx": {
    request: { query?: { after?: string; from?: string; limit?: number; to?: string }; };
    answer: Blob;
  };
  /** Export orders */
  "GET /v1/exports/orders.csv": {
    request: { query?: { after?: string; attention?: boolean; awaits_provider?: boolean; channel?: string; customer_id?: string; external_id?: string; from?: string; limit?: number; location?: string; number?: number; payment_ref?: string; ready?: boolean; sku?: string; status?: OrderStatus; to?: string; uncaptured?: boolean }; };
    answer: string;
  };
  /** Export orders as a workbook */
  "GET /v1/exports/orders.xlsx": {
    request: { query?: { after?: string; attention?: boolean; awaits_provider?: boolean; channel?: string; customer_id?: string; external_id?: string; from?: string; limit?: number; location?: string; number?: number; payment_ref?: string; ready?: boolean; sku?: string; status?: OrderStatus; to?: string; uncaptured?: boolean }; };
    answer: Blob;
  };
  /** Export sales */
  "GET /v1/exports/sales.csv": {
    request: { query?: { after?: string; by?: SalesKey; from?: string; limit?: number; to?: string; tz?: string }; };
    answer: string;
  };
  /** Export sales as a workbook */
  "GET /v1/exports/sales.xlsx": {
    request: { query?: { after?: string; by?: SalesKey; from?: string; limit?: number; to?: string; tz?: string }; };
    answer: Blob;
  };
  /** Export the stock */
  "GET /v1/exports/stock.csv": {
    request: { };
    answer: string;
  };
  /** Export the stock as a workbook */
  "GET /v1/exports/stock.xlsx": {
    request: { };
    answer: Blob;
  };
  /** Import a stock file */
  "POST /v1/imports": {
    request: { query?: { barcode_column?: string; by_location?: boolean; counts?: Counted; decimal?: DecimalMark; dry_run?: boolean; duplicates?: Duplicates; encoding?: string; force?: boolean; header_row?: number; into?: string; location?: string; location_column?: string; name_column?: string; price_column?: string; qty_column?: string; save_mapping?: boolean; sheet?: string; sku_column?: string; strict?: boolean; tracked_column?: string }; body: string | Blob | Uint8Array; };
    answer: ImportReport;
  };
  /** List the journal */
  "GET /v1/journal": {
    request: { query?: { after?: string; from?: string; limit?: number; to?: string }; };
    answer: JournalRowList;
  };
  /** List keys */
  "GET /v1/keys": {
    request: { query?: { after?: string; limit?: number }; };
    answer: KeyList;
  };
  /** Make a key */
  "POST /v1/keys": {
    request: { body: NewKey; };
    answer: CreatedKey;
  };
  /** Delete a key */
  "DELETE /v1/keys/{name}": {
    request: { name: string; };
    answer: null;
  };
  /** List locations */
  "GET /v1/locations": {
    request: { query?: { after?: string; limit?: number }; };
    answer: LocationList;
  };
  /** Get a location */
  "GET /v1/locations/{name}": {
    request: { name: string; };
    answer: Location;
  };
  /** Create or change a location */
  "PUT /v1/locations/{name}": {
    request: { name: string; body?: SetLocation; };
    answer: Location;
  };
  /** List orders */
  "GET /v1/orders": {
    request: { query?: { after?: string; attention?: boolean; awaits_provider?: boolean; channel?: string; customer_id?: string; external_id?: string; from?: string; limit?: number; location?: string; number?: number; payment_ref?: string; ready?: boolean; sku?: string; status?: OrderStatus; to?: string; uncaptured?: boolean }; };
    answer: OrderList;
  };
  /** Record a sale from elsewhere */
  "POST /v1/orders": {
    request: { body: NewOrder; };
    answer: Order;
  };
  /** Get an order */
  "GET /v1/orders/{id}": {
    request: { id: string; };
    answer: Order;
  };
  /** Change an order */
  "PATCH /v1/orders/{id}": {
    request: { id: string; body?: PatchOrder; };
    answer: Order;
  };
  /** Cancel units */
  "POST /v1/orders/{id}/cancellations": {
    request: { id: string; body?: NewCancellation; };
    answer: Order;
  };
  /** Add items to an order */
  "POST /v1/orders/{id}/items": {
    request: { id: string; body: AddOrderItems; };
    answer: Order;
  };
  /** Record a payment */
  "POST /v1/orders/{id}/payments": {
    request: { id: string; body: NewPayment; };
    answer: Order;
  };
  /** Refund money */
  "POST /v1/orders/{id}/refunds": {
    request: { id: string; body?: NewRefund; };
    answer: Order;
  };
  /** Give up a refund that is in doubt */
  "POST /v1/orders/{id}/refunds/{refund}/cancel": {
    request: { id: string; refund: string; };
    answer: Order;
  };
  /** Take units back */
  "POST /v1/orders/{id}/returns": {
    request: { id: string; body: NewReturn; };
    answer: Order;
  };
  /** Ship units */
  "POST /v1/orders/{id}/shipments": {
    request: { id: string; body?: NewShipment; };
    answer: Order;
  };
  /** List the SKUs that stand out */
  "GET /v1/overview": {
    request: { };
    answer: Overview;
  };
  /** Get recent activity */
  "GET /v1/overview/activity": {
    request: { };
    answer: Activity;
  };
  /** Take a ping from Scanpay */
  "POST /v1/payments/scanpay": {
    request: { body: Record<string, unknown>; };
    answer: Record<string, unknown>;
  };
  /** Take an event from Stripe */
  "POST /v1/payments/stripe": {
    request: { body: Record<string, unknown>; };
    answer: Record<string, unknown>;
  };
  /** List promotions */
  "GET /v1/promotions": {
    request: { query?: { after?: string; archived?: boolean; code?: string; limit?: number }; };
    answer: PromotionList;
  };
  /** Create a promotion */
  "POST /v1/promotions": {
    request: { body: NewPromotion; };
    answer: Promotion;
  };
  /** Find the promotion that saves a cart most */
  "POST /v1/promotions/auto-apply": {
    request: { body: CartDescription; };
    answer: BestPromotion | null;
  };
  /** Count the uses of coupons */
  "GET /v1/promotions/uses": {
    request: { query?: { id?: Array<string> }; };
    answer: UsesList;
  };
  /** Archive a promotion */
  "DELETE /v1/promotions/{id}": {
    request: { id: string; };
    answer: Promotion;
  };
  /** Get a promotion */
  "GET /v1/promotions/{id}": {
    request: { id: string; };
    answer: Promotion;
  };
  /** Change a promotion */
  "PATCH /v1/promotions/{id}": {
    request: { id: string; body?: PatchPromotion; };
    answer: Promotion;
  };
  /** Add up sales */
  "GET /v1/reports/sales": {
    request: { query?: { after?: string; by?: SalesKey; from?: string; limit?: number; to?: string; tz?: string }; };
    answer: SalesList;
  };
  /** Create a cart and begin its checkout */
  "POST /v1/reservations/hold": {
    request: { body?: NewCart; };
    answer: Cart;
  };
  /** Search stock, carts and orders */
  "GET /v1/search": {
    request: { query?: { q?: string }; };
    answer: SearchResults;
  };
  /** List stock */
  "GET /v1/stock": {
    request: { query?: { after?: string; archived?: boolean; barcode?: string; limit?: number; low?: boolean; prefix?: string; sku?: Array<string> }; };
    answer: StockList;
  };
  /** Count, change or adjust many SKUs */
  "PATCH /v1/stock": {
    request: { body: PatchStock; };
    answer: PatchedStock;
  };
  /** Get a SKU */
  "GET /v1/stock/{sku}": {
    request: { sku: string; };
    answer: Stock;
  };
  /** Create, count or change a SKU */
  "PUT /v1/stock/{sku}": {
    request: { sku: string; body?: SetStock; };
    answer: Stock;
  };
  /** Adjust a SKU's count */
  "POST /v1/stock/{sku}/adjustments": {
    request: { sku: string; body: AdjustStock; };
    answer: Stock;
  };
  /** List the changes to a product */
  "GET /v1/stock/{sku}/edits": {
    request: { sku: string; query?: { after?: string; limit?: number }; };
    answer: ProductEditList;
  };
  /** List a SKU's holds */
  "GET /v1/stock/{sku}/holds": {
    request: { sku: string; query?: { after?: string; limit?: number }; };
    answer: HoldList;
  };
  /** List a SKU's movements */
  "GET /v1/stock/{sku}/movements": {
    request: { sku: string; query?: { after?: string; limit?: number }; };
    answer: MovementList;
  };
  /** Take a SKU's units out of carts */
  "POST /v1/stock/{sku}/reclaim": {
    request: { sku: string; body?: Reclaim; };
    answer: Reclaimed;
  };
  /** List transfers */
  "GET /v1/transfers": {
    request: { query?: { after?: string; limit?: number; status?: TransferStatus }; };
    answer: TransferList;
  };
  /** Send a transfer, or announce a delivery */
  "POST /v1/transfers": {
    request: { body: NewTransfer; };
    answer: Transfer;
  };
  /** Get a transfer */
  "GET /v1/transfers/{id}": {
    request: { id: string; };
    answer: Transfer;
  };
  /** Cancel a transfer */
  "POST /v1/transfers/{id}/cancel": {
    request: { id: string; };
    answer: Transfer;
  };
  /** Receive units */
  "POST /v1/transfers/{id}/receipts": {
    request: { id: string; body?: NewReceipt; };
    answer: Transfer;
  };
  /** List waiting places */
  "GET /v1/waitlist": {
    request: { query?: { after?: string; limit?: number; sku?: string }; };
    answer: PlaceList;
  };
  /** Join a waiting line */
  "POST /v1/waitlist": {
    request: { body: NewPlace; };
    answer: Place;
  };
  /** Leave a waiting line */
  "DELETE /v1/waitlist/{id}": {
    request: { id: string; };
    answer: null;
  };
  /** Get a place */
  "GET /v1/waitlist/{id}": {
    request: { id: string; query?: { wait?: number }; };
    answer: Place;
  };
}
