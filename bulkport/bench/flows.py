"""Seeded message flows. Each is generated before timing starts, and leaves the book unchanged when it ends."""

import random
from collections.abc import Container, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from itertools import cycle, islice
from typing import Literal, NamedTuple

from fixspec import codec
from fixspec.builder import orders
from fixspec.builder.defaults import get_root, is_tag_required
from fixspec.builder.fields import GroupEntry, encode_fields, flatten_entry
from fixspec.builder.requests import build_cancel_all_quotes_request, build_quote_entry, build_quote_set
from fixspec.dialect import Dialect
from fixspec.dialects import DEFAULT_DIALECT, get_supported_versions, load_dialect
from fixspec.dictionary.requests import complete_request
from fixspec.field_values import TimeInForce
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.patterns import has_field

_ORDER_FLOW_TYPES = (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REQUEST)
ENTRIES_PER_MESSAGE = 20  # 40 quote sides
REDUCED_ENTRIES_PER_MESSAGE = 10  # for the venues that allow 20 sides (BULK-1)


class Request(NamedTuple):
    msg_type: str
    id: str  # the ClOrdID or QuoteID that its response carries
    body: str


class OrderAction(NamedTuple):
    kind: Literal["resting", "marketable", "cancel"]
    cl_ord_id: str
    series: str
    side: int
    size: int
    price_cents: int
    orig_cl_ord_id: str = ""


@dataclass
class Flow:
    name: str
    requests: list[Request]
    units_per_message: int = 1
    window: int = 500  # maximum requests in flight when no rate is set
    expected_contracts: Decimal = Decimal(0)  # expected total LastQty, counting both sides of each trade
    cleanup_request: Request | None = None  # sent after timing ends
    adds_transact_time: bool = False  # add TransactTime(60) to each request at send time
    untimed_types: Container[str] = ()  # except to these MsgTypes, which lack it


class Increments(NamedTuple):
    """The tick and lot sizes of a flow. A flow's prices are 10 to 52 ticks, and its sizes 1 to 50 lots."""

    tick_size: Decimal = Decimal("0.05")
    lot_size: Decimal = Decimal(1)


OPTION_INCREMENTS = Increments()


def generate_series(root: str, series_count: int) -> list[str]:
    """Return `series_count` option symbols for `root`: a call and a put at each strike from 0.50 up, in steps of
    0.50."""
    return [f"{root}351221{'CP'[number % 2]}{(number // 2 + 1) * 500:08}" for number in range(series_count)]


@cache
def _format_price(cents: int, increments: Increments) -> str:
    """Return the price `cents`, which assumes a tick size of 0.05, scaled to the tick size of `increments`."""
    return f"{increments.tick_size * cents / 5:f}"


@cache
def _format_size(lot_count: int, increments: Increments) -> str:
    return f"{increments.lot_size * lot_count:f}"


def _load_oldest_dialect(dialect_name: str) -> Dialect:
    """Return the dialect `dialect_name` in its oldest FIX version, whose required fields are also valid in the later
    versions."""
    return load_dialect(dialect_name, get_supported_versions(dialect_name)[0])


def _encode_body(body: GroupEntry) -> str:
    return codec.join_fields(encode_fields(flatten_entry(body)))


@cache
def _build_order_templates(series: str, dialect_name: str) -> tuple[str, str]:
    """Return `str.format` templates for the bodies of an order in `series` and of its cancel. The request builder is
    too slow to call for each of millions of requests. TransactTime(60) is omitted, to be added at send time."""
    dialect, symbol = _load_oldest_dialect(dialect_name), series.replace("{", "{{").replace("}", "}}")
    terms = orders.build_order_terms("{side}", symbol, "{size}", "{price}")
    order_fields = orders.add_request_defaults(dialect, MsgType.NEW_ORDER_SINGLE, terms, None)
    order_body = _encode_body(
        complete_request(dialect, MsgType.NEW_ORDER_SINGLE, {11: "{id}", **order_fields, 59: None})
    )
    cancel_fields = orders.build_amendment_fields(
        dialect, MsgType.ORDER_CANCEL_REQUEST, "{orig_id}", Message(order_body), {}
    )
    return order_body, _encode_body(
        complete_request(dialect, MsgType.ORDER_CANCEL_REQUEST, {11: "{id}", **cancel_fields, 60: None})
    )


