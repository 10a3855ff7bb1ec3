"""Sends a flow and measures response latency. It scans whole socket reads with regular expressions, to be faster than
the acceptor."""

import contextlib
import math
import re
import select
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from bulkport.bench.flows import Flow, Request
from bulkport.errors import ExchangeError
from fixspec import codec
from fixspec.builder.fields import encode_fields
from fixspec.builder.logon import build_header, build_logon
from fixspec.dialects import DEFAULT_DIALECT, load_dialect
from fixspec.masking import SecretMasker
from fixspec.message_types import MsgType

TIMEOUT_SECONDS = 15
RATE_LIMIT_FRACTION = 0.9  # of a port's maximum message rate
_MAX_BATCH_SIZE = 256  # messages in one write
_SEQ_NUM_PATTERN = re.compile(r"\x0134=([0-9]+)")
_CL_ORD_ID_PATTERN, _QUOTE_ID_PATTERN = re.compile(r"\x0111=([^\x01]+)"), re.compile(r"\x01117=([^\x01]+)")
_LAST_QTY_PATTERN = re.compile(r"\x0132=(0\.[0-9]+|[1-9][0-9]*(?:\.[0-9]+)?)")
_REJECTION_PATTERN = re.compile(r"\x01(?:35=[359j]\x01|150=8\x01|297=5\x01|368=)")


class Target(NamedTuple):
    host: str
    port: int
    comp_id: str
    target_comp_id: str = "EXCH"
    fix: str = "4.2"
    dialect: str = DEFAULT_DIALECT
    password: str | None = None
    consume_queued: bool = False


@dataclass
class Measurement:
    flow: Flow
    rate: float | None
    max_rate: float | None = None  # limit in messages per second when `rate` is None
    seconds: float = 0
    # seconds from each message's scheduled send time to its first response
    latencies: list[float] = field(default_factory=list)
    # seconds that each write was behind schedule, when there was no backlog
    send_delays: list[float] = field(default_factory=list)
    cpu_utilization: float = 0  # the generator's CPU time divided by elapsed time
    filled_contracts: Decimal = Decimal(0)
    problems: list[str] = field(default_factory=list)

    @property
    def messages_per_second(self) -> float:
        return len(self.latencies) / self.seconds if self.seconds else 0

    def get_latency_percentile(self, quantile: float) -> float:
        return compute_percentile(self.latencies, quantile)

    @property
    def is_generator_bound(self) -> bool:
        """Whether the load generator's CPU utilization or send delay, rather than the acceptor, may limit the
        measurement."""
        send_delay = compute_percentile(self.send_delays, 0.99)
        return self.cpu_utilization > 0.9 or send_delay > max(0.001, self.get_latency_percentile(0.99) / 2)


def compute_percentile(values: list[float], quantile: float) -> float:
    return sorted(values)[max(0, math.ceil(quantile * len(values)) - 1)] if values else 0


