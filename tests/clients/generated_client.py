"""From an import to a refund, with the client that openapi-python-client has made beside this file."""

import io
import sys

from carted_client import AuthenticatedClient, models
from carted_client.api.carts import create_cart
from carted_client.api.changes import list_changes
from carted_client.api.checkout import begin_checkout, complete_checkout
from carted_client.api.orders import refund_order, return_units, ship_units
from carted_client.api.promotions import create_promotion
from carted_client.api.stock import get_stock, import_stock
from carted_client.types import File

client = AuthenticatedClient(base_url=sys.argv[1], token=sys.argv[2], raise_on_unexpected_status=True)

report = import_stock.sync(client=client, body=File(payload=io.BytesIO(b"sku,qty,price\nMUG,5,12.50\n")))
assert (report.applied, report.units) == (1, 5), report

offer = models.PercentOffItemsOffer(type_=models.PercentOffItemsOfferType.PERCENT_OFF_ITEMS, percent=10)
promotion = create_promotion.sync(client=client, body=models.NewPromotion(name="Tenth", offer=offer))
assert isinstance(promotion.offer, models.PercentOffItemsOffer), promotion

refused = create_cart.sync(client=client, body=models.NewCart(items=[models.Item(sku="MUG", qty=6)]))
assert (refused.code, refused.errors[0].available) == (models.Code.ITEMS_UNAVAILABLE, 5), refused

cart = create_cart.sync(client=client, body=models.NewCart(items=[models.Item(sku="MUG", qty=2)]), idempotency_key="k")
checkout = begin_checkout.sync(cart.id, client=client, body=models.BeginCheckout(expected_total=2250)).checkout
payment = models.CompleteCheckout(checkout_id=checkout.id, payment_ref="pay-1")
assert complete_checkout.sync(cart.id, client=client, body=payment).status is models.CartStatus.COMPLETE

assert ship_units.sync(cart.id, client=client, body=models.NewShipment()).status is models.OrderStatus.SHIPPED
return_units.sync(cart.id, client=client, body=models.NewReturn(items=[models.OrderItem(id="1", qty=2)]))
refund = refund_order.sync(cart.id, client=client, body=models.NewRefund()).refunds[0]
assert (refund.amount, refund.state) == (2250, models.RefundState.RECORDED), refund
assert get_stock.sync("MUG", client=client).available == 5

change = list_changes.sync(client=client, type_=[models.ChangeKind.ORDER], wait=30).changes[0]
assert isinstance(change, models.OrderChange) and change.data.number == 1001, change
