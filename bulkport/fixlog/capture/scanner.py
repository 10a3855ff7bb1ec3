"""Extract the FIX frames and gaps of every TCP connection in a packet capture, and its BOE and PITCH frames."""

import ipaddress
import string
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import count

from bulkport.fixlog.capture.binary_stream import (
    BinaryFrame,
    BinaryStream,
    Protocol,
    is_boe_2_start,
    is_pitch_block,
    iter_block_frames,
)
from bulkport.fixlog.capture.frame_stream import FrameStream, WireFrame
from bulkport.fixlog.capture.packets import PacketReader
from bulkport.fixlog.capture.reassembly import (
    ConnectionEnd,
    StreamData,
    StreamEnd,
    StreamGap,
    TcpConnection,
    TcpEvent,
    TcpReassembler,
    TcpStream,
)
from bulkport.fixlog.capture.segments import Datagram, Endpoint, Segment, iter_segments
from bulkport.fixlog.capture.summary import CapturedBinaryFrame, CaptureGap
from bulkport.fixlog.positions import build_packet_position
from bulkport.fixlog.scanner import FrameScanner, ScannedFrame
from bulkport.fixlog.source import LogSource
from fixspec import codec, tags
from fixspec.shared.text_file import InputError

_MAX_BUFFERED_BYTES = 64 * 2**20  # of incomplete messages, on all connections
_MAX_SESSION_FRAME_LENGTH = 1000
_MAX_FEED_ADDRESSES = 10_000
_MAX_TIME_NS = 2**62
_COMP_ID_TAGS = (tags.SenderCompID, tags.TargetCompID)
_DIGITS_AS_LETTERS = str.maketrans(string.digits, string.ascii_uppercase[:10])


@lru_cache(maxsize=1024)
def _format_endpoint(endpoint: Endpoint) -> str:
    address = ipaddress.ip_address(endpoint[0])
    return f"{address}:{endpoint[1]}" if address.version == 4 else f"[{address}]:{endpoint[1]}"


def _format_time(time_ns: int) -> str:
    """Return `time_ns` as a log's timestamp with nanoseconds, or an empty string if the capture has no valid time."""
    return f"{codec.format_timestamp(time_ns)}{time_ns % 10**6:06}" if 0 < time_ns < _MAX_TIME_NS else ""


def _build_route_token(stream: TcpStream) -> str:
    """Return a word for a frame's prefix that identifies the hosts, server port and direction of `stream`, and so is
    the same after a reconnect. With it, `DuplicateFilter` counts a message once on both sides of a proxy or NAT."""
    (source_address, source_port), (destination_address, destination_port) = stream.source, stream.destination
    route = f"{source_address.hex()}{destination_address.hex()}{min(source_port, destination_port)}"
    return f"{route.translate(_DIGITS_AS_LETTERS)} {'->' if source_port > destination_port else '<-'}"


class _ConnectionState:
    def __init__(self, connection: TcpConnection) -> None:
        self.connection, self.frame_streams = connection, (FrameStream(), FrameStream())
        self.route_tokens = ["", ""]  # set by each side's first frame
        self.last_packet_number = 0  # that had data
        self.session_frame, self.session_frame_side = "", 0  # the first message with CompIDs, and its sender
        self.is_fix = self.is_boe_2 = False
        self.binary_streams = BinaryStream(), BinaryStream()
        # By side. Gaps with no frame between them count as one. They are published once the connection is known as FIX.
        self.open_gaps: dict[int, CaptureGap] = {}
        self.unpublished_sides: list[int] = []

    @property
    def binary_protocol(self) -> Protocol | None:
        return self.binary_streams[0].protocol or self.binary_streams[1].protocol

    def identify_session(self, side: int, frame: str) -> None:
        """Mark the connection as FIX. Store `frame`, which `side` sent and which may be incomplete, if it is the first
        with both CompIDs."""
        self.is_fix, frame = True, frame[: frame.rfind(codec.SOH, 0, _MAX_SESSION_FRAME_LENGTH) + 1]
        if not self.session_frame and all(codec.peek_field(frame, tag) for tag in _COMP_ID_TAGS):
            self.session_frame, self.session_frame_side = frame, side


