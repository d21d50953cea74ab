"""From an import to a refund, with the client that openapi-python-client has made beside this file."""

import io
import sys
from inspect import signature

from carted_client import AuthenticatedClient, models
from carted_client.api.carts import create_cart, patch_cart
from carted_client.api.changes import list_changes
from carted_client.api.checkout import begin_checkout, complete_checkout
from carted_client.api.orders import patch_order, refund_order, return_units, ship_units
from carted_client.api.promotions import create_promotion
from carted_client.api.stock import get_stock, import_stock, set_stock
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

# A plain dict does as the shop's own data, in every model of a request that has such a field.
own = {"gift": {"note": "Hi"}}
live = create_cart.sync(client=client, body=models.NewCart(metadata={"first": 1}))
for answer in (
    patch_cart.sync(live.id, client=client, body=models.PatchCart(metadata=own)),
    patch_order.sync(cart.id, client=client, body=models.PatchOrder(metadata=own)),
    set_stock.sync("MUG", client=client, body=models.SetStock(metadata=own)),
):
    assert answer.metadata.to_dict() == own, answer
assert patch_cart.sync(live.id, client=client, body=models.PatchCart(metadata=None)).metadata.to_dict() == {}
assert models.StockEdit(sku="MUG", metadata=own).to_dict()["metadata"] == own
assert models.Item(sku="MUG", qty=1, details=own).to_dict()["details"] == own
answers = {"Cart", "Order", "Return", "Shipment", "Stock"}
for name in set(models.__all__) - answers:
    field = signature(getattr(models, name)).parameters.get("metadata")
    # The generator passes a dict on as it is only where a field has a choice of types.
    assert field is None or "None" in field.annotation, name
