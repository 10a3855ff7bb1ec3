"""Fault injection: the faults set on one port, and their effect on its frames."""

import random
from collections import Counter, deque
from collections.abc import Callable
from functools import partial

from msgspec import Struct, field

from fixspec.shared.faults import DEFAULT_FAULT_SEED, FaultKind
from gateway.transport import frame_edits
from gateway.transport.delay_line import DelayLine
from gateway.transport.frame_formats import FrameFormat
from gateway.transport.link import ScheduledWrite

_MESSAGE_LOSS_KINDS: tuple[FaultKind, ...] = ("silent", "drop", "bad_checksum")
_TIMING_KINDS: tuple[FaultKind, ...] = ("delay", "split", "coalesce", "reorder")
_REWRITING_KINDS: tuple[FaultKind, ...] = ("rewrite", "reverse_fields", "insert")
_OUTBOUND_FAULT_KINDS: tuple[FaultKind, ...] = (
    "disconnect",
    "logout",
    "duplicate",
    *_MESSAGE_LOSS_KINDS,
    *_TIMING_KINDS,
    *_REWRITING_KINDS,
)
_DEFAULT_SPLIT_GAP_MS = 30  # long enough that each fragment needs a separate read
_MAX_REWRITTEN_FRAMES = 20  # kept for each fault


class Fault(Struct):
    id: int
    kind: FaultKind
    times: int | None  # remaining firings; None means until cleared
    match: dict[int, str] = field(default_factory=dict)
    inbound: bool = False
    ms: int | None = None
    text: str | None = None
    fired: int = 0
    held: list[str] = field(default_factory=list)  # requests queued by a `hold` fault
    fields: dict[int, str | None] = field(default_factory=dict)  # wire values; None removes the field
    append: dict[int, str] = field(default_factory=dict)
    probability: float | None = None  # of firing on a message that matches; None means always
    seed: int = DEFAULT_FAULT_SEED
    draw_count: int = 0  # messages that have matched a fault with a probability
    named_match: dict[str, str] = field(default_factory=dict)  # in place of `match` in a binary protocol, by field name

    @property
    def has_criteria(self) -> bool:
        return bool(self.match or self.named_match)

    @property
    def is_unconditional(self) -> bool:
        """True for a `disconnect` or `logout` that needs no message, and fires whenever the port is logged on."""
        return self.kind in ("disconnect", "logout") and not self.has_criteria and self.probability is None

    def draw_firing(self) -> bool:
        """Return True if this fault fires on its next matching message. The sequence of results depends only on `kind`,
        `probability` and `seed`."""
        if self.probability is None:
            return True
        self.draw_count += 1
        return random.Random(f"{self.kind} {self.seed} {self.draw_count}").random() < self.probability


class InjectionResult(Struct):
    """A batch of outbound frames after fault injection."""

    writes: list[ScheduledWrite] = field(default_factory=list)
    ending_fault: Fault | None = None  # a disconnect or a logout that fired


def _build_writes(frame: str, fault: Fault | None, frame_format: FrameFormat) -> list[ScheduledWrite]:
    """Return the writes that deliver `frame`, with the content or timing changes of `fault` applied."""
    if fault is None:
        return [ScheduledWrite(frame)]
    match fault.kind:
        case "delay":
            return [ScheduledWrite(frame, delay_seconds=(fault.ms or 0) / 1000)]
        case "coalesce":
            return [ScheduledWrite(frame, waits_for_next=True)]
        case "split":
            first, *others = frame_format.split_frame(frame)
            gap_seconds = (fault.ms or _DEFAULT_SPLIT_GAP_MS) / 1000
            return [ScheduledWrite(first), *(ScheduledWrite(fragment, gap_seconds=gap_seconds) for fragment in others)]
        case "bad_checksum":
            frames = [frame_edits.corrupt_checksum(frame)]
        case "duplicate":
            frames = [frame, frame_format.build_duplicate(frame)]
        case "rewrite":
            frames = [frame_edits.rewrite_frame(frame, fault.fields, fault.append)]
        case "insert":
            frames = [frame_edits.rewrite_frame(frame, fault.fields, fault.append), frame]
        case "reverse_fields":
            frames = [frame_edits.reverse_body_fields(frame)]
        case _:
            frames = [frame]
    return list(map(ScheduledWrite, frames))


