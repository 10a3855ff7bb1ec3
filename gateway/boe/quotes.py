"""Decodes QuoteUpdate, in both forms, to a bulk message, and encodes its acknowledgement."""

import re
from functools import cache
from struct import Struct

from engine.commands import QuoteUpdate
from engine.order import LockInstruction, Routing
from engine.prices import BUY, SELL, Side
from fixspec import tags
from fixspec.binary.boe import BOE, MAX_QUOTE_COUNT, START_CODE
from fixspec.codec import join_fields
from gateway.boe.codes import QuoteRejectReason
from gateway.boe.frames import decode_frame
from gateway.boe.requests import check_text_fields
from gateway.fix.dialects.cboe_ids import FIRST_ORDER_NUMBER, CboeSymbolTable
from gateway.fix.fields import DecodeError

_SIDES: dict[bytes, Side] = {b"1": BUY, b"2": SELL}
_OPEN_CLOSE_CODES = frozenset({b"O", b"C", b"N", b"\0"})
_QUOTE_ID_PATTERN = re.compile(rb'(?:(?![,;|@"])[!-~])+')
_POSTING_INSTRUCTIONS: dict[str, tuple[Routing, LockInstruction | None]] = {
    "P": ("post", None),
    "B": ("book", None),
    "R": ("post", "cancel"),
    "N": ("book", "cancel"),
    "I": ("book", None),
}
_IOC, _REDUCE, _REGULAR_HOURS = "I", "R", "R"  # PostingInstruction, SizeModifier and SessionEligibility
_MAX_TEMPLATES = 256
_ACK = BOE.layouts["QuoteUpdateAcknowledgement"]
_ACK_FIELDS = "StartOfMessage MessageLength MessageType TransactionTime QuoteUpdateID RequestReceivedTime QuoteCnt"
_ENTRY_FIELDS = ("QuoteSymbol", "Side", "OpenClose", "Price", "OrderQty")


@cache
def _compile_update_struct(message_name: str, frame_size: int) -> Struct:
    """Return a Struct that splits a `message_name` of `frame_size` bytes into five values and then the _ENTRY_FIELDS of
    each quote. The five are QuoteUpdateID, the terms before SendTime, SendTime, the terms after it, and QuoteCnt."""
    layout = BOE.layouts[message_name]
    quote_id, send_time, scratch_pad = map(
        layout.fields_by_name.__getitem__, ("QuoteUpdateID", "SendTime", "ScratchPad")
    )
    head_format = (
        f"<{quote_id.offset}x{quote_id.length}s{send_time.offset - quote_id.end}s{send_time.struct_code}"
        f"{scratch_pad.offset - send_time.end}s{scratch_pad.length}x{layout.fields[-1].struct_code}"
    )
    quote_count = (frame_size - layout.size) // layout.entry_size
    return Struct(head_format + layout.compile_entry_struct(*_ENTRY_FIELDS).format[1:] * quote_count)


def _build_error(reason_code: str, text: str) -> DecodeError:
    return DecodeError(text, "BOE-3", reason_code)


