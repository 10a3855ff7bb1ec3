"""The seeded flows as BOE messages, and their load generator."""

import contextlib
import time
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

from bulkport.bench.flows import (
    OPTION_INCREMENTS,
    Flow,
    Increments,
    Request,
    iter_order_actions,
    iter_quote_updates,
)
from bulkport.bench.load import TIMEOUT_SECONDS, BaseLoadGenerator, Measurement
from bulkport.errors import ExchangeError
from fixspec.binary.boe import BOE, HEARTBEAT_INTERVAL_SECONDS, MAX_QUOTE_COUNT, Splitter
from fixspec.binary.codec import BinaryMessage
from fixspec.field_values import Side, TimeInForce

_LAYOUTS = BOE.layouts
_PRICE_UNITS_PER_TICK_CENT = 10_000 // 5  # a flow's prices are in cents, at a tick size of 0.05
_TYPE_SLICE = slice(4, 6)
_ACCEPTED_QUOTE_RESULTS = frozenset(b"ALRN")
_HEARTBEAT_FRAME = BOE.encode("ClientHeartbeat")


def _get_type_bytes(name: str) -> bytes:
    return BOE.encode(name)[_TYPE_SLICE]


def _get_field_slice(message_name: str, field_name: str) -> slice:
    field = _LAYOUTS[message_name].fields_by_name[field_name]
    return slice(field.offset, field.offset + field.length)


_ID_FIELD_BY_RESPONSE = {
    "OrderAcknowledgement": "ClOrdID",
    "OrderCancelled": "ClOrdID",
    "QuoteUpdateAcknowledgement": "QuoteUpdateID",
    "MassCancelAcknowledgement": "MassCancelID",
}
_ID_SLICE_BY_TYPE = {
    _get_type_bytes(name): _get_field_slice(name, field) for name, field in _ID_FIELD_BY_RESPONSE.items()
}
_EXECUTION_TYPE, _QUOTE_ACK_TYPE = _get_type_bytes("OrderExecution"), _get_type_bytes("QuoteUpdateAcknowledgement")
_FAILURE_TYPES = {_get_type_bytes(name) for name in _LAYOUTS if name.endswith("Rejected") or name == "LogoutResponse"}
_SEQUENCED_TYPES = {_get_type_bytes(name) for name, layout in _LAYOUTS.items() if layout.is_sequenced}
_LAST_SHARES_SLICE = _get_field_slice("OrderExecution", "LastShares")
_SEQ_NUM_SLICE = _get_field_slice("OrderExecution", "SequenceNumber")
_QUOTE_ACK = _LAYOUTS["QuoteUpdateAcknowledgement"]
_QUOTE_RESULTS_SLICE = slice(
    _QUOTE_ACK.size + _QUOTE_ACK.entry_fields_by_name["QuoteResult"].offset, None, _QUOTE_ACK.entry_size
)


def _compile_encoder(message_name: str, *field_names: str) -> Callable[..., bytes]:
    """Return a function that encodes `message_name` from the values of `field_names`, which are in the layout's order.
    Its SequenceNumber is 0, which means the next."""
    header_names, blank = ("StartOfMessage", "MessageLength", "MessageType"), BOE.decode(BOE.encode(message_name))
    pack = _LAYOUTS[message_name].compile_struct(*header_names, *field_names).pack
    header = [blank[name] for name in header_names]
    return lambda *values: pack(*header, *values)


def _build_request(response_name: str, request_id: str, frame: bytes) -> Request:
    """Return the request `frame`. Its id is its response's type and id, as a cancel has the id of its order."""
    field = BOE.fields[_ID_FIELD_BY_RESPONSE[response_name]]
    key = _LAYOUTS[response_name].type.to_bytes(2, "little") + request_id.encode().ljust(field.length, b"\0")
    return Request("", key.decode("latin-1"), frame.decode("latin-1"))