class FaultInjector:
    """A fault stays in `active` after its last firing for as long as it withholds a request or a frame."""

    def __init__(self, active_faults: list[Fault], on_change: Callable[[str], None], frame_format: FrameFormat) -> None:
        # Withheld frames do not survive a restart, so neither does an exhausted fault that had only those.
        self.active = [fault for fault in active_faults if fault.times != 0 or fault.held]
        self.on_change, self._format = on_change, frame_format
        self.has_lost_report = False  # a fault has prevented the delivery of a report
        self._reordered: tuple[Fault, ScheduledWrite] | None = None  # written after the next frame
        self._unsent_frames: Counter[str] = Counter()
        # By fault id: the writes of each frame that it withholds, keyed by the last of them.
        self._withheld_writes: dict[int, dict[ScheduledWrite, list[ScheduledWrite]]] = {}
        self._rewritten_frames: dict[int, deque[str]] = {}  # by fault id
        self._delay_line: DelayLine | None = None  # of the latest connection

    @property
    def has_reordered_frame(self) -> bool:
        return self._reordered is not None

    @property
    def has_unsent_frames(self) -> bool:
        return bool(self._unsent_frames)

    def is_frame_unsent(self, frame: str) -> bool:
        """Return True if a fault delays `frame`, or delays an earlier frame that must be sent before `frame`."""
        return frame in self._unsent_frames

    def count_delayed_frames(self, fault: Fault) -> int:
        inbound_count = self._delay_line.count_frames(fault.id) if self._delay_line else 0
        return len(fault.held) + len(self._withheld_writes.get(fault.id, ())) + inbound_count

    def attach_delay_line(self, delay_line: DelayLine) -> None:
        """Apply the inbound `delay` faults to the connection that `delay_line` belongs to."""
        self._delay_line, delay_line.faults = delay_line, self

    def delay_inbound_frame(self, frame: str, delay_line: DelayLine) -> None:
        """Add `frame` to `delay_line`, with the delay of the inbound `delay` fault that fires on it, if any."""
        if fault := self.find_matching_fault(("delay",), frame, is_inbound=True):
            delay_line.add_frame(frame, (fault.ms or 0) / 1000, fault.id)
            self.record_fault_trigger(fault, frame)
        else:
            delay_line.add_frame(frame)

    @property
    def has_inbound_delay(self) -> bool:
        return any(fault.kind == "delay" and fault.inbound for fault in self.active)

    def finish_inbound_delay(self, fault_id: int) -> None:
        """Deactivate the fault `fault_id`, which delays no more inbound frames, if it has no firings left."""
        for fault in [fault for fault in self.active if fault.id == fault_id and fault.times == 0]:
            self._deactivate_fault(fault)
            self.on_change(f"Fault {fault.id} released its last inbound message")

    def list_rewritten_frames(self, fault: Fault) -> list[str]:
        return list(self._rewritten_frames.get(fault.id, ()))

    def add_fault(self, fault: Fault) -> None:
        self.active.append(fault)
        self.on_change(f"Fault {fault.id} set: {fault.kind}")

    def _deactivate_fault(self, fault: Fault) -> None:
        self.active.remove(fault)
        self._rewritten_frames.pop(fault.id, None)

    def remove_fault(self, fault: Fault) -> None:
        """Remove `fault`, and send the frames that it has delayed. A reordered frame is sent at the next commit."""
        if fault in self.active:  # the release of an earlier fault's frames may have exhausted it
            self._deactivate_fault(fault)
        self.on_change(f"Fault {fault.id} cleared: {fault.kind}")
        withheld_writes = self._withheld_writes.pop(fault.id, {}).values()
        if self._delay_line:
            self._delay_line.release_frames(fault.id)
        ScheduledWrite.release_writes([write for writes in withheld_writes for write in writes])

    def _deactivate_if_exhausted(self, fault: Fault) -> None:
        if fault.times == 0 and not self.count_delayed_frames(fault) and fault in self.active:
            self._deactivate_fault(fault)

    def record_fault_trigger(self, fault: Fault, frame: str | None = None) -> None:
        fault.fired += 1
        if fault.times is not None:
            fault.times -= 1
        self._deactivate_if_exhausted(fault)
        target = f" on {self._format.describe_frame(frame)}" if frame else ""
        self.on_change(f"Fault {fault.id} fired: {fault.kind}{target}")

    def find_unconditional_fault(self) -> Fault | None:
        """Return a `disconnect` or `logout` fault with no `match`, which fires whenever the port is logged on."""
        return next((fault for fault in self.active if fault.is_unconditional), None)

    def _is_match(self, fault: Fault, frame: str) -> bool:
        if fault.kind in ("silent", "refuse_logon") and not fault.has_criteria:
            return True
        return not fault.is_unconditional and self._format.is_match(fault, frame)

    def find_matching_fault(self, fault_kinds: tuple[FaultKind, ...], frame: str, is_inbound: bool) -> Fault | None:
        """Return the oldest fault of one of `fault_kinds` that fires on `frame`, or None. Call this method once for
        each frame and kind, because it advances the random sequence of a fault with a probability."""
        candidates = (
            fault
            for fault in self.active
            if fault.kind in fault_kinds and fault.inbound == is_inbound and fault.times != 0
        )
        return next((fault for fault in candidates if self._is_match(fault, frame) and fault.draw_firing()), None)

    def fire_matching_fault(self, fault_kinds: tuple[FaultKind, ...], frame: str, is_inbound: bool) -> Fault | None:
        """Trigger and return the oldest fault of one of `fault_kinds` that matches `frame` in the direction given by
        `is_inbound`, or return None. A message triggers at most one fault."""
        fault = self.find_matching_fault(fault_kinds, frame, is_inbound)
        if fault:
            self.record_fault_trigger(fault, frame)
        return fault

    def _record_dropped_frame(self, frame: str) -> None:
        self.has_lost_report |= not self._format.is_session_frame(frame)

    def _track_unsent_frame(self, frame: str, writes: list[ScheduledWrite], fault: Fault | None) -> None:
        """Track `frame` as unsent until the last of `writes` completes. `fault` is None if `frame` is only queued after
        another delayed frame."""
        self._unsent_frames[frame] += 1
        if fault:
            self._withheld_writes.setdefault(fault.id, {})[writes[-1]] = writes
        writes[-1].on_done = partial(self._handle_write_done, frame, writes[-1], fault)

    def _handle_write_done(self, frame: str, write: ScheduledWrite, fault: Fault | None, was_sent: bool) -> None:
        self._unsent_frames[frame] -= 1
        if not self._unsent_frames[frame]:
            del self._unsent_frames[frame]
        if fault:
            withheld_writes = self._withheld_writes.get(fault.id, {})
            withheld_writes.pop(write, None)
            if not withheld_writes:
                self._withheld_writes.pop(fault.id, None)
            self._deactivate_if_exhausted(fault)
        if not was_sent:
            self._record_dropped_frame(frame)
            self.on_change(f"Not sent, as the connection closed first: {self._format.describe_frame(frame)}")
        elif fault:
            self.on_change(f"Fault {fault.id} released {self._format.describe_frame(frame)}")

    def _pop_reordered_write(self) -> list[ScheduledWrite]:
        reordered, self._reordered = self._reordered, None
        return [reordered[1]] if reordered else []

    def discard_reordered_frame(self) -> None:
        for write in self._pop_reordered_write():
            write.on_done(False)

    def _build_delivery_writes(self, frame: str, fault: Fault | None) -> list[ScheduledWrite]:
        """Return the writes for `frame` with `fault` applied, followed by the write of the earlier frame that a
        `reorder` fault deferred, if any."""
        writes = _build_writes(frame, fault, self._format)
        if fault and fault.kind in _REWRITING_KINDS:
            self._rewritten_frames.setdefault(fault.id, deque(maxlen=_MAX_REWRITTEN_FRAMES)).append(writes[0].text)
        # The frame that overtakes a reordered one is not itself withheld.
        is_withheld = fault and fault.kind in _TIMING_KINDS and not (fault.kind == "reorder" and self._reordered)
        if is_withheld or self._unsent_frames:
            self._track_unsent_frame(frame, writes, fault if is_withheld else None)
        if fault and fault.kind == "reorder" and is_withheld:
            self._reordered = fault, writes[0]
            return []
        return writes + self._pop_reordered_write()

    def apply_outbound_faults(self, frames: list[str]) -> InjectionResult:
        """For each frame in `frames`, apply the oldest matching fault."""
        result = InjectionResult()
        if self._reordered and self._reordered[0] not in self.active:
            result.writes += self._pop_reordered_write()
        for frame in frames:
            fault = self.find_matching_fault(_OUTBOUND_FAULT_KINDS, frame, is_inbound=False)
            kind = fault.kind if fault else None
            if kind not in ("disconnect", "drop", "silent"):
                result.writes += self._build_delivery_writes(frame, fault)
            if fault:
                self.record_fault_trigger(fault, frame)
            if kind in _MESSAGE_LOSS_KINDS:
                self._record_dropped_frame(frame)
            if kind in ("disconnect", "logout"):
                result.ending_fault = fault
            if kind == "disconnect":
                self.has_lost_report = True
                break
        return result