def build_new_order(
    cl_ord_id: str,
    series: str,
    side: int,
    size: int,
    price_cents: int,
    extra_fields: str = "",
    dialect: str = DEFAULT_DIALECT,
    increments: Increments = OPTION_INCREMENTS,
) -> Request:
    """Return a NewOrderSingle with ClOrdID(11) `cl_ord_id` and Side(54) `side`, for `size` contracts of `series` at
    `price_cents`, in `dialect`. `extra_fields` is encoded text to append to the body. `increments` scales the size and
    the price."""
    template, _ = _build_order_templates(series, dialect)
    body = template.format(
        id=cl_ord_id, side=side, size=_format_size(size, increments), price=_format_price(price_cents, increments)
    )
    return Request(MsgType.NEW_ORDER_SINGLE, cl_ord_id, body + extra_fields)


def build_cancel(
    cl_ord_id: str,
    orig_cl_ord_id: str,
    series: str,
    side: int,
    size: int = 0,
    dialect: str = DEFAULT_DIALECT,
    increments: Increments = OPTION_INCREMENTS,
) -> Request:
    """Return an OrderCancelRequest with ClOrdID(11) `cl_ord_id` for the order `orig_cl_ord_id`. `size` is the order's
    OrderQty(38), which the default `dialect` omits from the request."""
    _, template = _build_order_templates(series, dialect)
    body = template.format(id=cl_ord_id, orig_id=orig_cl_ord_id, side=side, size=_format_size(size, increments))
    return Request(MsgType.ORDER_CANCEL_REQUEST, cl_ord_id, body)


def iter_order_actions(series: list[str], request_count: int, seed: int, id_prefix: str) -> Iterator[OrderAction]:
    """Yield `request_count` requests in `series`: 50% resting orders, 35% cancels and 15% marketable orders. `seed`
    seeds the random generator, and `id_prefix` starts each ClOrdID(11).

    Orders to be filled rest at 1.45 or 1.55. Orders to be cancelled rest further from the midpoint, so none is filled
    before its cancel."""
    rng = random.Random(seed)
    resting: list[tuple[str, str, int, int, bool]] = []
    for number in range(request_count + request_count % 2):
        cl_ord_id, remaining_count = f"{id_prefix}{number}", request_count + request_count % 2 - number
        if len(resting) < remaining_count and (len(resting) < 50 or (len(resting) < 2000 and rng.random() < 0.5)):
            symbol, side, size = rng.choice(series), rng.choice((1, 2)), rng.randint(1, 20)
            will_fill = rng.random() < 0.3
            distance = 5 if will_fill else 5 * rng.randint(2, 12)
            cents = 150 + (distance if side == 2 else -distance)
            resting.append((cl_ord_id, symbol, side, 10 if will_fill else size, will_fill))
            yield OrderAction("resting", cl_ord_id, symbol, side, resting[-1][3], cents)
            continue
        index = rng.randrange(len(resting))
        resting[index], resting[-1] = resting[-1], resting[index]
        orig_cl_ord_id, symbol, side, size, will_fill = resting.pop()
        if will_fill:
            yield OrderAction("marketable", cl_ord_id, symbol, 3 - side, size, 155 if side == 2 else 145)
        else:
            yield OrderAction("cancel", cl_ord_id, symbol, side, size, 0, orig_cl_ord_id)


