"""Reassemble TCP segments into byte streams, in bounded memory.

Segments are processed in capture order. If one needs bytes that have not been seen, because it follows or acknowledges
them, later packets are read ahead to find them. So a request precedes its response even if the capture reordered them,
and a gap is reported before anything that depends on the missing bytes."""

import heapq
from collections import OrderedDict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from dpkt.tcp import TH_ACK, TH_FIN, TH_RST, TH_SYN

from bulkport.fixlog.capture.segments import Datagram, Endpoint, Segment

_MAX_READ_AHEAD_BYTES = 32 * 2**20
_MAX_READ_AHEAD_NS = 120 * 10**9  # longer than a retransmission normally takes
_SEGMENT_OVERHEAD_BYTES = 800  # of the objects that hold one segment
_START_READ_AHEAD_COUNT = 32  # segments that are searched for the first bytes of a stream that has no SYN
_MAX_CONNECTIONS = 20_000  # of each kind: retained, and not retained
_MAX_SEQ_DISTANCE = 2**26  # beyond this, a sequence number belongs to another connection
_SEQ_MODULUS = 2**32


@dataclass(slots=True, eq=False)
class TcpStream:
    """One direction of a connection. An offset is a sequence number that does not wrap."""

    source: Endpoint
    destination: Endpoint
    syn_seq: int | None = None
    first_offset: int | None = None  # of the first segment that was read
    highest_offset: int = 0  # the end of the furthest segment that was read
    next_offset: int | None = None  # of the next byte to deliver
    fin_offset: int | None = None
    last_data_time_ns: int | None = None
    pending: list[tuple[int, int, Segment]] = field(default_factory=list)  # a heap, by offset and packet number

    def get_offset(self, seq: int) -> int:
        """Return the offset for `seq` that is nearest to `highest_offset`."""
        return self.highest_offset + (seq - self.highest_offset + _SEQ_MODULUS // 2) % _SEQ_MODULUS - _SEQ_MODULUS // 2

    def add_segment(self, segment: Segment) -> int | None:
        """Store `segment` until it is delivered, and return its end offset, or None if it is not from this stream."""
        is_syn = bool(segment.flags & TH_SYN)
        if self.first_offset is None:
            self.first_offset = self.highest_offset = segment.seq + is_syn
        offset = self.get_offset(segment.seq + is_syn)
        if abs(offset - self.highest_offset) > _MAX_SEQ_DISTANCE:
            return None
        if is_syn and self.next_offset is None:
            self.syn_seq, self.next_offset = segment.seq, offset
        if segment.flags & TH_FIN:
            self.fin_offset = offset + segment.size
        if segment.payload:
            heapq.heappush(self.pending, (offset, segment.packet_number, segment))
            self.last_data_time_ns = segment.time_ns
        self.highest_offset = max(self.highest_offset, offset + segment.size)
        return offset + segment.size


@dataclass(slots=True, eq=False)
class TcpConnection:
    streams: tuple[TcpStream, TcpStream]
    is_closed: bool = False  # a FIN or RST was read
    is_retained: bool = False


class StreamData(NamedTuple):
    connection: TcpConnection
    side: int  # the index of the sender's stream
    segment: Segment
    data: bytes


class StreamGap(NamedTuple):
    connection: TcpConnection
    side: int
    segment: Segment  # the one that revealed the gap
    byte_count: int  # 0 if it is unknown


class StreamEnd(NamedTuple):
    """The sender has closed its side of the connection with a FIN."""

    connection: TcpConnection
    side: int
    segment: Segment


class ConnectionEnd(NamedTuple):
    """The connection gets no further event."""

    connection: TcpConnection


type TcpEvent = StreamData | StreamGap | StreamEnd | ConnectionEnd


class _QueuedSegment(NamedTuple):
    connection: TcpConnection
    side: int
    segment: Segment
    end_offset: int | None  # None if its sequence numbers are not to be trusted


def _get_key(stream: TcpStream | Segment) -> tuple[Endpoint, Endpoint]:
    source, destination = stream.source, stream.destination
    return (source, destination) if source < destination else (destination, source)


def _is_new_connection(connection: TcpConnection, stream: TcpStream, segment: Segment) -> bool:
    """Return True if `segment`, which has the addresses of `stream`, cannot belong to its `connection`."""
    if segment.flags & TH_SYN:
        if stream.first_offset is None:
            return connection.is_closed
        if stream.syn_seq is None:  # a reordered SYN directly precedes the stream's first byte
            return (segment.seq + 1 - stream.first_offset) % _SEQ_MODULUS != 0
        # A copy of the SYN from another interface may be written late, but it has an early time.
        is_after_data = stream.last_data_time_ns is not None and segment.time_ns > stream.last_data_time_ns
        return segment.seq != stream.syn_seq or (is_after_data and (connection.is_closed or not segment.flags & TH_ACK))
    if stream.first_offset is None or not segment.size:
        return False
    offset = stream.get_offset(segment.seq)
    return abs(offset - stream.highest_offset) > _MAX_SEQ_DISTANCE or (
        stream.fin_offset is not None and not stream.first_offset <= offset < stream.fin_offset
    )


class TcpReassembler:
    def __init__(self, segments: Iterator[Segment | Datagram]) -> None:
        self._segments = segments
        self._queue: deque[_QueuedSegment | StreamGap | ConnectionEnd | Datagram] = (
            deque()
        )  # read, and not yet processed
        self._queued_bytes = self._latest_time_ns = 0
        # Indexed by `is_retained`, and least recently used first.
        self._tables = tuple(OrderedDict[tuple[Endpoint, Endpoint], TcpConnection]() for _ in range(2))

    def retain_connection(self, connection: TcpConnection) -> None:
        """Protect `connection` from eviction by connections that are not retained."""
        key = _get_key(connection.streams[0])
        if self._tables[False].get(key) is connection:
            connection.is_retained = True
            self._add_connection(key, self._tables[False].pop(key))

    def iter_events(self) -> Iterator[TcpEvent | Datagram]:
        """Yield each connection's data and gaps in order, with every byte once, and then its end. A datagram is yielded
        at its position in the capture."""
        while self._queue or self._read_segment():
            if not isinstance(item := self._queue.popleft(), _QueuedSegment):
                self._queued_bytes -= len(item.payload) + _SEGMENT_OVERHEAD_BYTES if type(item) is Datagram else 0
                yield item
                continue
            connection, side, segment, end_offset = item
            self._queued_bytes -= len(segment.payload) + _SEGMENT_OVERHEAD_BYTES
            if end_offset is None:
                continue
            peer = connection.streams[1 - side]
            if segment.flags & TH_ACK and peer.next_offset is not None:
                ack_offset = peer.get_offset(segment.ack)
                if 0 < ack_offset - peer.next_offset <= _MAX_SEQ_DISTANCE:
                    yield from self._iter_stream_events(connection, 1 - side, ack_offset, segment)
            yield from self._iter_stream_events(connection, side, end_offset, segment)
            if segment.flags & TH_FIN:
                yield StreamEnd(connection, side, segment)
        yield from (ConnectionEnd(connection) for table in self._tables for connection in [*table.values()])

    def _add_connection(self, key: tuple[Endpoint, Endpoint], connection: TcpConnection) -> None:
        table = self._tables[connection.is_retained]
        table[key] = connection
        if len(table) > _MAX_CONNECTIONS:
            self._queue.append(ConnectionEnd(table.popitem(last=False)[1]))

    def _get_or_create_connection(self, key: tuple[Endpoint, Endpoint], side: int, segment: Segment) -> TcpConnection:
        previous = self._tables[True].get(key) or self._tables[False].get(key)
        if previous and not _is_new_connection(previous, previous.streams[side], segment):
            self._tables[previous.is_retained].move_to_end(key)
            return previous
        connection = TcpConnection((TcpStream(*key), TcpStream(*key[::-1])))
        if previous:
            self._queue.append(ConnectionEnd(self._tables[previous.is_retained].pop(key)))
            if not (previous.is_closed or segment.flags & TH_SYN):
                self._queue.append(StreamGap(connection, side, segment, 0))
        self._add_connection(key, connection)
        return connection

    def _read_segment(self) -> bool:
        """Add the next segment to its stream and to the queue. Return False at the end of the capture."""
        if (segment := next(self._segments, None)) is None:
            return False
        self._queued_bytes += len(segment.payload) + _SEGMENT_OVERHEAD_BYTES
        if isinstance(segment, Datagram):
            self._queue.append(segment)
            return True
        key = _get_key(segment)
        side = int(segment.source != key[0])
        connection = self._get_or_create_connection(key, side, segment)
        connection.is_closed |= bool(segment.flags & (TH_FIN | TH_RST))
        end_offset = None if segment.flags & TH_RST else connection.streams[side].add_segment(segment)
        self._queue.append(_QueuedSegment(connection, side, segment, end_offset))
        self._latest_time_ns = segment.time_ns
        return True

    def _try_read_ahead(self, current_segment: Segment) -> bool:
        """Read one more segment and return True, unless the capture ends or the queue after `current_segment` is at its
        limit."""
        return (
            self._queued_bytes < _MAX_READ_AHEAD_BYTES
            and self._latest_time_ns - current_segment.time_ns < _MAX_READ_AHEAD_NS
            and self._read_segment()
        )

    def _iter_stream_events(
        self, connection: TcpConnection, side: int, end_offset: int, current_segment: Segment
    ) -> Iterator[TcpEvent]:
        """Yield the data and gaps of the stream `side` of `connection` up to `end_offset`. `current_segment` shows that
        those bytes were sent."""
        stream = connection.streams[side]
        pending = stream.pending
        if stream.next_offset is None:
            while len(self._queue) < _START_READ_AHEAD_COUNT and self._try_read_ahead(current_segment):
                pass
            start_offset = end_offset - current_segment.size
            stream.next_offset = min(start_offset, pending[0][0]) if pending else start_offset
        while pending or stream.next_offset < end_offset:
            if pending and pending[0][0] <= stream.next_offset and pending[0][0] < end_offset:
                offset, _, segment = heapq.heappop(pending)
                if data := segment.payload[stream.next_offset - offset :]:
                    stream.next_offset += len(data)
                    yield StreamData(connection, side, segment, data)
            elif stream.next_offset >= end_offset or stream.next_offset == stream.fin_offset:
                break
            elif not self._try_read_ahead(current_segment):
                if not pending and end_offset == stream.next_offset + 1:
                    break  # a FIN that was not captured has one sequence number
                limits = (end_offset, pending[0][0] if pending else None, stream.fin_offset)
                gap_end = min(limit for limit in limits if limit is not None and limit > stream.next_offset)
                yield StreamGap(connection, side, current_segment, gap_end - stream.next_offset)
                stream.next_offset = gap_end
