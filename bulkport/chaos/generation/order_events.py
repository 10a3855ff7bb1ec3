"""The events in an order's life. Each has a preparation, which adds the steps that the event depends on, such as the
order and the fill before a bust. A fault that is injected after the preparation affects the event's own messages."""

import json
from collections.abc import Callable
from decimal import Decimal
from typing import Final, NamedTuple

from bulkport.chaos.generation.model import (
    PARTY_NAME,
    SERIES_NAMES,
    STRATEGIES,
    ModelOrder,
    ModelTrade,
    RunModel,
    SideName,
)
from fixspec.message_types import MsgType

_AWAY_QUOTE_THAT_FAILS_PRICE_CHECK: Final = {"buy": "- / 0.10", "sell": "9.00 / -"}
_AWAY_QUOTE_THAT_IS_MARKETABLE: Final = {"buy": "- / 3 @ 1.50", "sell": "3 @ 2.20 / -"}
_PRICE_COUNT: Final = 4


class OrderEvent(NamedTuple):
    weight: int
    prepare: Callable[[RunModel, int], ModelOrder]  # from the slot
    add_steps: Callable[[RunModel, ModelOrder], None]
    request_type: str | None = None  # of a simple order's request; None if the exchange causes the event
    response_type: str = MsgType.EXECUTION_REPORT
    is_fill: bool = False
    applies_to_quotes: bool = True

    @property
    def keeps_order_open(self) -> bool:
        return self.add_steps in (_fill_partially, _send_replace, _bust_trade, _correct_trade, _repeat_report)

    @property
    def affects_pending_request(self) -> bool:
        """True if the event changes the order that a pending request will meet, or queues behind that request."""
        return self.prepare in (_get_open_order, _get_order_to_amend)

    @property
    def amends_trade(self) -> bool:
        return self.prepare is _get_traded_order


# Preparations


def _create_order(model: RunModel, slot: int) -> ModelOrder:
    random, size = model.random, model.allocate_size()
    if model.is_quoting:  # a quote's name stands for its whole series
        sides: tuple[SideName, ...] = ("buy", "sell")
        earlier = model.order_by_slot.get(slot) or model.order_by_slot.get(slot ^ 1)
        name, series = f"quote{model.request_count}", f"${SERIES_NAMES[slot // 2]}"
        return ModelOrder(slot, name, sides[slot % 2], series, size, earlier.trades if earlier else [])
    instrument = f"${SERIES_NAMES[model.series_count > 1 and model.draw_boolean(0.25)]}"
    if model.product == "spreads" and slot != 2:
        instrument = random.choice(("pair", "pair", "ratio"))
    name = f"{'spread' if instrument in STRATEGIES else 'order'}{model.request_count}"
    return ModelOrder(slot, name, random.choice(("buy", "sell")), instrument, size)


def _get_open_order(model: RunModel, slot: int) -> ModelOrder:
    """Return the open order in `slot`. If there is none, add a step that sends one."""
    if slot not in model.order_by_slot or not model.order_by_slot[slot].open_size:
        _send_order(model, _create_order(model, slot))
    return model.order_by_slot[slot]


def _get_order_to_amend(model: RunModel, slot: int) -> ModelOrder:
    """Return the order in `slot` for a cancel or a replace. It may have ended, if a fault can hide that from the
    client."""
    if model.has_faults and slot in model.order_by_slot and model.draw_boolean(0.4):
        return model.order_by_slot[slot]
    return _get_open_order(model, slot)


def _draw_ended_order(model: RunModel) -> ModelOrder | None:
    orders = [order for order in model.ended_orders if order.trades]
    return model.random.choice(orders) if orders and model.draw_boolean(0.25) else None


