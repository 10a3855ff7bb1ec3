"""Builds a new order, a cancel and a replace, for the kit, scenarios, `send` and `bench`.

In every mapping of fields, a value of None omits the field and suppresses its default."""

from collections.abc import Mapping

from fixspec.builder.defaults import (
    build_open_close_field,
    build_series_fields,
    get_required_defaults,
    is_instrument_symbol,
    is_strict_dialect,
    is_tag_required,
)
from fixspec.builder.fields import Value, format_field_value
from fixspec.dialect import Dialect
from fixspec.field_values import OrdType, TimeInForce
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS, SERIES_TAGS

NEW_ORDER_TYPES = (MsgType.NEW_ORDER_SINGLE, MsgType.NEW_ORDER_MULTILEG)
REPLACE_TYPES = (MsgType.ORDER_CANCEL_REPLACE_REQUEST, MsgType.MULTILEG_ORDER_CANCEL_REPLACE)
_HANDL_INST_TYPES = (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
_SINGLE_SERIES_TYPES = (*_HANDL_INST_TYPES, MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_STATUS_REQUEST)
# The standard requires TransactTime(60) in these. An OrderStatusRequest has no such field.
_TRANSACT_TIME_TYPES = (
    *NEW_ORDER_TYPES,
    *REPLACE_TYPES,
    MsgType.ORDER_CANCEL_REQUEST,
    MsgType.ORDER_MASS_CANCEL_REQUEST,
    MsgType.NEW_ORDER_CROSS,
    MsgType.NEW_ORDER_CROSS_MULTILEG,
)
_AUTOMATED_EXECUTION = "1"  # HandlInst(21)
_LIMIT_ON_CLOSE = "B"  # OrdType(40)
_MAX_ROOT_LENGTH = 6
_PER_REQUEST_TAGS = frozenset({11, 41, 37, 58, 354, 355, 60, 7692, 9370, 9619})  # a replace does not copy these
_LEG_TAGS = frozenset({555, 564, 600, 608, 611, 612, 623, 624, 654})
_CANCEL_COPIED_TAGS = frozenset({*SERIES_TAGS, 65, 48, 22, 231, 207, 54, 38})
# For each conditional tag: the controlling tag, and its values that require the conditional tag.
_CONDITIONAL_TAGS: dict[int, tuple[int, tuple[str, ...]]] = {
    44: (40, (OrdType.LIMIT, OrdType.STOP_LIMIT, _LIMIT_ON_CLOSE)),
    99: (40, (OrdType.STOP, OrdType.STOP_LIMIT)),
    126: (59, (TimeInForce.GOOD_TILL_DATE,)),
    432: (59, (TimeInForce.GOOD_TILL_DATE,)),
}
_EQUIVALENT_TAGS = ({126, 432}, {111, 1138})  # a copied one could contradict the changed one


def infer_ord_type(has_price: bool, has_stop: bool) -> str:
    return (OrdType.MARKET, OrdType.LIMIT, OrdType.STOP, OrdType.STOP_LIMIT)[has_price + 2 * has_stop]


def build_order_terms(side: Value, symbol: str | None, size: Value, price: Value) -> dict[int, Value]:
    """Return the fields, by tag, of an order on `side` for `size` units of `symbol`: a limit order at `price`, or a
    market order if `price` is None."""
    return {55: symbol, 54: side, 38: size, 40: infer_ord_type(price is not None, has_stop=False), 44: price}


def _is_instrument_order(fields: Mapping[int, Value]) -> bool:
    """Return True if the order with `fields` has no option symbol and no StrikePrice(202)."""
    return 202 not in fields and is_instrument_symbol(str(fields.get(55) or fields.get(48) or ""))


def add_request_defaults(
    dialect: Dialect,
    msg_type: str,
    fields: Mapping[int, Value],
    transact_time: Value,
    capacity: str | None = None,
    *,
    splits_symbol: bool = True,
    is_minimal: bool = False,
) -> dict[int, Value]:
    """Return `fields`, preceded by defaults for the missing fields that `msg_type` requires. `capacity` is the port's
    default capacity, or None if unknown.

    With `splits_symbol`, an OSI symbol in Symbol(55) is split into component fields if `dialect` requires them. Unless
    `is_minimal`, HandlInst(21) is also added in the default dialect, so that the request is valid on a standard port
    too."""
    defaults: dict[int, Value] = {}
    suits_standard_port = not (is_minimal or is_strict_dialect(dialect))
    if is_tag_required(dialect, msg_type, 21) or (suits_standard_port and msg_type in _HANDL_INST_TYPES):
        defaults[21] = _AUTOMATED_EXECUTION
    if msg_type in _TRANSACT_TIME_TYPES or is_tag_required(dialect, msg_type, 60):
        defaults[60] = transact_time
    if msg_type in NEW_ORDER_TYPES:
        defaults[40] = infer_ord_type(fields.get(44) is not None, fields.get(99) is not None)
        defaults |= get_required_defaults(dialect, msg_type, capacity)
        if defaults.get(167) == "OPT" and not dialect.series_by_parts and _is_instrument_order(fields):
            defaults[167] = "CS"
        order_capacity = fields.get(47, defaults.get(47))
        defaults |= build_open_close_field(dialect, msg_type, format_field_value(47, order_capacity or ""))
    if splits_symbol and msg_type in _SINGLE_SERIES_TYPES and isinstance(symbol := fields.get(55), str):
        defaults |= build_series_fields(dialect, symbol)
        fields = {**fields, 55: defaults[55]}
    return {tag: value for tag, value in defaults.items() if tag not in fields} | dict(fields)


def copy_side_and_symbol(order: Message) -> dict[int, str]:
    """Return Side(54) and Symbol(55) of `order`, the only order fields that the default dialect requires in a cancel or
    replace. A Symbol(55) that is only a root is omitted, because it does not identify the series."""
    fields = {55: symbol} if len(symbol := order.get(55) or "") > _MAX_ROOT_LENGTH else {}
    return fields | ({54: order[54]} if 54 in order else {})


def copy_order_fields(dialect: Dialect, msg_type: str, order: Message, changes: Mapping[int, Value]) -> dict[int, str]:
    """Return the fields of `order` that must be repeated in a request of `msg_type`. `changes` are the fields that the
    caller sets on the request."""
    if msg_type not in dialect.messages:
        return {}
    if not is_strict_dialect(dialect):
        copied_tags = order.text_by_tag.keys() - HEADER_TAGS - _LEG_TAGS - {10}
    else:
        copied_tags = {member.tag for member in dialect.messages[msg_type].members if not member.group}
        changed_codes = {tag: format_field_value(tag, value) for tag, value in changes.items() if value is not None}
        copied_tags -= {
            tag
            for tag, (controlling_tag, codes) in _CONDITIONAL_TAGS.items()
            if changed_codes.get(controlling_tag, codes[0]) not in codes
        }
        for equivalent_tags in _EQUIVALENT_TAGS:
            copied_tags -= equivalent_tags if equivalent_tags & changed_codes.keys() else set()
    if msg_type in REPLACE_TYPES:
        copied_tags -= _PER_REQUEST_TAGS
    else:
        required_tags = dialect.user_dictionary.list_required_tags(msg_type) if dialect.user_dictionary else ()
        repeated_tags = _CANCEL_COPIED_TAGS | (set(required_tags) - _PER_REQUEST_TAGS)
        copied_tags &= repeated_tags if is_strict_dialect(dialect) else {*SERIES_TAGS, 54, 38}
    return {tag: order[tag] for tag, _ in order.pairs if tag in copied_tags}


def build_amendment_fields(
    dialect: Dialect, msg_type: str, orig_cl_ord_id: str, order: Message | None, changes: Mapping[int, Value]
) -> dict[int, Value]:
    """Return the fields of a cancel or replace request of `msg_type` for `orig_cl_ord_id`, with `changes` applied. Copy
    only the fields of `order` that `dialect` requires. `order` is None if the original order is unknown."""
    copied_fields = {}
    if order:
        is_repeated = is_strict_dialect(dialect)
        copied_fields = (
            copy_order_fields(dialect, msg_type, order, changes) if is_repeated else copy_side_and_symbol(order)
        )
    return {**get_required_defaults(dialect, msg_type), 41: orig_cl_ord_id, **copied_fields, **changes}


def choose_replace_msg_type(dialect: Dialect, order: Message | None) -> str:
    """Return the MsgType(35) of a replace request for `order`: MultilegOrderCancelReplace if `order` is complex and
    `dialect` supports that message, and otherwise OrderCancelReplaceRequest."""
    multileg_replace = MsgType.MULTILEG_ORDER_CANCEL_REPLACE
    is_multileg = order and order.type in (MsgType.NEW_ORDER_MULTILEG, multileg_replace)
    has_multileg_replace = multileg_replace in dialect.inbound_types
    return multileg_replace if is_multileg and has_multileg_replace else MsgType.ORDER_CANCEL_REPLACE_REQUEST
