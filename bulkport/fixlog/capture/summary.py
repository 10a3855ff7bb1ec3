"""What a packet capture lacks, and what it holds besides FIX."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from bulkport.report.model import Result
from fixspec import tags
from fixspec.codec import peek_field

if TYPE_CHECKING:
    from bulkport.fixlog.capture.binary_stream import BinaryFrame

_MAX_LISTED_GAPS = 5


class CapturedBinaryFrame(NamedTuple):
    position: int
    route: str  # the sender's and the receiver's addresses
    frame: BinaryFrame


@dataclass(slots=True)
class CaptureGap:
    """Bytes that one side of a FIX connection sent, and that the capture lacks."""

    position: int
    byte_count: int  # 0 if it is unknown
    route: str  # the sender's and the receiver's addresses
    is_at_start: bool  # it precedes the sender's first message on the connection, so it may hide a Logon
    session_frame: str = ""  # a message on the same connection, which identifies the session
    is_from_frame_sender: bool = True  # False if the peer of that message's sender sent the missing bytes

    def __str__(self) -> str:
        amount = f"{self.byte_count:,} bytes are" if self.byte_count else "data is"
        return f"at packet {self.position}, {amount} missing from {self.route}"


@dataclass
class CaptureSummary:
    """For a log that is no capture, every count is 0."""

    packet_count: int = 0
    gap_count: int = 0
    first_gaps: list[CaptureGap] = field(default_factory=list)
    last_gap: CaptureGap | None = None
    gap_comp_ids: set[frozenset[str]] = field(default_factory=set)  # of each session with a gap, or empty if unknown
    shortened_packet_count: int = 0  # TCP packets whose payload the snap length cut
    is_file_truncated: bool = False
    unsupported_link_types: set[int] = field(default_factory=set)
    encrypted_count: int = 0  # connections, as are the next two
    embedded_count: int = 0  # these have FIX messages inside another protocol
    boe_2_count: int = 0
    unread_counts: Counter[str] = field(default_factory=Counter)  # of binary messages, by protocol
    skipped_prefix_size: int = 0  # the end of a message that began before the capture, or a proxy's handshake

    def add_gap(self, gap: CaptureGap) -> None:
        self.gap_count, self.last_gap = self.gap_count + 1, gap
        self.first_gaps += [gap] * (self.gap_count <= _MAX_LISTED_GAPS)
        comp_ids = (peek_field(gap.session_frame, tag) for tag in (tags.SenderCompID, tags.TargetCompID))
        self.gap_comp_ids.add(frozenset(filter(None, comp_ids)))

    def may_lack_messages(self, *comp_ids: str) -> bool:
        """Return True if the capture may lack messages of the session between `comp_ids`."""
        return self.is_file_truncated or not self.gap_comp_ids.isdisjoint((frozenset(comp_ids), frozenset()))

    def _describe_snap_length(self) -> str:
        return f"the snap length cut {self.shortened_packet_count:,} TCP packets; capture whole packets (tcpdump -s 0)"

    def _describe_link_types(self) -> str:
        return f"packets of link type {', '.join(map(str, sorted(self.unsupported_link_types)))} cannot be decoded"

    def _describe_truncation(self) -> str:
        return f"the file is truncated after packet {self.packet_count}"

    def _describe_binary_messages(self) -> str:
        counts = " and ".join(f"{count:,} {protocol}" for protocol, count in sorted(self.unread_counts.items()))
        return f"it has {counts} messages, which only `bulkport decode` reads"

    def _describe_boe_2(self) -> str:
        return f"it has {self.boe_2_count:,} connections in BOE version 2, which is not supported"

    def iter_skipped_results(self, suite: str, capture_name: str) -> Iterator[Result]:
        """Yield a skipped result in `suite` for each way in which the capture `capture_name` is incomplete."""
        if self.gap_count:
            gaps = "; ".join(map(str, self.first_gaps)) + "; and more" * (self.gap_count > _MAX_LISTED_GAPS)
            detail = f"Gaps in the capture, which are the fault of neither party: {self.gap_count:,}; {gaps}"
            detail += f". Likely cause: {self._describe_snap_length()}" if self.shortened_packet_count else ""
            location = f"{capture_name}:{self.first_gaps[0].position}"
            yield Result(
                suite, "capture-gap", "The capture has every byte of each session", "skipped", detail, location
            )
        if self.is_file_truncated:
            detail, location = (
                f"A gap in the capture: {self._describe_truncation()}",
                f"{capture_name}:{self.packet_count}",
            )
            yield Result(suite, "capture-truncated", "The capture file is complete", "skipped", detail, location)
        if self.unsupported_link_types:
            yield Result(suite, "capture-link-type", "Every packet is decoded", "skipped", self._describe_link_types())
        for count, describe_traffic, result_id in (
            (self.unread_counts, self._describe_binary_messages, "capture-binary"),
            (self.boe_2_count, self._describe_boe_2, "capture-boe-2"),
        ):
            if count:
                detail = f"Part of the capture was not read: {describe_traffic()}"
                yield Result(suite, result_id, "The capture has only FIX", "skipped", detail)

    def build_unread_facts(self) -> dict[str, str]:
        """Return the nonzero counts of the traffic that was not read, and is not known to be part of a FIX session."""
        counts = {
            "Connections encrypted with TLS, not read": self.encrypted_count,
            "Connections with FIX inside another protocol, not read": self.embedded_count,
            "Bytes before the first message of a connection, not read": self.skipped_prefix_size,
        }
        return {name: f"{count:,}" for name, count in counts.items() if count}

    def describe_missing_messages(self) -> str:
        """Return the likely reasons why the capture has no FIX message."""
        reasons = (
            (self.unread_counts, self._describe_binary_messages()),
            (self.boe_2_count, self._describe_boe_2()),
            (self.encrypted_count, "it has connections that are encrypted with TLS; use the FIX engine's log"),
            (self.shortened_packet_count, self._describe_snap_length()),
            (self.unsupported_link_types, self._describe_link_types()),
            (self.embedded_count, "it has FIX only inside another protocol"),
            (self.is_file_truncated, self._describe_truncation()),
        )
        return "; ".join(text for count, text in reasons if count) or "no TCP connection has a complete message"