def _get_traded_order(model: RunModel, slot: int) -> ModelOrder:
    """Return the order in `slot`, open or not, or sometimes an earlier one. If it has no unbusted trade, add a step
    that fills it."""
    if order := _draw_ended_order(model):
        return order
    if slot not in model.order_by_slot or not model.order_by_slot[slot].trades:
        _fill_partially(model, _get_open_order(model, slot))
    return model.order_by_slot[slot]


def _get_reported_order(model: RunModel, slot: int) -> ModelOrder:
    return _draw_ended_order(model) or model.order_by_slot.get(slot) or _get_traded_order(model, slot)


def _set_away_quote(model: RunModel, order: ModelOrder, away_quote: str) -> None:
    model.change_market(f"away becomes {away_quote} in {order.series}", f"away becomes - / - in {order.series}")


def _make_requests_fail(model: RunModel, order: ModelOrder) -> ModelOrder:
    if order.is_spread or not model.has_away_market or model.draw_boolean(0.25):
        model.change_market(f"series {order.series} becomes halted", f"series {order.series} becomes open")
    else:
        _set_away_quote(model, order, _AWAY_QUOTE_THAT_FAILS_PRICE_CHECK[order.side])
    return order


def _prepare_rejected_order(model: RunModel, slot: int) -> ModelOrder:
    return _make_requests_fail(model, _create_order(model, slot))


def _prepare_rejected_replace(model: RunModel, slot: int) -> ModelOrder:
    return _make_requests_fail(model, _get_open_order(model, slot))


def _prepare_rejected_cancel(model: RunModel, slot: int) -> ModelOrder:
    order = _get_open_order(model, slot)
    model.steps.append(f"exchange rejects the next cancel of {PARTY_NAME}")
    return order


def _prepare_marketable_order(model: RunModel, slot: int) -> ModelOrder:
    """Return a new order that meets the away quote, so that it is routed or repriced on entry."""
    if not (order := _create_order(model, slot)).is_spread and model.has_away_market:
        _set_away_quote(model, order, _AWAY_QUOTE_THAT_IS_MARKETABLE[order.side])
    return order


# The client's requests


def _add_client_step(model: RunModel, sentence: str) -> None:
    model.log_on()
    model.steps.append(f"{PARTY_NAME} {sentence}")


def _build_quote_entry(model: RunModel, order: ModelOrder) -> str:
    """Return the entry that quotes the side `order`, and in some runs the other side of its series too."""
    model.order_by_slot[order.slot] = order
    terms_by_side = {order.side: f"{order.open_size} @ {order.limit_price}"}
    if model.draw_boolean(0.6):
        other = model.order_by_slot[order.slot ^ 1] = _create_order(model, order.slot ^ 1)
        other.name = order.name
        terms_by_side[other.side] = f"{other.open_size} @ {other.limit_price}"
    return f"{terms_by_side.get('buy', '-')} / {terms_by_side.get('sell', '-')} in {order.instrument} as {order.name}"


def _send_quote(model: RunModel, order: ModelOrder) -> None:
    entries = [_build_quote_entry(model, order)]
    if model.series_count > 1 and model.draw_boolean(0.2):
        entries.append(_build_quote_entry(model, _create_order(model, (order.slot + 2) % model.quote_slot_count)))
        model.random.shuffle(entries)
    _add_client_step(model, f"quotes: {{entries: {json.dumps(entries)}}}" if entries[1:] else f"quotes {entries[0]}")


def _send_order(model: RunModel, order: ModelOrder, time_in_force: str = "") -> None:
    if model.is_quoting:
        _send_quote(model, order)
        return
    if (earlier := model.order_by_slot.get(order.slot)) and not earlier.open_size:
        model.ended_orders.append(earlier)
    model.order_by_slot[order.slot] = order
    time_in_force = time_in_force or ("GTC" if not order.is_spread and model.draw_boolean(0.15) else "")
    details = time_in_force and f": {{TimeInForce: {time_in_force}}}"
    terms = f"{order.open_size} @ {order.limit_price}"
    _add_client_step(model, f"{order.side}s {terms} in {order.instrument} as {order.name}{details}")