def _get_scales(increments: Increments) -> tuple[int, int]:
    """Return the factors from a flow's prices and sizes to BOE's, or raise ValueError."""
    price_scale = increments.tick_size * _PRICE_UNITS_PER_TICK_CENT
    if price_scale % 1 or increments.lot_size % 1:
        raise ValueError("BOE needs a --tick-size that is a multiple of 0.0005, and a whole --lot-size")
    return int(price_scale), int(increments.lot_size)


def build_order_flow(
    symbols: list[str],
    request_count: int,
    seed: int,
    id_prefix: str,
    capacity: str = "C",
    increments: Increments = OPTION_INCREMENTS,
) -> Flow:
    """Return the flow of `flows.build_order_flow` with the same arguments, for the six-character `symbols` and a port
    with `capacity`."""
    names = ("ClOrdID", "Side", "OrderQty", "Price", "TimeInForce", "Symbol", "Capacity", "OpenClose")
    encode_order, encode_cancel = _compile_encoder("NewOrder", *names), _compile_encoder("CancelOrder", "OrigClOrdID")
    flow, (price_scale, size_scale) = Flow("orders", []), _get_scales(increments)
    for action in iter_order_actions(symbols, request_count, seed, id_prefix):
        if action.kind == "cancel":
            frame = encode_cancel(action.orig_cl_ord_id.encode())
            flow.requests.append(_build_request("OrderCancelled", action.orig_cl_ord_id, frame))
            continue
        size, is_marketable = action.size * size_scale, action.kind == "marketable"
        time_in_force = TimeInForce.IMMEDIATE_OR_CANCEL if is_marketable else TimeInForce.DAY
        terms = action.cl_ord_id.encode(), b"%d" % action.side, size, action.price_cents * price_scale
        frame = encode_order(*terms, time_in_force.encode(), action.series.encode(), capacity.encode(), b"O")
        flow.requests.append(_build_request("OrderAcknowledgement", action.cl_ord_id, frame))
        flow.expected_contracts += 2 * size * is_marketable
    return flow