def build_order_flow(
    series: list[str],
    request_count: int,
    seed: int,
    id_prefix: str,
    dialect: str = DEFAULT_DIALECT,
    increments: Increments = OPTION_INCREMENTS,
) -> Flow:
    """Return the flow of `iter_order_actions` for `series`, `request_count`, `seed` and `id_prefix`, in `dialect`."""
    spec = _load_oldest_dialect(dialect)
    day_field = "59=0\x01" * is_tag_required(spec, MsgType.NEW_ORDER_SINGLE, 59)
    has_ioc = has_field(spec, MsgType.NEW_ORDER_SINGLE, 59) and spec.can_send_value(59, TimeInForce.IMMEDIATE_OR_CANCEL)
    ioc_field = "59=3\x01" if has_ioc else day_field
    untimed_types = [msg_type for msg_type in _ORDER_FLOW_TYPES if not has_field(spec, msg_type, 60, used_only=False)]
    flow = Flow("orders", [], adds_transact_time=dialect != DEFAULT_DIALECT, untimed_types=untimed_types)
    for kind, cl_ord_id, symbol, side, size, cents, orig_id in iter_order_actions(
        series, request_count, seed, id_prefix
    ):
        if kind == "cancel":
            flow.requests.append(build_cancel(cl_ord_id, orig_id, symbol, side, size, dialect, increments))
            continue
        extra_fields = ioc_field if kind == "marketable" else day_field
        flow.requests.append(build_new_order(cl_ord_id, symbol, side, size, cents, extra_fields, dialect, increments))
        if kind == "marketable":
            flow.expected_contracts += 2 * size * increments.lot_size
    return flow


def iter_quote_updates(
    series: list[str], message_count: int, seed: int, entry_count: int
) -> Iterator[list[tuple[str, int, int, int]]]:
    """Yield `message_count` lists of `entry_count` (series, bid, offer, size), over `series` in round-robin order. Each
    raises or lowers both prices by 5 cents, chosen by a random generator with `seed`."""
    rng, bids, symbols = random.Random(seed), dict.fromkeys(series, 150), cycle(series)
    for _ in range(message_count):
        updates = []
        for symbol in islice(symbols, entry_count):
            bid = bids[symbol] = bids[symbol] + (
                5 if bids[symbol] <= 50 else -5 if bids[symbol] >= 250 else rng.choice((-5, 5))
            )
            updates.append((symbol, bid, bid + 10, rng.randint(1, 50)))
        yield updates


def build_quote_flow(
    series: list[str],
    message_count: int,
    seed: int,
    id_prefix: str,
    dialect: str = DEFAULT_DIALECT,
    entry_count: int = ENTRIES_PER_MESSAGE,
    increments: Increments = OPTION_INCREMENTS,
) -> Flow:
    """Return the MassQuotes of `iter_quote_updates` for `series`, `message_count`, `seed` and `entry_count`."""
    requests = []
    entry_template = _encode_body(build_quote_entry("{id}", "{series}", ("{bid}", "{size}"), ("{offer}", "{size}")))
    quote_set_fields = _encode_body({296: [build_quote_set(1, get_root(series[0]), [{}] * entry_count)]})
    for number, updates in enumerate(iter_quote_updates(series, message_count, seed, entry_count)):
        entries = []
        for entry_index, (symbol, bid, offer, lot_count) in enumerate(updates):
            size = _format_size(lot_count, increments)
            prices = {"bid": _format_price(bid, increments), "offer": _format_price(offer, increments)}
            entries.append(entry_template.format(id=f"{number}.{entry_index}", series=symbol, size=size, **prices))
        requests.append(
            Request(
                MsgType.MASS_QUOTE,
                f"{id_prefix}{number}",
                f"117={id_prefix}{number}\x01{quote_set_fields}{''.join(entries)}",
            )
        )
    cancel_body = _encode_body(build_cancel_all_quotes_request(_load_oldest_dialect(dialect), f"{id_prefix}end"))
    cancel_all = Request(MsgType.QUOTE_CANCEL, f"{id_prefix}end", cancel_body)
    return Flow("quotes", requests, units_per_message=2 * entry_count, window=50, cleanup_request=cancel_all)