def _send_rejected_order(model: RunModel, order: ModelOrder) -> None:
    _send_order(model, order)
    order.open_size = 0


def _send_marketable_order(model: RunModel, order: ModelOrder) -> None:
    is_immediate = model.product == "orders" and model.draw_boolean(0.35)
    _send_order(model, order, "IOC" if is_immediate else "")
    if model.product == "orders" and model.has_away_market:
        order.trades.append(ModelTrade(3, order.limit_price))
        order.cum_qty, order.open_size = 3, order.open_size - 3
    order.open_size *= not is_immediate


def _send_cancel(model: RunModel, order: ModelOrder) -> None:
    cancelled_orders = [order]
    if not model.is_quoting:
        _add_client_step(model, f"cancels {order.name}")
    elif model.draw_boolean(0.4):
        _add_client_step(model, "sends QuoteCancel: {QuoteCancelType: 4}")
        cancelled_orders = list(model.order_by_slot.values())
    else:
        _add_client_step(model, f"quotes {'0 / -' if order.side == 'buy' else '- / 0'} in {order.instrument}")
    for cancelled_order in cancelled_orders:
        cancelled_order.is_cancel_pending = True
        cancelled_order.open_size *= model.is_holding_requests


def _send_rejected_cancel(model: RunModel, order: ModelOrder) -> None:
    _add_client_step(model, f"cancels {order.name}")


def _draw_replace_terms(model: RunModel, order: ModelOrder) -> tuple[int, int]:
    """Return an open size and a price index. They may revert the last replace, or cut the size so far that a fill can
    overtake the request."""
    size, price_step_count = model.allocate_size(), model.random.randrange(_PRICE_COUNT)
    if order.previous_terms and model.draw_boolean(0.3 if model.is_holding_requests else 0.05):
        return order.previous_terms
    if model.is_quoting and order.open_size and model.draw_boolean(0.4):  # the update may keep the quote's priority
        return max(1, order.open_size - model.random.randrange(3)), order.price_index
    if price_step_count and not model.is_quoting:
        size = model.random.choice((size, size, order.open_size or size, max(1, order.open_size - 2), 3))
    return size, (order.price_index + price_step_count) % _PRICE_COUNT


def _send_replace(model: RunModel, order: ModelOrder) -> None:
    size, price_index = _draw_replace_terms(model, order)
    order.previous_terms = (order.open_size, order.price_index) if order.open_size else None
    order.price_index = price_index
    if model.is_quoting:
        order.name, order.open_size, order.is_cancel_pending = f"quote{model.request_count}", size, False
        _send_quote(model, order)
        return
    _add_client_step(model, f"replaces {order.name} with {order.cum_qty + size} @ {order.limit_price}")
    order.open_size = order.open_size and size


def _send_rejected_replace(model: RunModel, order: ModelOrder) -> None:
    open_size = order.open_size
    _send_replace(model, order)
    order.open_size = 0 if model.is_quoting and not model.is_holding_requests else open_size  # BULK-7


# The exchange's actions


def _format_side_option(model: RunModel, order: ModelOrder) -> str:
    return f": {{side: {order.side}}}" if model.is_quoting else ""


def _format_back_option(skip_count: int) -> str:
    return f": {{back: {skip_count}}}" if skip_count else ""


def _fill_order(model: RunModel, order: ModelOrder, size: int) -> None:
    has_price = not order.is_spread and model.draw_boolean(0.7)
    price = order.get_series_price(-model.random.randrange(3) if has_price else order.price_index)
    terms = f"{size} @ {price}" if has_price else size
    model.steps.append(f"exchange fills {order.name} with {terms}{_format_side_option(model, order)}")
    order.open_size, order.cum_qty = order.open_size - size, order.cum_qty + size
    order.trades += [ModelTrade(size, price) for _ in range(2 if order.is_spread else 1)]