def build_quote_flow(
    symbols: list[str], message_count: int, seed: int, id_prefix: str, increments: Increments = OPTION_INCREMENTS
) -> Flow:
    """Return the flow of `flows.build_quote_flow` with the same arguments, for the six-character `symbols`, as
    QuoteUpdates of 20 sides."""
    pack_entry = (
        _LAYOUTS["QuoteUpdate"].compile_entry_struct("QuoteSymbol", "Side", "OpenClose", "Price", "OrderQty").pack
    )
    (price_scale, size_scale), requests = _get_scales(increments), []
    constants: Mapping[str, object] = {"ClearingAccount": "0001", "PostingInstruction": "P", "SendTime": time.time_ns()}
    header_size = _LAYOUTS["QuoteUpdate"].size
    head = bytearray(BOE.encode("QuoteUpdate", constants, [{}] * MAX_QUOTE_COUNT)[:header_size])
    id_slice = _get_field_slice("QuoteUpdate", "QuoteUpdateID")
    for number, updates in enumerate(iter_quote_updates(symbols, message_count, seed, MAX_QUOTE_COUNT // 2)):
        head[id_slice] = BOE.encode_field(BOE.fields["QuoteUpdateID"], update_id := f"{id_prefix}{number}")
        entries = []
        for symbol, bid_cents, offer_cents, lot_count in updates:
            sides = [(Side.BUY, bid_cents), (Side.SELL, offer_cents)]  # a step is less than the spread, so none locks
            entries += [
                pack_entry(symbol.encode(), side.encode(), b"O", cents * price_scale, lot_count * size_scale)
                for side, cents in sides
            ]
        requests.append(_build_request("QuoteUpdateAcknowledgement", update_id, bytes(head) + b"".join(entries)))
    return Flow("quotes", requests, units_per_message=MAX_QUOTE_COUNT, window=100)


class BoeLoadGenerator(BaseLoadGenerator):
    """Sends flows over one logged-in connection, which skips the replay. The caller must call `close`."""

    def __init__(self, address: tuple[str, int], session_id: str, session_sub_id: str, password: str | None) -> None:
        self._splitter, self._last_write_time = Splitter(), time.monotonic()
        login = {
            "SessionId": session_id,
            "SessionSubId": session_sub_id,
            "Password": password,
            "ReplayInstruction": "S",
        }
        login_frame = BOE.encode("LoginRequest", login)
        try:
            self._connect(address)
            response = self._send_and_read_until(login_frame, "LoginResponse")
            if response["LoginResponseStatus"] != "A":
                self._socket.close()
                raise ExchangeError(f"{session_id}/{session_sub_id} could not log in: {response}")
            self._last_seq_num = response.entries[0]["UnitSequence"]
            self._send_and_read_until(b"", "ReplayComplete")
        except OSError as error:
            raise ExchangeError(f"cannot log in to {address[0]}:{address[1]}: {error}") from None

    def close(self) -> None:
        with contextlib.suppress(OSError), self._socket:
            self._send_and_read_until(BOE.encode("LogoutRequest"), "LogoutResponse")

    def _send_and_read_until(self, frame: bytes, response_name: str) -> BinaryMessage:
        """Send `frame`, and return the next message `response_name`. Those before it are discarded."""
        self._socket.settimeout(TIMEOUT_SECONDS)
        self._socket.sendall(frame)
        while True:
            while frames := self._splitter.take_frames(1):
                if frames[0][_TYPE_SLICE] == _get_type_bytes(response_name):
                    return BOE.decode(frames[0])
            self._splitter.feed(self._receive_bytes())

    def _encode_batch(self, flow: Flow, batch: Sequence[Request]) -> bytes:
        self._last_write_time = time.monotonic()
        return "".join([request.body for request in batch]).encode("latin-1")

    def _build_keepalive(self) -> bytes:
        if time.monotonic() < self._last_write_time + HEARTBEAT_INTERVAL_SECONDS:
            return b""
        self._last_write_time = time.monotonic()
        return _HEARTBEAT_FRAME

    def _read_response_ids(self, measurement: Measurement) -> tuple[list[str], float]:
        self._splitter.feed(self._receive_bytes())
        receive_time, response_ids, filled_count, sequenced_frames = time.perf_counter(), [], 0, []
        for frame in self._splitter.take_frames():
            if (type_bytes := frame[_TYPE_SLICE]) in _SEQUENCED_TYPES:
                sequenced_frames.append(frame)
            if id_slice := _ID_SLICE_BY_TYPE.get(type_bytes):
                response_ids.append((type_bytes + frame[id_slice]).decode("latin-1"))
            elif type_bytes == _EXECUTION_TYPE:
                filled_count += int.from_bytes(frame[_LAST_SHARES_SLICE], "little")
            if type_bytes in _FAILURE_TYPES or (
                type_bytes == _QUOTE_ACK_TYPE and not _ACCEPTED_QUOTE_RESULTS.issuperset(frame[_QUOTE_RESULTS_SLICE])
            ):
                measurement.problems[:] = measurement.problems or [f"a request was refused: {BOE.decode(frame)}"[:400]]
        measurement.filled_contracts += Decimal(filled_count)
        self._last_seq_num += len(sequenced_frames)
        for frame in sequenced_frames[-1:]:
            if (seq_num := int.from_bytes(frame[_SEQ_NUM_SLICE], "little")) != self._last_seq_num:
                measurement.problems.append(f"a sequence gap or repeat at SequenceNumber {seq_num}")
        return response_ids, receive_time

    def _finish_flow(self, measurement: Measurement) -> None:
        """Cancel the port's quotes, and read up to the acknowledgement, which follows the last fill."""
        self._socket.settimeout(TIMEOUT_SECONDS)
        fields = {"MassCancelID": "end", "MassCancelInst": "AS", "SendTime": time.time_ns()}
        request = _build_request("MassCancelAcknowledgement", "end", BOE.encode("MassCancelOrder", fields))
        self._socket.sendall(self._encode_batch(measurement.flow, [request]))
        while not measurement.problems and request.id not in self._read_response_ids(measurement)[0]:
            pass
