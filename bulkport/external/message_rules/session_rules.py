"""Session-layer rules: sequence numbers, resends, TestReqID echoes, timestamps and Rejects."""

from collections.abc import Iterator

from bulkport.external.message_rules.format_rules import parse_epoch_seconds
from bulkport.external.message_rules.violation import Violation
from bulkport.external.transcript import TranscriptMessage
from fixspec.dialect import GAP_FILLED_TYPES
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS, format_tag
from fixspec.session.observer import SeqNumStatus, SequenceGap, SequenceObserver

_MAX_SAME_TIMESTAMP_SECONDS = 2.5  # a timestamp in whole seconds may repeat for one second
_MAX_CLOCK_REGRESSION_SECONDS = 10


def _get_body_values(message: TranscriptMessage) -> dict[int, list[str]]:
    return {tag: message.all(tag) for tag, _ in message.pairs if tag == 35 or (tag not in HEADER_TAGS and tag != 10)}


class SessionRules:
    def __init__(self) -> None:
        self._sent_by_seq_num: dict[int, TranscriptMessage] = {}  # application messages
        self._last_message: TranscriptMessage | None = None
        self._sending_time_message: TranscriptMessage | None = None  # the first message with the latest SendingTime
        self._transact_time_message: TranscriptMessage | None = None  # the first message with the latest TransactTime
        self._client_sequence, self._exchange_sequence = SequenceObserver(SequenceGap), SequenceObserver(SequenceGap)
        # The client may have a gap, and no Heartbeat has yet shown otherwise.
        self._is_gap_possible = self._is_receipt_unconfirmed = True
        self._is_resend_allowed = True  # the run may begin in the middle of a connection
        self._open_test_req_ids: set[str | None] | None = None  # unanswered TestReqIDs; None until a Logon is seen

    def end_case(self) -> None:
        self._is_gap_possible = self._is_receipt_unconfirmed

    def _check_resend_request(self, message: TranscriptMessage) -> Iterator[Violation]:
        if message.direction in ("out", "held"):
            status = self._exchange_sequence.observe_seq_num_or_reset(message.seq, False)
            if message.delivery_note or message.type == MsgType.LOGON or status is not SeqNumStatus.IN_SEQUENCE:
                self._is_gap_possible = self._is_receipt_unconfirmed = True
        elif message.direction == "in" and message.type == MsgType.HEARTBEAT and 112 in message:
            self._is_receipt_unconfirmed = False
        elif message.direction == "in" and message.type == MsgType.RESEND_REQUEST and not self._is_gap_possible:
            yield Violation(
                "no gap",
                f"the client asked for messages from {message.get(7)}, though every one had arrived in order",
                "new reports wait behind the replay, and each repeat is a chance to book a fill twice",
                "count every message that arrives, of any type, and ask only when a MsgSeqNum is higher than expected",
                (message,),
            )

    def check_message(self, message: TranscriptMessage) -> Iterator[Violation]:
        yield from self._check_resend_request(message)
        if message.type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT) and message.direction in ("in", "out"):
            is_from_exchange = message.direction == "out"
            yield Violation(
                "reject",
                f"the {'exchange rejected the client' if is_from_exchange else 'client rejected the exchange'}'s "
                f"message "
                f"{message.get(45)}: {message.get(58) or 'no reason given'}",
                "a rejected message is not acted on, so the two sides no longer agree",
                "put right the field that it names"
                if is_from_exchange
                else "take what the dictionary allows, and ignore new tags",
                (message,),
            )
        if message.direction == "out":
            if message.type == MsgType.LOGON:
                self._is_resend_allowed, self._open_test_req_ids = 789 in message, self._open_test_req_ids or set()
            self._is_resend_allowed |= message.type == MsgType.RESEND_REQUEST
            if message.type == MsgType.TEST_REQUEST and self._open_test_req_ids is not None:
                self._open_test_req_ids.add(message.get(112))
        elif message.direction == "in":
            yield from (
                self._check_resent_message(message)
                if message.is_poss_dup or message.type == MsgType.SEQUENCE_RESET
                else self._check_new_message(message)
            )

    def _check_new_message(self, message: TranscriptMessage) -> Iterator[Violation]:
        previous, self._last_message = self._last_message, message
        status = self._client_sequence.observe_seq_num_or_reset(message.seq, False)
        if message.type in (MsgType.LOGON, MsgType.LOGOUT):  # the next MsgSeqNum may be from another connection
            self._client_sequence.reset_sequence()
        if message.type == MsgType.LOGON:
            self._sending_time_message = None
            if message.seq == 1:
                self._sent_by_seq_num.clear()
        elif previous and status is SeqNumStatus.AFTER_GAP:
            yield Violation(
                "skip",
                f"the client skipped from MsgSeqNum {previous.seq} to {message.seq} within one connection",
                "the venue holds every later request until the gap has been filled",
                "take a number only for a message that is sent, and under the same lock as the write",
                (previous, message),
            )
        if message.type not in GAP_FILLED_TYPES:
            self._sent_by_seq_num[message.seq] = message
        if message.type == MsgType.HEARTBEAT and 112 in message and self._open_test_req_ids is not None:
            if message[112] not in self._open_test_req_ids:
                yield Violation(
                    "echo",
                    f"the client's Heartbeat has TestReqID(112) {message[112][:80]}, which no open TestRequest has",
                    "the venue cannot tell an answer from a routine Heartbeat, so it cannot test the line",
                    "answer each TestRequest once with its id, and leave the id off other Heartbeats",
                    (message,),
                )
            self._open_test_req_ids.discard(message[112])
        yield from self._check_sending_time(message)
        if (
            message.type
            in (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
            and 60 in message
            and message.get(97) != "Y"
        ):
            yield from self._check_transact_time(message)

    def _check_transact_time(self, message: TranscriptMessage) -> Iterator[Violation]:
        if self._transact_time_message is None or self._transact_time_message[60] != message[60]:
            self._transact_time_message = message
        elif (elapsed_seconds := message.time - self._transact_time_message.time) > _MAX_SAME_TIMESTAMP_SECONDS:
            yield Violation(
                "transact time",
                f"two requests that the client sent {elapsed_seconds:.1f} "
                f"s apart both have TransactTime(60) {message[60]}",
                "the audit trail has the wrong time, and venues refuse a request that looks stale",
                "stamp each order, cancel and replace when it is made",
                (self._transact_time_message, message),
            )

    def _check_sending_time(self, message: TranscriptMessage) -> Iterator[Violation]:
        first = self._sending_time_message or message
        time_delta = (parse_epoch_seconds(message.get(52)) or 0) - (parse_epoch_seconds(first.get(52)) or 0)
        self._sending_time_message = message if time_delta else first
        if time_delta < -_MAX_CLOCK_REGRESSION_SECONDS or (
            not time_delta and message.time - first.time > _MAX_SAME_TIMESTAMP_SECONDS
        ):
            yield Violation(
                "clock",
                f"the client's SendingTime(52) was {first.get(52)}, "
                f"and {message.time - first.time:.1f} s later {message.get(52)}",
                "a venue ends the session once SendingTime is two minutes out",
                "read the clock for each message as it is sent",
                (first, message),
            )

    def _check_resent_message(self, message: TranscriptMessage) -> Iterator[Violation]:
        original, description = self._sent_by_seq_num.get(message.seq), ""
        if message.type == MsgType.SEQUENCE_RESET:
            if message.get(123) != "Y":
                description = "the client sent a SequenceReset without GapFillFlag(123)=Y"
                self._client_sequence.reset_sequence()
        elif message.type in GAP_FILLED_TYPES:
            description = f"the client sent its {message.name} with PossDupFlag(43)=Y"
        elif not self._is_resend_allowed:
            description = (
                f"the client sent its {message.name} with PossDupFlag(43)=Y, and no ResendRequest had asked for it"
            )
        elif original:
            original_values, resent_values = _get_body_values(original), _get_body_values(message)
            differing_tags = [
                tag for tag in original_values | resent_values if original_values.get(tag) != resent_values.get(tag)
            ]
            if int(parse_epoch_seconds(message.get(122)) or 0) != int(parse_epoch_seconds(original.get(52)) or 0):
                differing_tags.append(122)
            description = (
                f"the client's resent {message.name} differs from the original in {format_tag(differing_tags[0])}"
                if differing_tags
                else ""
            )
        if description:
            yield Violation(
                "resend",
                description,
                "the venue cannot tell which requests it has had, so one may be lost or carried out twice",
                "resend only when asked: application messages as they were stored, with the first SendingTime in "
                "OrigSendingTime(122), and a gap fill for the rest",
                (original, message) if original else (message,),
            )
