"""Check both directions' sequence numbers, and deliver each message to the order checks once, in sequence."""

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry, format_value
from bulkport.check.orders.tracker import OrderTracker
from bulkport.check.sessions.dispatcher import SessionDispatcher
from bulkport.check.sessions.resends import ResendChecker
from bulkport.check.sessions.sequence_stream import LoggedGap, SequenceStream
from bulkport.check.validation.validator import TableSelector
from bulkport.fixlog.capture.summary import CaptureGap
from bulkport.fixlog.positions import format_position
from fixspec.codec import parse_unsigned_int
from fixspec.dialect import ADMIN_TYPES
from fixspec.message_types import MsgType
from fixspec.session.observer import MAX_OPEN_GAPS, SeqNumStatus

_DEFAULT_HEARTBEAT_INTERVAL = 30
_MAX_REORDER_SECONDS = 0.5  # between the SendingTimes of two messages that a sender's threads wrote out of order
_MIN_SESSION_BREAK_SECONDS = 3600
_MIN_MESSAGE_SIZE = 50


class SessionSequencer:
    def __init__(
        self,
        comp_ids: tuple[str, str],
        findings: FindingCollector,
        order_tracker: OrderTracker,
        dispatcher: SessionDispatcher,
        resends: ResendChecker,
    ) -> None:
        self._resends = resends
        self.comp_ids, self.order_tracker, self.dispatcher, self._findings = (
            comp_ids,
            order_tracker,
            dispatcher,
            findings,
        )
        self.streams = [
            SequenceStream(f"{format_value(sender)} to {format_value(target)}")
            for sender, target in (comp_ids, comp_ids[::-1])
        ]
        self.selector: TableSelector | None = None  # its dialect
        self.queued_bytes = 0
        self.heartbeat_gap_count = 0
        # Filled while a gap is open: (position, MsgSeqNum, side, the message or a count of missing messages).
        self._queue: list[tuple[int, int, int, LogEntry | int]] = []
        self._is_blocked = False
        self._position = 0
        self._heartbeat_interval = _DEFAULT_HEARTBEAT_INTERVAL
        self._has_heartbeats = False

    @property
    def has_both_directions(self) -> bool:
        return all(self.dispatcher.statistics.sent_counts)

    def set_dialect(self, selector: TableSelector) -> None:
        self.selector = selector
        self.order_tracker.set_dialect(not selector.is_default_dialect, selector.is_cboe)

    def handle_capture_gap(self, sender_side: int, gap: CaptureGap) -> None:
        """Assume that `gap` held any messages from `sender_side` that would make the session correct."""
        stream = self.streams[sender_side]
        for side, pending_stream in enumerate(self.streams):
            if logon := pending_stream.pending_logon:
                pending_stream.pending_logon = None
                self._apply_logon(side, logon)
        if gap.is_at_start:  # a Logon in it may have reset the sequence numbers, after which IDs may be reused
            self.flush_queue()
            self.order_tracker.handle_sequence_reset()
        stream.follows_capture_gap = True
        for sequence_gap in stream.gaps:
            sequence_gap.is_explained = True
        self.dispatcher.handle_capture_gap(sender_side, gap)
        self._position += 1
        # The gap may also cut one message at each of its ends.
        self._deliver_missing_count(sender_side, 0, gap.byte_count // _MIN_MESSAGE_SIZE + 2)

    def _deliver_missing_count(self, sender_side: int, seq_num: int, missing_count: int) -> None:
        """Tell the order checks, after the messages so far, that they lack `missing_count` messages from `sender_side`.
        `seq_num` orders it within the queue."""
        if self._is_blocked:
            self._queue.append((self._position, seq_num, sender_side, missing_count))
        else:
            self._deliver_queue_item(sender_side, missing_count)

    def process_entry(
        self, sender_side: int, entry: LogEntry, seq_num: int, last_unrouted_line_number: int = 0
    ) -> bool:
        """Check `seq_num`, the MsgSeqNum(34) of the message `entry` from `sender_side`, and return True if `entry` is
        not a duplicate. `last_unrouted_line_number` is the line number of the last message without a readable
        header."""
        stream, peer = self.streams[sender_side], self.streams[1 - sender_side]
        if stream.pending_logon:  # it had no response, or the log has only this direction
            logon, stream.pending_logon = stream.pending_logon, None
            if not (
                seq_num == stream.next_seq_num and (logon.seq_num or 0) + 1 < seq_num
            ):  # else it came on a second connection
                self._apply_logon(sender_side, logon)
        if seq_num == stream.next_seq_num and entry.type not in ADMIN_TYPES:
            return self._apply_seq_num(sender_side, entry, seq_num)
        if entry.type == MsgType.LOGON and entry.fields.get("43") != "Y":
            self._heartbeat_interval = parse_unsigned_int(entry.fields.get("108")) or self._heartbeat_interval
            if peer.pending_logon:
                logon, peer.pending_logon = peer.pending_logon, None
                self._apply_logon(1 - sender_side, logon)
                self._apply_logon(sender_side, entry)
            else:
                stream.pending_logon = entry.copy_session_fields()
            return True
        if entry.type == MsgType.LOGOUT and (peer.pending_logon or (seq_num == 1 and stream.next_seq_num)):
            self._handle_logon_reject(sender_side, entry, seq_num)
            return True
        if entry.type == MsgType.HEARTBEAT:
            self._has_heartbeats = True
        elif entry.type == MsgType.RESEND_REQUEST:
            first = parse_unsigned_int(entry.fields.get("7")) or 0
            for gap in peer.gaps:
                gap.is_heartbeat_gap &= gap.last < first
                gap.is_requested |= gap.last >= first
            peer.resent_range = range(first, first)
        elif entry.type == MsgType.SEQUENCE_RESET and entry.fields.get("123") != "Y":
            self._handle_sequence_reset(sender_side, entry)
            return True
        if seq_num != stream.next_seq_num and self._is_new_day_of_filtered_log(stream, entry, seq_num):
            self._restart_sequence(sender_side, entry)
        return self._apply_seq_num(
            sender_side,
            entry,
            seq_num,
            is_gap_explained=bool(stream.last_message and last_unrouted_line_number > stream.last_message.line),
        )

    def _is_new_day_of_filtered_log(self, stream: SequenceStream, entry: LogEntry, seq_num: int) -> bool:
        """Return True if a low `seq_num` follows a long interval without messages on `stream`, in a log that omits the
        session-level messages."""
        return (
            seq_num < (stream.next_seq_num or 0)
            and not (entry.is_resent or self._has_heartbeats or self.dispatcher.logons.initiator_side is not None)
            and stream.get_seconds_since_last_message(entry) > _MIN_SESSION_BREAK_SECONDS
        )

    def _restart_sequence(self, sender_side: int, entry: LogEntry) -> None:
        self._close_gaps(sender_side, f"before the sequence reset at {format_position(entry.line)}")
        self.streams[sender_side].reset_sequence()
        self.streams[sender_side].resent_range = range(0)
        self.order_tracker.handle_sequence_reset()

    def _apply_logon(self, sender_side: int, logon: LogEntry) -> None:
        stream, seq_num = self.streams[sender_side], logon.seq_num or 0
        is_retry = (
            stream.last_message is not None
            and stream.last_message.msg_type == MsgType.LOGON
            and seq_num < (stream.next_seq_num or 0)
        )
        if stream.next_seq_num is None:
            stream.is_logged_from_start = seq_num == 1
        elif seq_num == 1 or is_retry or logon.fields.get("141") == "Y":
            self._restart_sequence(sender_side, logon)
        self._apply_seq_num(sender_side, logon, seq_num)

    def _handle_logon_reject(self, sender_side: int, logout: LogEntry, seq_num: int) -> None:
        """After `logout`, which rejects a Logon, accept the next MsgSeqNum(34) with or without an increment, as FIX
        engines differ on whether a rejected Logon and its Logout consume sequence numbers."""
        peer = self.streams[1 - sender_side]
        logon, peer.pending_logon = peer.pending_logon, None
        if logon:
            logon_seq_num, reason = logon.seq_num or 0, logout.fields.get("58", "seq").lower()
            if logon_seq_num >= (peer.next_seq_num or 0):
                self._apply_logon(1 - sender_side, logon)
                peer.reusable_seq_num = logon_seq_num
            elif logon.fields.get("141") != "Y" and ("seq" in reason or "too low" in reason):
                self._report_low_seq_num(peer, logon, logon_seq_num)
            peer.last_message = logon.message_ref
        if seq_num >= (self.streams[sender_side].next_seq_num or 0):
            self._apply_seq_num(sender_side, logout, seq_num, is_gap_explained=True)
            self.streams[sender_side].reusable_seq_num = seq_num

    def _handle_sequence_reset(self, sender_side: int, entry: LogEntry) -> None:
        stream, new_seq_no = self.streams[sender_side], parse_unsigned_int(entry.fields.get("36"))
        expected = stream.gaps[0].first if stream.gaps else stream.next_seq_num or 0
        if new_seq_no is None or (new_seq_no < expected and entry.is_resent):
            return
        if new_seq_no < expected:
            self._findings.add_finding(
                "bad-reset", entry, f"NewSeqNo(36) {new_seq_no} goes back: {stream.name} has reached {expected}"
            )
        for gap in stream.gaps:
            gap.is_explained = True
        self._close_gaps(sender_side, "")
        self._deliver_queue_item(sender_side, max(0, new_seq_no - (stream.next_seq_num or new_seq_no)))
        stream.reset_sequence(new_seq_no)
        stream.last_message = entry.message_ref
        stream.too_low_seq_num = None if new_seq_no >= expected else expected + 1

    def _apply_seq_num(self, sender_side: int, entry: LogEntry, seq_num: int, is_gap_explained: bool = False) -> bool:
        stream, is_poss_dup, last_seq_num = self.streams[sender_side], entry.fields.get("43") == "Y", seq_num
        self._position += 1
        position, too_low_seq_num, stream.too_low_seq_num = self._position, stream.too_low_seq_num, None
        if entry.type == MsgType.SEQUENCE_RESET:
            new_seq_no = parse_unsigned_int(entry.fields.get("36"))
            if new_seq_no is not None and new_seq_no <= seq_num:
                self._findings.add_finding(
                    "bad-reset", entry, f"a gap fill numbered {seq_num} has NewSeqNo(36) {new_seq_no}"
                )
            # The receiver discards a gap fill whose MsgSeqNum it has already counted.
            last_seq_num = seq_num if seq_num in stream.resent_range else max(seq_num, (new_seq_no or 0) - 1)
        if stream.follows_capture_gap:
            is_resend = is_poss_dup or entry.type == MsgType.SEQUENCE_RESET
            stream.follows_capture_gap, is_gap_explained = is_resend, True
            if seq_num < (stream.next_seq_num or 0) and not is_resend:  # the gap hides a reset
                self._restart_sequence(sender_side, entry)
        expected = stream.next_seq_num
        status, gap = stream.observe_seq_num(seq_num, is_poss_dup, last_seq_num)
        if is_poss_dup:
            self._resends.check_resend((stream, stream.reset_count, seq_num), entry)
        elif status is not SeqNumStatus.TOO_LOW and not entry.framing_error and entry.type != MsgType.LOGON:
            self._resends.store_original_message((stream, stream.reset_count, seq_num), entry.message_ref)
        if status is not SeqNumStatus.IN_SEQUENCE:
            if seq_num == stream.resent_range.stop and not entry.framing_error and (is_poss_dup or gap):
                stream.resent_range = range(stream.resent_range.start, last_seq_num + 1)
            if gap and gap.is_requested and status is SeqNumStatus.FILLS_GAP and not is_poss_dup:
                self._check_unflagged_resend(entry, gap)
            if expected is None and is_poss_dup:  # the log starts inside a resend, so the next MsgSeqNum is unknown
                return True
            if gap and status is SeqNumStatus.AFTER_GAP:
                # The previous message had the wrong MsgSeqNum.
                is_misnumbered = too_low_seq_num is not None and seq_num in (too_low_seq_num, gap.first + 1)
                self._register_new_gap(sender_side, entry, gap, is_gap_explained or is_misnumbered)
            elif gap and gap.is_blocking:
                position = gap.position
            elif status is not SeqNumStatus.FIRST:
                if status is SeqNumStatus.TOO_LOW and seq_num != stream.reusable_seq_num:
                    self._handle_low_seq_num(sender_side, entry, seq_num, too_low_seq_num)
                return gap is not None or not is_poss_dup
        if stream.next_seq_num != expected:
            stream.last_message = entry.message_ref
        if entry.framing_error:
            stream.reusable_seq_num = seq_num
        if not entry.is_readable:  # a resend may still supply it
            gap = stream.add_gap(seq_num, seq_num)
            gap.detected_at, gap.position, gap.is_explained = entry.message_ref, position, True
            self._block_delivery(sender_side)
        elif self._is_blocked:
            self._queue.append((position, seq_num, sender_side, entry))
            self.queued_bytes += len(entry.frame)
            if not (self.streams[0].has_blocking_gap or self.streams[1].has_blocking_gap):
                self.flush_queue()
        else:
            self._deliver_queue_item(sender_side, entry)
        return True

    def _check_unflagged_resend(self, entry: LogEntry, gap: LoggedGap) -> None:
        """Add a finding for `entry`, which fills the requested `gap` without PossDupFlag(43), unless `entry` is a
        delayed original message."""
        if entry.type != MsgType.SEQUENCE_RESET and 0 < gap.detected_at.time < entry.time - _MAX_REORDER_SECONDS:
            detail = f"MsgSeqNum(34) {entry.seq_num} is resent without PossDupFlag(43)"
            cause = "the sender does not flag its resends, so a receiver that has the original ends the session"
            self._findings.add_finding("bad-resend", entry, detail, gap.detected_at, cause)

    def _handle_low_seq_num(
        self, sender_side: int, entry: LogEntry, seq_num: int, previous_low_seq_num: int | None
    ) -> None:
        """Report that `seq_num`, the MsgSeqNum(34) of `entry` from `sender_side`, is too low. Report nothing if
        `seq_num` is the successor of `previous_low_seq_num`, so that a range of consecutive low sequence numbers has
        one finding."""
        stream = self.streams[sender_side]
        if previous_low_seq_num == seq_num - 1 and not stream.gaps:
            stream.reset_sequence(seq_num + 1)
            stream.last_message = entry.message_ref
        else:
            self._report_low_seq_num(stream, entry, seq_num)
            stream.too_low_seq_num = seq_num
        self.queued_bytes += len(entry.frame) * self._is_blocked
        self._deliver_missing_count(sender_side, seq_num, 1)

    def _report_low_seq_num(self, stream: SequenceStream, entry: LogEntry, seq_num: int) -> None:
        detail = (
            f"MsgSeqNum(34) is {seq_num} without PossDupFlag(43), and {stream.name} should be at {stream.next_seq_num}"
        )
        self._findings.add_finding("too-low", entry, detail, stream.last_message)

    def _register_new_gap(self, sender_side: int, entry: LogEntry, gap: LoggedGap, is_gap_explained: bool) -> None:
        """Store `entry` as the message at which `gap` was detected, and queue later messages until `gap` is filled.
        `is_gap_explained` is True if the gap has a known cause and needs no finding."""
        stream = self.streams[sender_side]
        heartbeat_seconds = (gap.last - gap.first + 1) * self._heartbeat_interval * 0.95
        gap.detected_at, gap.previous_message = entry.message_ref, stream.last_message
        gap.position, gap.is_explained = self._position, is_gap_explained
        gap.is_heartbeat_gap = (
            not self._has_heartbeats and stream.get_seconds_since_last_message(entry) >= heartbeat_seconds
        )
        self._block_delivery(sender_side)

    def _block_delivery(self, sender_side: int) -> None:
        """Start queuing messages, because `sender_side` has a new sequence gap. If `sender_side` has more than
        MAX_OPEN_GAPS gaps, report the oldest gaps."""
        self._is_blocked = True
        if len(self.streams[sender_side].gaps) > MAX_OPEN_GAPS:
            self.flush_queue()
            for gap in self.streams[sender_side].evict_oldest_gaps():
                self._report_gap(sender_side, gap, f"in the time that {MAX_OPEN_GAPS // 2} more gaps took to open")

    def flush_queue(self) -> None:
        """Deliver the queued messages, and the counts of missing messages, to the order tracker without waiting for the
        open gaps to be filled."""
        queue, self._queue, self.queued_bytes, self._is_blocked = self._queue, [], 0, False
        for side, stream in enumerate(self.streams):
            for gap in stream.gaps:
                if gap.is_blocking and not (gap.is_heartbeat_gap and not self._has_heartbeats):
                    queue.append((gap.position, gap.first, side, gap.last - gap.first + 1))
                gap.is_blocking = False
        for _, _, side, item in sorted(queue, key=lambda queued: queued[:2]):
            self._deliver_queue_item(side, item)

    def _deliver_queue_item(self, sender_side: int, entry_or_missing_count: LogEntry | int) -> None:
        if isinstance(entry_or_missing_count, int):
            self.order_tracker.record_missing_messages(sender_side, entry_or_missing_count)
        else:
            self.order_tracker.process_entry(
                sender_side,
                entry_or_missing_count,
                self.streams[0].is_logged_from_start or self.streams[1].is_logged_from_start,
            )

    def _close_gaps(self, sender_side: int, deadline_text: str) -> None:
        self.flush_queue()
        for gap in self.streams[sender_side].close_gaps():
            self._report_gap(sender_side, gap, deadline_text)

    def _report_gap(self, sender_side: int, gap: LoggedGap, deadline_text: str) -> None:
        last_gap_lines = self.dispatcher.requests.last_gap_lines
        if gap.is_heartbeat_gap and not self._has_heartbeats:
            self.dispatcher.requests.lacks_heartbeats = True
        else:
            last_gap_lines[sender_side] = max(last_gap_lines[sender_side], gap.detected_at.line)
        if gap.is_heartbeat_gap and not self._has_heartbeats:
            self.heartbeat_gap_count += 1
        elif not gap.is_explained:
            range_text = f"{gap.first} is" if gap.first == gap.last else f"{gap.first} to {gap.last} are"
            detail = (
                f"MsgSeqNum(34) {range_text} missing from {self.streams[sender_side].name}, "
                f"with no resend or gap fill {deadline_text}"
            )
            self._findings.add_finding("gap", gap.detected_at, detail, gap.previous_message)

    @property
    def unresolved_item_count(self) -> int:
        return len(self.streams[0].gaps) + len(self.streams[1].gaps) + self.order_tracker.unresolved_item_count

    def flush_unresolved_items(self) -> None:
        """Report the open sequence gaps and the unresolved requests immediately, to bound memory usage."""
        for side in (0, 1):
            self._close_gaps(side, "before the limit on open gaps was reached")
        self.order_tracker.flush_unresolved_items()

    def run_final_checks(self) -> None:
        for side, stream in enumerate(self.streams):
            if stream.pending_logon:
                self._apply_logon(side, stream.pending_logon)
            self._close_gaps(side, "by the end of the log")
        self.order_tracker.flush_unresolved_items()
        self.dispatcher.run_final_checks()
