"""The events of a recording: messages, control API calls and disconnects."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Final, NamedTuple
from urllib.parse import unquote

from bulkport.fixlog.fields import FieldTree, get_field_role, parse_field_tree, parse_osi_symbol
from bulkport.fixlog.reader import LogMessage, LogNote
from bulkport.fixlog.sessions import LogSession
from fixspec.builder.defaults import NO_SYMBOL, is_instrument_symbol
from fixspec.codec import GarbledError
from fixspec.message import Message
from fixspec.message_types import MsgType

LAST_CONFIGURED_REPLY: Final = 1000  # the exchange numbers the auto-response rules added at run time from here
_OPTION_TAGS = frozenset({201, 202})  # PutOrCall and StrikePrice
_CONTROL_NOTE = re.compile(r"Control: (POST|PUT|PATCH|DELETE) (/[!-~]{1,200}) (\{.*\})")


def parse_symbol(fields: dict[int, str]) -> str | None:
    """Return the OSI symbol in `fields`, or else the Symbol(55) of an instrument that is not an option, or None."""
    if symbol := parse_osi_symbol(fields):
        return symbol
    is_option = fields.get(167) in ("OPT", "MLEG") or not _OPTION_TAGS.isdisjoint(fields)
    symbol = fields.get(55, NO_SYMBOL)
    return symbol if symbol != NO_SYMBOL and is_instrument_symbol(symbol) and not is_option else None


@dataclass(eq=False)
class MessageEvent:
    log_message: LogMessage
    session: LogSession
    is_withheld: bool = False  # a fault withheld it, and only a later message reveals the gap
    rewritten_tags: frozenset[int] = frozenset()  # a fault changed these after the history recorded the message
    is_before_acknowledgement: bool = False  # a Pending New that a port with `pending_new` reproduces
    has_synthetic_cause: bool = False  # its cause is not in the log, so a synthetic step causes it

    @property
    def position(self) -> int:
        """The message's line number in a log file, or its id in an exchange's history."""
        return self.log_message.position

    @property
    def msg_type(self) -> str:
        return self.log_message.type

    @property
    def fields(self) -> dict[int, str]:
        return self.log_message.text_by_tag

    @property
    def is_from_client(self) -> bool:
        return self.session.is_from_client(self.log_message)

    @cached_property
    def tree(self) -> FieldTree:
        """The message's fields, parsed into repeating groups."""
        return parse_field_tree(self.log_message)

    def list_ids(self) -> list[tuple[int, str]]:
        pairs = (pair for node in self.tree.list_nodes() for pair in node.fields.items())
        return [(tag, value) for tag, value in pairs if get_field_role(tag) == "id"]

    def collect_series(self) -> set[str]:
        return {symbol for node in self.tree.list_nodes() if (symbol := parse_symbol(node.fields))}

    def has_exec_type(self, exec_type: str) -> bool:
        return self.msg_type == MsgType.EXECUTION_REPORT and self.log_message.has(150, exec_type)


class OrderRef(NamedTuple):
    """An order, identified by its port and ClOrdID."""

    port: str
    cl_ord_id: str
    status: str = ""
    side: str | None = None  # of a quote


@dataclass(eq=False)
class ControlCall:
    """A call of the control API."""

    position: int
    method: str
    path: str
    body: dict[str, Any] = field(default_factory=dict)
    orders: list[OrderRef] = field(
        default_factory=list
    )  # the order in its path, or both sides of the trade in its path
    created_order: OrderRef | None = None
    clock_ms: int | None = None  # exchange time
    venue: str | None = None
    trade_offset: int = 0  # the number of later trades of its order, in `trade_leg` if that is set
    trade_leg: str | None = None  # the series of its trade, if the order is a spread
    reply_id: str | None = None  # of the auto-response rule that it added
    is_synthetic: bool = False
    message: Message | None = None  # sent to a client, or on a client's behalf

    @property
    def path_segments(self) -> list[str]:
        return [unquote(part) for part in self.path.split("/")[1:]]

    def collect_series(self) -> set[str]:
        path_symbols = self.path_segments[1:2] if self.path.startswith("/series/") else []
        return {*path_symbols, str(self.body.get("series", "")).replace(" ", "")} - {""}


@dataclass(eq=False)
class DisconnectEvent:
    """A connection ended."""

    position: int
    session: LogSession
    is_caused_by_fault: bool


RecordedEvent = MessageEvent | ControlCall | DisconnectEvent


def _parse_order_ref(order: Any) -> OrderRef:
    return OrderRef(str(order["port"]), str(order["client_id"]), str(order["status"]), order.get("side"))


def parse_control_call(note: LogNote) -> ControlCall | None:
    """Return the control call in `note`, or None if `note` contains no control call. Raise ValueError if the call is
    malformed."""
    if not note.text.startswith("Control: "):
        return None
    if (match := _CONTROL_NOTE.fullmatch(note.text)) is None:
        raise ValueError
    try:
        payload = json.loads(match[3])
        orders, created = ([_parse_order_ref(order) for order in payload.get(key, [])] for key in ("orders", "made"))
        call = ControlCall(
            note.position, match[1], match[2], dict(payload.get("body") or {}), orders, next(iter(created), None)
        )
        call.clock_ms, call.venue = min(max(int(payload["clock"]), 0), 2**42), str(payload["venue"])
        call.reply_id = str(payload["reply_id"]) if "reply_id" in payload else None
        with suppress(GarbledError):  # a tester may send a garbled frame on purpose
            call.message = Message(payload["frame"]) if "frame" in payload else None
    except TypeError, LookupError, AttributeError, RecursionError, OverflowError:
        raise ValueError from None
    return call