class BaseLoadGenerator(ABC):
    """Paces a flow and times its responses, in either protocol."""

    def _connect(self, address: tuple[str, int]) -> None:
        self._socket = socket.create_connection(address, TIMEOUT_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _receive_bytes(self) -> bytes:
        if not (data := self._socket.recv(1 << 20)):
            raise ConnectionError("the acceptor closed the connection")
        return data

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _encode_batch(self, flow: Flow, batch: Sequence[Request]) -> bytes: ...

    def _build_keepalive(self) -> bytes:
        """Return a heartbeat if the protocol needs one now."""
        return b""

    @abstractmethod
    def _read_response_ids(self, measurement: Measurement) -> tuple[list[str], float]:
        """Read from the socket once, and add fills and problems to `measurement`. Return the ids of the requests that
        the messages may respond to, and the `perf_counter` time of the read."""

    @abstractmethod
    def _finish_flow(self, measurement: Measurement) -> None:
        """Clean up after the flow of `measurement`, and read the remaining fills."""

    def run_flow(
        self, flow: Flow, rate: float | None = None, window: int | None = None, max_rate: float | None = None
    ) -> Measurement:
        """Send `flow` at `rate` messages per second regardless of responses. If `rate` is None, keep up to `window`
        requests in flight, and send at most `max_rate` messages per second. Return the measurement."""
        result = Measurement(flow, rate, None if rate else max_rate)
        try:
            self._send_requests(result, window or flow.window)
            if not result.problems:
                self._finish_flow(result)
        except OSError as error:
            result.problems.append(f"after {len(result.latencies):,} responses: {error}")
        return result

    def _send_requests(self, measurement: Measurement, max_in_flight: int) -> None:
        requests, rate, clock = measurement.flow.requests, measurement.rate, time.perf_counter
        send_time_by_id: dict[str, float] = {}
        unsent, sent_count = b"", 0
        self._socket.setblocking(False)
        start = last_receive_time = next_send_time = clock()
        max_rate = measurement.max_rate
        cpu_start = time.process_time()
        while (send_time_by_id or sent_count < len(requests)) and not measurement.problems:
            now = clock()
            sendable_count = (
                int((now - start) * rate) + 1 - sent_count if rate else max_in_flight - len(send_time_by_id)
            )
            if max_rate:  # `next_send_time` enforces `max_rate`; at most one batch is sent to catch up
                next_send_time = max(next_send_time, now - _MAX_BATCH_SIZE / max_rate)
                sendable_count = min(sendable_count, math.floor((now - next_send_time) * max_rate) + 1)
            if not unsent and (
                batch := requests[sent_count : sent_count + max(0, min(sendable_count, _MAX_BATCH_SIZE))]
            ):
                unsent = self._encode_batch(measurement.flow, batch)
                last_receive_time, now = last_receive_time if send_time_by_id else now, clock()
                if rate and sendable_count <= _MAX_BATCH_SIZE:
                    measurement.send_delays.append(now - start - sent_count / rate)
                next_send_time += len(batch) / max_rate if max_rate else 0
                for request in batch:
                    send_time_by_id[request.id], sent_count = start + sent_count / rate if rate else now, sent_count + 1
            if unsent := unsent or self._build_keepalive():
                with contextlib.suppress(BlockingIOError):
                    unsent = unsent[self._socket.send(unsent) :]
            can_send = sent_count < len(requests) and not unsent
            wait = (
                max(0, start + sent_count / rate - clock())
                if rate and can_send
                else 0
                if can_send and len(send_time_by_id) < max_in_flight
                else 1
            )
            if max_rate and not wait:
                wait = max(0, next_send_time - clock())
            if select.select([self._socket], [self._socket] if unsent else [], [], min(wait, 1))[0]:
                response_ids, last_receive_time = self._read_response_ids(measurement)
                measurement.latencies += [
                    last_receive_time - send_time_by_id.pop(request_id)
                    for request_id in response_ids
                    if request_id in send_time_by_id
                ]
            elif send_time_by_id and clock() - last_receive_time > TIMEOUT_SECONDS:
                measurement.problems.append(
                    f"{len(send_time_by_id):,} requests had no response within {TIMEOUT_SECONDS} s"
                )
        measurement.seconds = clock() - start
        measurement.cpu_utilization = (time.process_time() - cpu_start) / measurement.seconds


class LoadGenerator(BaseLoadGenerator):
    """Sends flows over one logged-on connection. The caller must call `close`."""

    def __init__(self, target: Target) -> None:
        dialect = load_dialect(target.dialect, target.fix)
        self._begin_string = dialect.version.begin_string
        self._target, self._next_out, self._next_in, self._partial_frame = target, 1, 1, ""
        self._target_fields = codec.join_fields(build_header(dialect, target.comp_id, target.target_comp_id)[1:])
        logon_fields = build_logon(
            dialect, target.password or None, reset_seq_nums=True, skip_queued_reports=not target.consume_queued
        )
        logon, masker = codec.join_fields(encode_fields(logon_fields.items())), SecretMasker()
        masker.register_secrets(codec.wrap_body(self._begin_string, f"35=A\x01{logon}"))
        try:
            self._connect((target.host, target.port))
            response = self._send_and_read_responses(MsgType.LOGON, logon, "\x0135=[A5]\x01")
        except OSError as error:
            hint = f"; is {target.comp_id} logged on already?" if type(error) is ConnectionError else ""
            raise ExchangeError(f"cannot log on to {target.host}:{target.port}: {error}{hint}") from None
        if "\x0135=5\x01" in response:
            self._socket.close()
            reason = codec.format_printable(masker.mask_text(codec.peek_field(response, 58) or ""))
            raise ExchangeError(f"{target.comp_id} could not log on: {reason}")

    def close(self) -> None:
        with contextlib.suppress(OSError), self._socket:
            self._send_and_read_responses(MsgType.LOGOUT, "", "\x0135=5\x01")

    def _build_frame(self, msg_type: str, body: str, timestamp: str) -> str:
        self._next_out += 1
        header = f"35={msg_type}\x0134={self._next_out - 1}\x0149={self._target.comp_id}\x0152={timestamp}\x01"
        return codec.wrap_body(self._begin_string, f"{header}{self._target_fields}{body}")

    def _read_frames(self) -> str:
        """Read from the socket once and return the complete frames. Buffer a trailing partial frame."""
        text = self._partial_frame + self._receive_bytes().decode("latin-1")
        trailer = text.rfind("\x0110=", 0, max(0, len(text) - 4))
        end = trailer + 8 if trailer >= 0 else 0
        self._partial_frame = text[end:]
        return text[:end]

    def _send_and_read_responses(self, msg_type: str, body: str, end_pattern: str) -> str:
        self._socket.settimeout(TIMEOUT_SECONDS)
        self._socket.sendall(
            self._build_frame(msg_type, body, codec.format_timestamp(time.time_ns())).encode("latin-1")
        )
        text = ""
        while not re.search(end_pattern, text):
            text += self._read_frames()
        self._next_in += len(_SEQ_NUM_PATTERN.findall(text))
        return text

    def _process_responses(self, frames: str, measurement: Measurement) -> None:
        seq_nums = _SEQ_NUM_PATTERN.findall(frames)
        self._next_in += len(seq_nums)
        if seq_nums and int(seq_nums[-1]) != self._next_in - 1:
            measurement.problems.append(f"a sequence gap or repeat at MsgSeqNum {seq_nums[-1]}")
            self._next_in = int(seq_nums[-1]) + 1
        self._record_fills_and_rejects(frames, measurement)

    def _record_fills_and_rejects(self, frames: str, measurement: Measurement) -> None:
        measurement.filled_contracts += sum(map(Decimal, _LAST_QTY_PATTERN.findall(frames)))
        if rejection := _REJECTION_PATTERN.search(frames):
            frame = frames[frames.rfind("8=FIX", 0, rejection.start()) :].partition("\x0110=")[0]
            measurement.problems.append(f"a request was refused: {codec.format_printable(frame)[:400]}")

    def _encode_batch(self, flow: Flow, batch: Sequence[Request]) -> bytes:
        timestamp, untimed_types = codec.format_timestamp(time.time_ns()), flow.untimed_types
        transact_time_field = f"60={timestamp}\x01" if flow.adds_transact_time else ""
        return "".join(
            [
                self._build_frame(
                    msg_type, body if msg_type in untimed_types else body + transact_time_field, timestamp
                )
                for msg_type, _, body in batch
            ]
        ).encode("latin-1")

    def _read_response_ids(self, measurement: Measurement) -> tuple[list[str], float]:
        text, receive_time = self._read_frames(), time.perf_counter()
        self._process_responses(text, measurement)
        is_quote_flow = measurement.flow.requests[0].msg_type == MsgType.MASS_QUOTE
        return (_QUOTE_ID_PATTERN if is_quote_flow else _CL_ORD_ID_PATTERN).findall(text), receive_time

    def _finish_flow(self, measurement: Measurement) -> None:
        if request := measurement.flow.cleanup_request:
            responses = self._send_and_read_responses(request.msg_type, request.body, "\x0135=[bj3]\x01")
            self._record_fills_and_rejects(responses, measurement)
        responses = self._send_and_read_responses(MsgType.TEST_REQUEST, "112=end\x01", "\x01112=end\x01")
        self._record_fills_and_rejects(responses, measurement)