class QuoteUpdateDecoder:
    def __init__(self, port_name: str, symbol_table: CboeSymbolTable) -> None:
        self._port_name, self._symbol_table = port_name, symbol_table
        self._series_by_symbol: dict[bytes, str] = {}
        # By the bytes of a message's terms: a command without id or quotes.
        self._templates: dict[bytes, QuoteUpdate] = {}

    def _decode_terms(self, frame: str) -> QuoteUpdate:
        message = decode_frame(frame)
        if message["PostingInstruction"] not in _POSTING_INSTRUCTIONS:
            raise _build_error(QuoteRejectReason.INVALID_POSTING_INSTRUCTION, "PostingInstruction is P, B, R, N or I")
        if message["SessionEligibility"] not in ("", _REGULAR_HOURS):
            raise _build_error(QuoteRejectReason.INVALID_SESSION_ELIGIBILITY, "SessionEligibility is R or blank")
        if message["SizeModifier"] not in ("", _REDUCE):
            raise _build_error(QuoteRejectReason.ADMIN, "SizeModifier is R or blank")
        if not message["ClearingAccount"]:
            raise _build_error(QuoteRejectReason.INVALID_CLEARING, "ClearingAccount needs a market maker's account")
        if reason := check_text_fields(message):
            raise _build_error(QuoteRejectReason.INVALID_CLEARING, reason.message)
        command = QuoteUpdate(0, self._port_name, "", [], message["ClearingFirm"] or None)
        command.routing, command.lock = _POSTING_INSTRUCTIONS[message["PostingInstruction"]]
        command.is_ioc, command.reduces_size = message["PostingInstruction"] == _IOC, message["SizeModifier"] == _REDUCE
        command.group = message["CustomGroupID"] or None
        echoed_values = {
            tags.Account: message.values.get("Account"),
            tags.ClearingFirm: message.values.get("CMTANumber"),
            tags.ClearingAccount: message["ClearingAccount"],
        }
        command.echoed_fields = join_fields((tag, value) for tag, value in echoed_values.items() if value)
        return command

    def _find_series(self, symbol: bytes) -> str:
        """Return the series of `symbol`, or else a name that the engine does not list."""
        text = symbol.rstrip(b"\0").decode("latin-1")
        if series := self._symbol_table.find_instrument(text):
            self._series_by_symbol[symbol] = series
        return series or f"({text!a})"

    def decode_quote_update(self, now: int, message_name: str, frame: str) -> QuoteUpdate:
        """BOE-3: return the command for `frame`, whose type is `message_name`, at the time `now`. Raise DecodeError,
        with a QuoteRejectReason as its code, if the message is invalid."""
        values = _compile_update_struct(message_name, len(frame)).unpack(frame.encode("latin-1"))
        raw_id, first_terms, send_time, last_terms, quote_count = values[:5]
        if not _QUOTE_ID_PATTERN.fullmatch(raw_id := raw_id.rstrip(b"\0")):
            raise _build_error(QuoteRejectReason.INVALID_ID, 'QuoteUpdateID is printable, with no space or , ; | @ "')
        if not 0 < quote_count <= MAX_QUOTE_COUNT:
            raise _build_error(QuoteRejectReason.INVALID_COUNT, f"QuoteCnt is 1 to {MAX_QUOTE_COUNT}")
        if not send_time:
            raise _build_error(QuoteRejectReason.INVALID_SEND_TIME, "SendTime is zero")
        if (template := self._templates.get(first_terms + last_terms)) is None:
            if len(self._templates) >= _MAX_TEMPLATES:
                self._templates.clear()
            template = self._templates[first_terms + last_terms] = self._decode_terms(frame)
        if not _OPEN_CLOSE_CODES.issuperset(values[7::5]):
            raise _build_error(QuoteRejectReason.INVALID_OPEN_CLOSE, "OpenClose is O, C, N or blank")
        command = template.__copy__()
        command.time, command.quote_id, command.prices, command.sizes = now, raw_id.decode(), values[8::5], values[9::5]
        try:
            command.sides = [*map(_SIDES.__getitem__, values[6::5])]
        except KeyError:
            raise _build_error(QuoteRejectReason.INVALID_SIDE, "Side is 1 or 2") from None
        try:
            command.symbols = [*map(self._series_by_symbol.__getitem__, values[5::5])]
        except KeyError:
            command.symbols = [*map(self._find_series, values[5::5])]
        return command


@cache
def _compile_ack_struct(quote_count: int) -> Struct:
    """QuoteResult is packed from an integer, which iterating over bytes gives."""
    head, entry = _ACK.compile_struct(*_ACK_FIELDS.split()), _ACK.compile_entry_struct("OrderID", "QuoteResult")
    return Struct(head.format + entry.format[1:].replace("1s", "B") * quote_count)


def encode_quote_update_ack(command: QuoteUpdate, order_ids: list[int], result_codes: str) -> bytes:
    """Return the QuoteUpdateAcknowledgement of `command`. Each quote has one of `order_ids`, which may be 0, and a
    QuoteResult in `result_codes`."""
    ack_struct = _compile_ack_struct(quote_count := len(order_ids))
    entry_values: list[object] = [None] * (2 * quote_count)
    entry_values[::2] = [order_id and FIRST_ORDER_NUMBER + order_id for order_id in order_ids]
    entry_values[1::2] = result_codes.encode()
    header = START_CODE, ack_struct.size - 2, _ACK.type
    return ack_struct.pack(*header, command.time, command.quote_id.encode(), command.time, quote_count, *entry_values)
