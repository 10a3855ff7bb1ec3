"""Convert a log's session layer to actions: logons, logouts, disconnects, sequence gaps, resends and duplicates."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from bulkport.fixlog.sessions import ROUTINE_ADMIN_TYPES, LogSession
from bulkport.record.events import MessageEvent
from bulkport.record.venue.actions import Action, ActionType, build_inferred_action
from bulkport.record.venue.log_selection import SelectedMessages
from fixspec.codec import parse_unsigned_int
from fixspec.message_types import MsgType
from fixspec.session.observer import SeqNumStatus, SequenceGap, SequenceObserver

_INFINITE_END_SEQ_NOS = (None, 0, 999_999)


@dataclass(eq=False)
class _LostMessages:
    """The venue's messages in one sequence gap. Their resends come later in the log than the gap."""

    revealing_event: MessageEvent
    first_seq_num: int
    action_type: ActionType
    actions: list[Action] = field(default_factory=list)
    was_requested: bool = False
    resent_seq_nums: set[int] = field(default_factory=set)

    def list_actions(self) -> list[Action]:
        """Return the actions that open this gap, or an empty list if the client did not see a gap."""
        event = self.revealing_event

        def build_heartbeat(action_type: ActionType) -> Action:
            return build_inferred_action(action_type, event.session, event.position, MsgType.HEARTBEAT, {})

        actions = sorted(self.actions, key=lambda action: action.event.log_message.seq)
        actions = actions or [build_heartbeat(self.action_type)] * self.was_requested
        if actions and event.msg_type in ROUTINE_ADMIN_TYPES:
            actions.append(build_heartbeat(ActionType.DELIVER))
        return actions


@dataclass(slots=True)
class _VenueGap(SequenceGap):
    lost: _LostMessages | None = None


def _parse_resend_range(resend_request: MessageEvent) -> tuple[int, float]:
    """Return the first and the last MsgSeqNum(34) that `resend_request` requests."""
    begin_seq_no, end_seq_no = (parse_unsigned_int(resend_request.fields.get(tag)) for tag in (7, 16))
    return begin_seq_no or 1, math.inf if end_seq_no in _INFINITE_END_SEQ_NOS else end_seq_no or 0


def _observe_message[Gap: SequenceGap](
    observer: SequenceObserver[Gap], event: MessageEvent
) -> tuple[SeqNumStatus, Gap | None]:
    """Record the MsgSeqNum(34) of `event` in `observer`. Return its status, and the gap that it opens or fills."""
    seq_num, fields = event.log_message.seq, event.fields
    new_seq_no = parse_unsigned_int(fields.get(36)) if event.msg_type == MsgType.SEQUENCE_RESET else None
    if not seq_num:
        return SeqNumStatus.IN_SEQUENCE, None
    if new_seq_no and fields.get(123) != "Y":
        observer.reset_sequence(new_seq_no)
        return SeqNumStatus.FIRST, None
    if event.msg_type == MsgType.LOGON and seq_num < (observer.next_seq_num or 0):
        observer.reset_sequence()
    status, gap = observer.observe_seq_num(seq_num, fields.get(43) == "Y", new_seq_no and max(seq_num, new_seq_no - 1))
    if status is SeqNumStatus.TOO_LOW:
        observer.reset_sequence(seq_num + 1)
    observer.evict_oldest_gaps()
    return status, gap