def _fill_partially(model: RunModel, order: ModelOrder) -> None:
    _fill_order(model, order, min(order.open_size, model.random.randint(2, 4)))


def _fill_completely(model: RunModel, order: ModelOrder) -> None:
    _fill_order(model, order, order.open_size)


def _cancel_unsolicited(model: RunModel, order: ModelOrder) -> None:
    model.steps.append(f"exchange cancels {order.name}{_format_side_option(model, order)}")
    order.open_size = 0


def _close_series(model: RunModel, order: ModelOrder) -> None:
    model.change_market(f"series {order.series} becomes closed", f"series {order.series} becomes open")
    for other in model.order_by_slot.values():
        other.open_size *= not (other.is_spread or other.series == order.series)


def _select_trade(model: RunModel, order: ModelOrder) -> int:
    """Return how many of the newest trades of `order` to skip."""
    return model.random.randrange(min(len(order.trades), 4 if order.is_spread else 3))


def _bust_trade(model: RunModel, order: ModelOrder) -> None:
    skip_count = _select_trade(model, order)
    model.steps.append(f"exchange busts the last trade of {order.name}{_format_back_option(skip_count)}")
    del order.trades[-1 - skip_count]


def _correct_trade(model: RunModel, order: ModelOrder) -> None:
    """Add a correction of a trade's size, its price, or both."""
    trade = order.trades[-1 - (skip_count := _select_trade(model, order))]
    has_new_size = trade.size > 1 and model.draw_boolean(0.75)
    trade.size -= has_new_size
    if not has_new_size or model.draw_boolean(0.6):
        prices: list[Decimal] = [order.get_series_price(-step_count) for step_count in range(3, 7)]
        trade.price = model.random.choice([price for price in prices if price != trade.price])
    terms = f"{trade.size} @ {trade.price}{_format_back_option(skip_count)}"
    model.steps.append(f"exchange corrects the last trade of {order.name} to {terms}")


def _repeat_report(model: RunModel, order: ModelOrder) -> None:
    skip_counts = range(7) if order.is_spread else (0, 0, 1, 1, 1, 2, 2, 3)
    back_option = _format_back_option(model.random.choice(skip_counts))
    model.steps.append(f"exchange repeats the last report of {order.name}{back_option}")


_NEW, _CANCEL, _REPLACE = MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST
_CANCEL_REJECT = MsgType.ORDER_CANCEL_REJECT
ORDER_EVENTS: Final = {
    "order": OrderEvent(3, _create_order, _send_order, _NEW),
    "rejected order": OrderEvent(1, _prepare_rejected_order, _send_rejected_order, _NEW),
    "marketable order": OrderEvent(2, _prepare_marketable_order, _send_marketable_order, _NEW),
    "cancel": OrderEvent(6, _get_order_to_amend, _send_cancel, _CANCEL),
    "rejected cancel": OrderEvent(
        3, _prepare_rejected_cancel, _send_rejected_cancel, _CANCEL, _CANCEL_REJECT, applies_to_quotes=False
    ),
    "replace": OrderEvent(15, _get_order_to_amend, _send_replace, _REPLACE),
    "rejected replace": OrderEvent(7, _prepare_rejected_replace, _send_rejected_replace, _REPLACE, _CANCEL_REJECT),
    "fill": OrderEvent(20, _get_open_order, _fill_partially, is_fill=True),
    "complete fill": OrderEvent(4, _get_open_order, _fill_completely, is_fill=True),
    "unsolicited cancel": OrderEvent(2, _get_open_order, _cancel_unsolicited),
    "close": OrderEvent(1, _get_open_order, _close_series),
    "bust": OrderEvent(7, _get_traded_order, _bust_trade),
    "correction": OrderEvent(8, _get_traded_order, _correct_trade),
    "repeated report": OrderEvent(8, _get_reported_order, _repeat_report),
}