class CaptureScanner(FrameScanner):
    def __init__(self, source: LogSource) -> None:
        super().__init__(source.name)
        self._source, self._delivery_indexes, self._buffered_bytes = source, count(1), 0
        self._states: dict[TcpConnection, _ConnectionState] = {}
        packets = PacketReader(source.name, source.stream, self.capture).iter_packets()
        self._feed_addresses: set[Endpoint] = set()
        self._reassembler = TcpReassembler(filter(self._is_relevant, iter_segments(packets, self.capture)))

    def _is_relevant(self, item: Segment | Datagram) -> bool:
        """Return True for a segment, and for a datagram that is PITCH or is sent to the address of a PITCH feed."""
        if isinstance(item, Segment) or item.destination in self._feed_addresses:
            return True
        is_truncated_block = len(item.payload) < item.size == int.from_bytes(item.payload[:2], "little")
        is_pitch = is_truncated_block or is_pitch_block(item.payload)
        if is_pitch and len(self._feed_addresses) < _MAX_FEED_ADDRESSES:
            self._feed_addresses.add(item.destination)
        return is_pitch

    def __iter__(self) -> Iterator[ScannedFrame]:
        has_message = False
        for scanned in self._iter_frames():
            if isinstance(scanned, ScannedFrame):
                has_message = True
                yield scanned
            else:
                self.capture.unread_counts[scanned.frame.protocol] += 1
        self._require_message(has_message, "FIX")

    def iter_all_frames(self) -> Iterator[ScannedFrame | CapturedBinaryFrame]:
        has_message = False
        for scanned in self._iter_frames():
            has_message = True
            yield scanned
        self._require_message(has_message, "FIX, BOE or PITCH")

    def _require_message(self, has_message: bool, protocol_names: str) -> None:
        if not has_message:
            packets, reasons = f"{self.capture.packet_count:,} packets", self.capture.describe_missing_messages()
            raise InputError(f"{self.name}: no {protocol_names} message found in {packets}; {reasons}")

    def _iter_frames(self) -> Iterator[ScannedFrame | CapturedBinaryFrame]:
        with self._source.translate_read_errors():
            for event in self._reassembler.iter_events():
                if isinstance(event, Datagram):
                    yield from self._locate_frames(iter_block_frames(event.payload), event, event.packet_number)
                    continue
                if (state := self._states.get(event.connection)) is None:
                    state = self._states[event.connection] = _ConnectionState(event.connection)
                if not state.is_fix:
                    yield from self._iter_binary_frames(state, event)
                if isinstance(event, ConnectionEnd):
                    self._close_connection(state)
                elif isinstance(event, StreamGap):
                    self._record_gap(state, event.side, event.segment.packet_number, event.byte_count)
                elif not state.binary_protocol:
                    for wire_frame in self._iter_wire_frames(state, event):
                        yield self._build_scanned_frame(state, event.side, event.segment, wire_frame)

    def _locate_frames(
        self, frames: Iterable[BinaryFrame], path: Datagram | TcpStream, packet_number: int
    ) -> Iterator[CapturedBinaryFrame]:
        for frame in frames:
            position = build_packet_position(next(self._delivery_indexes), packet_number)
            route = f"{_format_endpoint(path.source)} -> {_format_endpoint(path.destination)}"
            yield CapturedBinaryFrame(position, route, frame)

    def _iter_binary_frames(self, state: _ConnectionState, event: TcpEvent) -> Iterator[CapturedBinaryFrame]:
        """Yield the BOE or PITCH frames that `event` completes, and an error for any bytes that it leaves unread."""
        if isinstance(event, ConnectionEnd):
            for path, stream in zip(state.connection.streams, state.binary_streams, strict=True):
                if (protocol := state.binary_protocol) and (size := len(stream) + stream.skipped_size):
                    frame = BinaryFrame(protocol, b"", error=f"the last {size:,} bytes are not a complete message")
                    yield from self._locate_frames([frame], path, state.last_packet_number)
                self._buffered_bytes -= len(stream)
            return
        path, stream = state.connection.streams[event.side], state.binary_streams[event.side]
        frames: list[BinaryFrame] = []
        self._buffered_bytes -= len(stream)
        if isinstance(event, StreamData):
            state.is_boe_2 |= is_boe_2_start(event.data)
            frames += stream.iter_frames(event.data)
        elif isinstance(event, StreamGap):
            stream.discard_partial_frame()
            amount = f"{event.byte_count:,} bytes" if event.byte_count else "data"
            frames += (
                [BinaryFrame(stream.protocol, b"", error=f"the capture lacks {amount}")] if stream.protocol else []
            )
        self._add_buffered_bytes(len(stream), event.segment.packet_number)
        if stream.protocol:
            state.last_packet_number = event.segment.packet_number
            self._reassembler.retain_connection(state.connection)
        yield from self._locate_frames(frames, path, event.segment.packet_number)

    def _add_buffered_bytes(self, byte_count: int, packet_number: int) -> None:
        self._buffered_bytes += byte_count
        if self._buffered_bytes > _MAX_BUFFERED_BYTES:
            reason = f"its connections have more than {_MAX_BUFFERED_BYTES:,} bytes of incomplete messages"
            raise InputError(f"{self.name}:{packet_number}: {reason}")

    def _iter_wire_frames(self, state: _ConnectionState, event: StreamData | StreamEnd) -> Iterator[WireFrame]:
        frame_stream, state.last_packet_number = state.frame_streams[event.side], event.segment.packet_number
        self._buffered_bytes -= len(frame_stream.buffer)
        yield from (
            frame_stream.iter_frames(event.data)
            if isinstance(event, StreamData)
            else frame_stream.iter_remaining_frames()
        )
        self._add_buffered_bytes(len(frame_stream.buffer), state.last_packet_number)

    def _build_scanned_frame(
        self, state: _ConnectionState, side: int, segment: Segment, wire_frame: WireFrame
    ) -> ScannedFrame:
        frame, framing_error = wire_frame
        if not state.session_frame:
            state.identify_session(side, frame)
        if not state.route_tokens[side]:
            self._handle_first_frame(state, side, segment.packet_number)
        if state.open_gaps:
            self._publish_gaps(state)
            state.open_gaps.clear()
        position = build_packet_position(next(self._delivery_indexes), segment.packet_number)
        prefix = f"{_format_time(segment.time_ns)} {state.route_tokens[side]}"
        return self._mask_frame(ScannedFrame(position, frame, prefix, framing_error))

    def _handle_first_frame(self, state: _ConnectionState, side: int, packet_number: int) -> None:
        """Retain the connection of `state`, and account for the bytes that `side` sent before its first frame, which
        ends in `packet_number`."""
        frame_stream = state.frame_streams[side]
        if frame_stream.embedded_frame_count:  # they include a message
            self._add_gap(state, side, packet_number, frame_stream.skipped_size)
        else:
            self.capture.skipped_prefix_size += frame_stream.skipped_size
        state.route_tokens[side] = _build_route_token(state.connection.streams[side])
        self._reassembler.retain_connection(state.connection)

    def _record_gap(self, state: _ConnectionState, side: int, packet_number: int, byte_count: int) -> None:
        """Discard the incomplete frame of `side`, which lacks `byte_count` bytes as `packet_number` shows."""
        frame_stream = state.frame_streams[side]
        if frame_stream.buffer:
            state.identify_session(side, frame_stream.buffer[:_MAX_SESSION_FRAME_LENGTH].decode("latin-1"))
        self._buffered_bytes -= frame_stream.discard_partial_frame()
        self._add_gap(state, side, packet_number, byte_count)
        if state.session_frame:
            self._publish_gaps(state)

    def _add_gap(self, state: _ConnectionState, side: int, packet_number: int, byte_count: int) -> None:
        if side not in state.open_gaps:
            stream = state.connection.streams[side]
            position = build_packet_position(next(self._delivery_indexes), packet_number)
            route = f"{_format_endpoint(stream.source)} to {_format_endpoint(stream.destination)}"
            state.open_gaps[side] = CaptureGap(position, 0, route, is_at_start=not state.route_tokens[side])
            state.unpublished_sides.append(side)
        state.open_gaps[side].byte_count += byte_count

    def _publish_gaps(self, state: _ConnectionState) -> None:
        for side in state.unpublished_sides:
            gap = state.open_gaps[side]
            gap.session_frame, gap.is_from_frame_sender = state.session_frame, side == state.session_frame_side
            self.capture.add_gap(gap)
            self.on_gap(gap)
        state.unpublished_sides.clear()

    def _close_connection(self, state: _ConnectionState) -> None:
        del self._states[state.connection]
        for side, frame_stream in enumerate(state.frame_streams):
            if frame_stream.buffer:  # the capture ends inside a message
                self._record_gap(state, side, state.last_packet_number, 0)
        if state.is_fix:
            self._publish_gaps(state)
        else:
            self.capture.boe_2_count += state.is_boe_2
            self.capture.encrypted_count += any(stream.is_encrypted for stream in state.frame_streams)
            self.capture.embedded_count += any(stream.embedded_frame_count for stream in state.frame_streams)
