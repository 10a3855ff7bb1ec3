"""Finds out whether a BOE client has read the exchange's messages, which BOE has no TestRequest to show."""

import time
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

from bulkport.exchange import Exchange
from bulkport.external.operators.driver import InstructionRefusedError
from bulkport.external.operators.protocol import Instruction, Operator
from bulkport.runner.errors import CaseSkippedError

QUESTION = "messages_read"
_TEXT = (
    "How many messages, other than heartbeats, has your system processed on this connection since the LoginResponse?"
)
_PAUSE_TIMEOUT_FRACTION, _MAX_PAUSE_SECONDS = 0.025, 1


class ReceiptCheck:
    """A driver is asked for its count of messages. A client that gives none gets a pause after each message."""

    def __init__(
        self,
        exchange: Exchange,
        port_name: str,
        operator: Operator,
        timeout: float,
        build_instruction: Callable[[str, str, dict[str, object]], Instruction],
    ) -> None:
        """Check the client on `port_name` of `exchange`, whose `operator` has `timeout` seconds for each step."""
        self._exchange, self._port_name, self._operator = exchange, port_name, operator
        self._instruction = build_instruction("ask", _TEXT, {"question": QUESTION})
        self._pause_seconds = min(timeout * _PAUSE_TIMEOUT_FRACTION, _MAX_PAUSE_SECONDS)
        self._is_question_supported = operator.is_automated
        self._paused_cursor, self._pause_end_time = -1, 0.0

    def _ask_read_count(self) -> Decimal | None:
        if self._is_question_supported:
            with suppress(CaseSkippedError, InstructionRefusedError):
                return self._operator.ask_question(self._instruction)
            self._is_question_supported = False
        return None

    def has_read_all_messages(self) -> bool:
        """Return True if the client has read every message so far. Poll it."""
        sent_count, cursor = self._exchange.boe_control.count_sent_messages(self._port_name)
        if (read_count := self._ask_read_count()) is not None:
            return read_count >= sent_count
        faults = self._exchange.port(self._port_name)["faults"]
        if cursor != self._paused_cursor or any(fault["holding"] and fault["kind"] != "hold" for fault in faults):
            self._paused_cursor, self._pause_end_time = cursor, time.monotonic() + self._pause_seconds
        return time.monotonic() >= self._pause_end_time
