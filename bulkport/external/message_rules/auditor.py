"""Validates every message of a port against every rule, for the whole run."""

from collections import deque

from bulkport.external.boe.session_rules import BoeSessionRules
from bulkport.external.boe.transcript import BoeTranscript
from bulkport.external.message_rules import format_rules
from bulkport.external.message_rules.order_rules import OrderRules
from bulkport.external.message_rules.quote_rules import QuoteRules
from bulkport.external.message_rules.rate_rules import RateRules
from bulkport.external.message_rules.session_rules import SessionRules
from bulkport.external.message_rules.violation import InstructionRecord, Violation
from bulkport.external.transcript import Transcript, TranscriptMessage
from fixspec.binary.boe import HEARTBEAT_INTERVAL_SECONDS

_USUAL_HEARTBEAT_SECONDS = 30
_SCRIPTED_RULES = ("unasked", "twice", "reject")


class Auditor:
    def __init__(
        self,
        transcript: Transcript,
        is_cboe: bool = False,
        is_scripted: bool = False,
        allow_any_cancel_qty: bool = False,
        allow_superseded_cancel_qty: bool = False,
    ) -> None:
        """Create an auditor for the messages of `transcript`, which is separate from the cases' transcripts and so also
        includes the messages between cases. `is_cboe` is True if the port uses Cboe's dialect. If `is_scripted`, a
        scenario's steps determine which requests and Rejects are expected, so those rules are omitted. OrderRules
        documents `allow_any_cancel_qty` and `allow_superseded_cancel_qty`."""
        self.transcript, self._is_scripted = transcript, is_scripted
        self.pending_instructions: deque[InstructionRecord] = deque()
        is_boe = isinstance(transcript, BoeTranscript)
        self._rate_rules, self._order_rules, self._quote_rules, self._session_rules = (
            RateRules(HEARTBEAT_INTERVAL_SECONDS if is_boe else _USUAL_HEARTBEAT_SECONDS),
            OrderRules(is_cboe, allow_any_cancel_qty, allow_superseded_cancel_qty),
            QuoteRules(),
            BoeSessionRules() if is_boe else SessionRules(),
        )

    def _apply_instructions(self, before_cursor: int) -> None:
        while self.pending_instructions and self.pending_instructions[0].cursor < before_cursor:
            instruction = self.pending_instructions.popleft()
            self._rate_rules.record_instruction(instruction)
            if isinstance(self._session_rules, BoeSessionRules):
                self._session_rules.record_instruction(instruction)
            for rules in () if self._is_scripted else (self._order_rules, self._quote_rules):
                rules.record_instruction(instruction)

    def check_message(self, message: TranscriptMessage) -> list[Violation]:
        """Return the violations of `message`, which is the port's next message in either direction."""
        self._apply_instructions(message.id)
        violations = list(format_rules.check_message_format(message)) if message.direction == "in" else []
        for rules in (self._order_rules, self._quote_rules, self._rate_rules, self._session_rules):
            violations += rules.check_message(message)
        return [violation for violation in violations if not (self._is_scripted and violation.rule in _SCRIPTED_RULES)]

    def find_garbled_input(self) -> Violation | None:
        if not self.transcript.garbled_notes or isinstance(self.transcript, BoeTranscript):  # BOE ends the session
            return None
        return Violation(
            "garbled",
            f"the client sent bytes that are no FIX message; the exchange noted: {self.transcript.garbled_notes[0]}",
            "a venue drops them without a word, and any request in them is lost or late",
            "count BodyLength(9) and CheckSum(10) in bytes, and write nothing between messages",
            (),
        )

    def end_interval(self, cursor: int) -> None:
        """Record that every message up to the history id `cursor` has been checked, and that no request is due."""
        self._apply_instructions(cursor + 1)
        self._order_rules.end_case()
        self._session_rules.end_case()

    def end_case(self) -> list[Violation]:
        """End the current case, and return the first violation of each message rule since the previous call."""
        cursor, first_by_rule = self.transcript.refresh(), dict[str, Violation]()
        for message in self.transcript.messages:
            for violation in self.check_message(message):
                first_by_rule.setdefault(violation.rule, violation)
        if garbled_input := self.find_garbled_input():
            first_by_rule[garbled_input.rule] = garbled_input
        self.end_interval(cursor)
        self.transcript.discard_messages()
        return list(first_by_rule.values())
