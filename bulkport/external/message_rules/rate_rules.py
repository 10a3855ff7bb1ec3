"""Rate limits on the client's messages. Each limit allows for normal polling and backoff."""

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from bulkport.external.message_rules.violation import InstructionRecord, Violation
from bulkport.external.transcript import TranscriptMessage
from fixspec.codec import parse_unsigned_int
from fixspec.message_types import MsgType


class _RateLimit(NamedTuple):
    max_count: int
    seconds: float
    remedy: str


_LIMIT_BY_MSG_TYPE = {
    MsgType.HEARTBEAT: _RateLimit(
        4, 10, "send a Heartbeat only after HeartBtInt(108) seconds of silence, or to answer a TestRequest"
    ),
    MsgType.TEST_REQUEST: _RateLimit(6, 10, "send one TestRequest after a silent interval, and wait for its answer"),
    MsgType.RESEND_REQUEST: _RateLimit(
        2, 5, "remember that a ResendRequest is outstanding, and queue what comes beyond the gap"
    ),
    MsgType.LOGOUT: _RateLimit(2, 5, "send one Logout, and wait for the answer"),
    MsgType.LOGON: _RateLimit(
        10, 3, "wait a second or more before each new attempt to log on, and longer after a refusal"
    ),
}
_DEFAULT_LIMIT = _RateLimit(
    10, 5, "ask once and wait for the answer; the exchange reports each change without being asked"
)
_RESEND_REQUEST_LIMIT = _RateLimit(10, 5, "ask for a resend only when a MsgSeqNum is higher than expected")
_KEY_TAGS_BY_MSG_TYPE = {
    MsgType.RESEND_REQUEST: (7,),
    MsgType.ORDER_STATUS_REQUEST: (11, 37),
    **dict.fromkeys(
        (MsgType.MARKET_DATA_REQUEST, MsgType.SECURITY_DEFINITION_REQUEST, MsgType.SECURITY_STATUS_REQUEST),
        (55, 48, 200, 205, 541, 201, 202),
    ),
}
_EXEMPT_MSG_TYPES = frozenset(
    {
        MsgType.NEW_ORDER_SINGLE,
        MsgType.ORDER_CANCEL_REPLACE_REQUEST,
        MsgType.SEQUENCE_RESET,
        MsgType.NEW_ORDER_MULTILEG,
        MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
    }
)
_ORDER_ACTIONS = ("order", "order_as", "order_with_reset", "spread", "define_strategy", "cancel", "replace")
_REQUEST_ACTIONS = frozenset({*_ORDER_ACTIONS, "quote", "quote_with_reset", "cancel_quotes", "logout", "send"})


class RateRules:
    def __init__(self, heartbeat_seconds: int) -> None:
        """`heartbeat_seconds` is the session's heartbeat interval until a Logon gives it."""
        self._recent_by_key: defaultdict[tuple[str | None, ...], deque[TranscriptMessage]] = defaultdict(deque)
        self._heartbeat_seconds = heartbeat_seconds

    def record_instruction(self, instruction: InstructionRecord) -> None:
        """Allow one more Logon for a logon `instruction`, or one more message of each other MsgType except Heartbeat
        for a request `instruction`, because a client may send an additional message with each request."""
        for key, recent_messages in self._recent_by_key.items():
            if (
                recent_messages
                and (
                    instruction.action == "logon"
                    if key[0] == MsgType.LOGON
                    else instruction.action.removesuffix("_with_fields") in _REQUEST_ACTIONS
                )
                and key[0] != MsgType.HEARTBEAT
            ):
                recent_messages.popleft()

    def _check_message_rate(
        self, rate_key: tuple[str | None, ...], rate_limit: _RateLimit, message: TranscriptMessage
    ) -> Iterator[Violation]:
        recent_messages = self._recent_by_key[rate_key]
        recent_messages.append(message)
        while message.time - recent_messages[0].time > rate_limit.seconds:
            recent_messages.popleft()
        if len(recent_messages) > rate_limit.max_count:
            yield Violation(
                f"flood {message.type}",
                f"the client sent {len(recent_messages)} {message.name} "
                f"messages in {message.time - recent_messages[0].time:.1f} s",
                "venues throttle or lock out a session that floods them, and its cancels wait behind the rest",
                rate_limit.remedy,
                (recent_messages[0], message),
            )
            recent_messages.clear()

    def check_message(self, message: TranscriptMessage) -> Iterator[Violation]:
        if message.direction == "out" and message.type == MsgType.LOGON:
            self._heartbeat_seconds = parse_unsigned_int(message.get(108)) or self._heartbeat_seconds
            self._recent_by_key = defaultdict(deque, {(MsgType.LOGON,): self._recent_by_key[MsgType.LOGON,]})
        if message.direction != "in" or message.is_poss_dup or message.type in _EXEMPT_MSG_TYPES:
            return
        limit = _LIMIT_BY_MSG_TYPE.get(message.type, _DEFAULT_LIMIT)
        if message.type == MsgType.HEARTBEAT:
            if 112 in message:
                return
            limit = limit._replace(seconds=min(limit.seconds, self._heartbeat_seconds))
        elif message.type == MsgType.TEST_REQUEST:
            limit = limit._replace(seconds=min(limit.seconds, 2 * self._heartbeat_seconds))
        elif message.type == MsgType.RESEND_REQUEST:
            yield from self._check_message_rate((MsgType.RESEND_REQUEST,), _RESEND_REQUEST_LIMIT, message)
        key_tags = (
            (55, 132, 133)
            if message.type == MsgType.MASS_QUOTE
            else (41, 37)
            if message.type == MsgType.ORDER_CANCEL_REQUEST
            else _KEY_TAGS_BY_MSG_TYPE.get(message.type, ())
        )
        yield from self._check_message_rate((message.type, *map(message.get, key_tags)), limit, message)
