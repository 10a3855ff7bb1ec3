"""The messages that a client has received and its test has not yet consumed."""

import time
from collections.abc import Callable

from bulkport.initiator import Session
from bulkport.rejects import mark_reject_expected
from fixspec.message import Message
from fixspec.message_types import MsgType

# The initiator responds to these itself, so they are queued only if a test is waiting for one.
AUTOMATIC_MSG_TYPES = (MsgType.HEARTBEAT, MsgType.TEST_REQUEST, MsgType.RESEND_REQUEST)


class Inbox:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.messages: list[Message] = []

    def take_message(
        self,
        predicate: Callable[[Message], bool],
        timeout: float,
        *,
        start_index: int = 0,
        sends_heartbeats: bool = True,
    ) -> Message | None:
        """Remove and return the first message at or after `start_index` that satisfies `predicate`, reading for up to
        `timeout` seconds. Return None on timeout or disconnection. If `sends_heartbeats` is True, send Heartbeats while
        waiting."""
        deadline = time.monotonic() + timeout
        while True:
            for index in range(start_index, len(self.messages)):
                if predicate(self.messages[index]):
                    return mark_reject_expected(self.messages.pop(index))
            start_index = len(self.messages)
            if (received := self._session.read(deadline, sends_heartbeats=sends_heartbeats)) is None:
                return None
            self.messages += [
                message for message in received if message.type not in AUTOMATIC_MSG_TYPES or predicate(message)
            ]

    def take_all_messages(self) -> list[Message]:
        messages, self.messages = self.messages, []
        return list(map(mark_reject_expected, messages))
