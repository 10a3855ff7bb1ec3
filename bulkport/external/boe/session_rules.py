"""Session-layer rules for a BOE client: protocol violations, its timing at login, and its risk resets."""

from collections.abc import Iterator

from bulkport.boe.message import BoeMessage
from bulkport.external.message_rules.violation import InstructionRecord, Violation
from bulkport.external.transcript import TranscriptMessage
from fixspec.message_types import MsgType

_PROTOCOL_VIOLATION, _IN_REPLAY = "!", "y"


class BoeSessionRules:
    def __init__(self) -> None:
        self._is_risk_reset_allowed = False
        self._last_request: TranscriptMessage | None = None

    def record_instruction(self, instruction: InstructionRecord) -> None:
        self._is_risk_reset_allowed |= "risk_reset" in instruction.parameters

    def end_case(self) -> None:
        self._is_risk_reset_allowed = False

    def check_message(self, message: TranscriptMessage) -> Iterator[Violation]:
        assert isinstance(message, BoeMessage)
        if message.direction == "in":
            self._last_request = message
            yield from self._check_risk_reset(message)
            return
        evidence = (self._last_request, message) if self._last_request else (message,)
        reasons = (
            value for name, value in message.boe.values.items() if name.endswith(("RejectReason", "ResetResult"))
        )
        if message.boe.values.get("LogoutReason") == _PROTOCOL_VIOLATION:
            yield Violation(
                "protocol",
                f"the exchange logged the client out for a protocol violation: {message.boe['LogoutReasonText']}",
                "the session ends, and cancel on disconnect takes the client's orders and quotes",
                "never repeat or lower a SequenceNumber, continue from ClientSequence after a login, keep to each "
                "message's layout, and send a ClientHeartbeat after each idle second",
                evidence,
            )
        elif _IN_REPLAY in reasons:
            yield Violation(
                "replay",
                "the client sent a request before ReplayComplete",
                "the venue rejects it, and the client acted without knowing what it had missed",
                "queue requests until ReplayComplete has arrived",
                evidence,
            )

    def _check_risk_reset(self, message: TranscriptMessage) -> Iterator[Violation]:
        if message.name == "ResetRisk" and not self._is_risk_reset_allowed:
            yield Violation(
                "unasked",
                "the client sent a ResetRisk that nobody asked for",
                "it lifts a lockout and zeroes the risk counters without anyone having decided to",
                "send ResetRisk only on an operator's instruction",
                (message,),
            )
        self._is_risk_reset_allowed &= message.type not in (MsgType.NEW_ORDER_SINGLE, MsgType.MASS_QUOTE)