class _SessionConverter:
    def __init__(self, timeline: list[Action | _LostMessages]) -> None:
        """Create the converter of one session, which appends to the `timeline` of all sessions."""
        self._timeline = timeline
        self._client_observer, self._venue_observer = SequenceObserver(SequenceGap), SequenceObserver(_VenueGap)
        self._requests: dict[int, Action] = {}  # by MsgSeqNum
        self._venue_messages: dict[int, Action] = {}  # by MsgSeqNum
        self._lost_by_first_seq_num: dict[int, _LostMessages] = {}
        self._resend_request: MessageEvent | None = None  # the client's last one
        self._pending_logon: MessageEvent | None = None
        self._is_connected = self._is_logout_pending = self._was_refused = False

    def _add_action(self, action_type: ActionType, event: MessageEvent, *notes: str) -> Action:
        self._timeline.append(action := Action(action_type, event, list(notes)))
        return action

    def _log_on(self, event: MessageEvent, *notes: str) -> None:
        action = self._add_action(ActionType.LOG_ON, event, *notes)
        if self._pending_logon and event.msg_type == MsgType.LOGON:
            action.referenced = Action(ActionType.REQUEST, self._pending_logon)
        self._is_connected, self._pending_logon, self._was_refused = True, None, False

    def _end_connection(self, action_type: ActionType, event: MessageEvent) -> None:
        """End the connection, if there is one, with an action of `action_type` at `event`. If the client has sent a
        Logout, that ends the connection instead."""
        if self._is_connected:
            self._add_action(ActionType.CLIENT_LOGOUT if self._is_logout_pending else action_type, event)
        self._is_connected = self._is_logout_pending = False

    def add_application_message(self, event: MessageEvent) -> Action:
        """Add and return the action that sends the message `event`, after a logon if the session has none."""
        if not self._is_connected:
            is_after_logout = bool(self._requests or self._venue_messages)
            self._log_on(event, *["the log has no Logon before this message, so one is added"] * is_after_logout)
        action = self._add_action(ActionType.REQUEST if event.is_from_client else ActionType.DELIVER, event)
        (self._requests if event.is_from_client else self._venue_messages)[event.log_message.seq] = action
        if not event.is_from_client:
            self._link_rejected_request(action)
        return action

    def _link_rejected_request(self, action: Action) -> None:
        if ref_seq_num := parse_unsigned_int(action.event.fields.get(45)):
            action.referenced = self._requests.get(ref_seq_num)

    def add_client_message(self, event: MessageEvent) -> None:
        observer, msg_type = self._client_observer, event.msg_type
        reset_count = observer.reset_count
        if observer.is_dequeued_copy(event.log_message.seq, event.log_message.frame):
            return
        if _observe_message(observer, event)[0] is SeqNumStatus.DUPLICATE:
            return
        if msg_type == MsgType.LOGON:
            if observer.reset_count > reset_count:
                self._requests.clear()
                note = "the client reset its sequence numbers, which the scenario neither requires nor forbids"
                self._add_action(ActionType.NOTE, event, note)
            if self._pending_logon:
                self._add_action(ActionType.NOTE, self._pending_logon, "a Logon with no response is not reproduced")
            self._end_connection(ActionType.DISCONNECT, event)
            self._pending_logon = event
        elif msg_type == MsgType.LOGOUT:
            self._is_logout_pending = self._is_connected
        elif msg_type == MsgType.RESEND_REQUEST:
            self._resend_request, (begin_seq_no, end_seq_no) = event, _parse_resend_range(event)
            for gap in self._venue_observer.gaps:
                if gap.lost and begin_seq_no <= gap.last and gap.first <= end_seq_no:
                    gap.lost.was_requested = True
        elif msg_type not in ROUTINE_ADMIN_TYPES:
            self.add_application_message(event)

    def _add_duplicate(self, event: MessageEvent) -> None:
        """Add the action for the venue's `event`, which has PossDupFlag(43)=Y and a MsgSeqNum(34) that is already in
        the log."""
        seq_num, original = event.log_message.seq, self._venue_messages.get(event.log_message.seq)
        begin_seq_no, end_seq_no = _parse_resend_range(self._resend_request) if self._resend_request else (0, 0)
        is_requested, lost = begin_seq_no <= seq_num <= end_seq_no, self._lost_by_first_seq_num.get(begin_seq_no)
        if is_requested and lost and seq_num not in lost.resent_seq_nums:
            lost.resent_seq_nums.add(seq_num)  # Bulkport's own resend for that gap repeats it
        elif original and self._is_connected and (lost or not is_requested):
            self._add_action(ActionType.DUPLICATE, event).referenced = original
        else:
            self.add_application_message(event).notes.append(
                "the client requested a message that the log already has: it had restarted, or this is the venue's log."
                " The copy has PossDupFlag(43)=Y and a new MsgSeqNum(34), so that it reaches the client's application"
            )

    def _add_resend_request(self, event: MessageEvent) -> None:
        begin_seq_no, end_seq_no = _parse_resend_range(event)
        seq_nums = [seq_num for seq_num in self._requests if begin_seq_no <= seq_num <= end_seq_no]
        if seq_nums and self._is_connected:
            self._add_action(ActionType.REQUEST_RESEND, event).referenced = self._requests[min(seq_nums)]
        else:
            note = "the venue's ResendRequest covers no request that precedes it in the log, and is not reproduced"
            self._add_action(ActionType.NOTE, event, note)

    def _add_logout(self, event: MessageEvent) -> None:
        if not self._pending_logon:
            self._end_connection(ActionType.VENUE_LOGOUT, event)
        elif self._was_refused:
            self._add_action(ActionType.NOTE, event, "only the first of consecutive refused Logons is reproduced")
        else:
            self._add_action(ActionType.REFUSE_LOGON, event)
        self._was_refused, self._pending_logon = bool(self._pending_logon), None

    def add_venue_message(self, event: MessageEvent) -> None:
        observer, msg_type, seq_num = self._venue_observer, event.msg_type, event.log_message.seq
        if observer.is_dequeued_copy(seq_num, event.log_message.frame):
            return
        if msg_type == MsgType.LOGON:
            self._end_connection(ActionType.DISCONNECT, event)
        reset_count, (status, gap) = observer.reset_count, _observe_message(observer, event)
        if observer.reset_count > reset_count:
            self._lost_by_first_seq_num, self._resend_request = {}, None
            if not (self._pending_logon and self._pending_logon.log_message.seq == 1):
                note = "the venue's MsgSeqNum(34) is reset or too low here. The replay continues its own sequence"
                self._add_action(ActionType.NOTE, event, note)
        if gap and status is SeqNumStatus.AFTER_GAP:
            gap.lost = _LostMessages(event, gap.first, ActionType.DROP if self._is_connected else ActionType.QUEUE)
            self._lost_by_first_seq_num[gap.first] = gap.lost
            self._timeline.append(gap.lost)
        if msg_type == MsgType.LOGON:
            self._log_on(event)
        elif msg_type == MsgType.LOGOUT:
            self._add_logout(event)
        elif msg_type == MsgType.RESEND_REQUEST:
            self._add_resend_request(event)
        elif msg_type in ROUTINE_ADMIN_TYPES:
            return
        elif status is SeqNumStatus.FILLS_GAP and gap and gap.lost:
            self._venue_messages[seq_num] = action = Action(gap.lost.action_type, event)
            self._link_rejected_request(action)
            gap.lost.actions.append(action)
            gap.lost.resent_seq_nums.add(seq_num)
        elif status is SeqNumStatus.DUPLICATE:
            self._add_duplicate(event)
        else:
            self.add_application_message(event)

    def add_open_gap_notes(self) -> None:
        """Add a note for each gap that the client requested and the log does not fill, and one for all other gaps."""
        open_gaps = [gap.lost for gap in self._venue_observer.gaps if gap.lost]
        unrequested = [lost for lost in open_gaps if not lost.was_requested]
        for lost in dict.fromkeys(lost for lost in open_gaps if lost.was_requested):
            note = f"the log never fills the gap at MsgSeqNum {lost.first_seq_num}, and the replay fills it"
            self._timeline.insert(self._timeline.index(lost), Action(ActionType.NOTE, lost.revealing_event, [note]))
        for lost in unrequested[:1]:
            note = (
                f"the log lacks the venue's MsgSeqNum {lost.first_seq_num} (gaps like it: {len(unrequested):,}). The "
                "client requested no resend, so these count as messages that were not logged, and are not reproduced"
            )
            self._timeline.insert(self._timeline.index(lost), Action(ActionType.NOTE, lost.revealing_event, [note]))


def build_session_actions(messages: SelectedMessages) -> list[Action]:
    """Return the actions that replay `messages`. A message that the client got only from a resend is moved to the
    position of its gap."""
    timeline: list[Action | _LostMessages] = []
    converters: dict[LogSession, _SessionConverter] = defaultdict(lambda: _SessionConverter(timeline))
    for event in messages.preceding:
        converters[event.session].add_application_message(event)
    for event in messages.in_range:
        converter = converters[event.session]
        (converter.add_client_message if event.is_from_client else converter.add_venue_message)(event)
    for converter in converters.values():
        converter.add_open_gap_notes()
    return [action for item in timeline for action in ([item] if isinstance(item, Action) else item.list_actions())]
