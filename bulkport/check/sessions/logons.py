"""Check Logons and their responses, sequence resets, and Logouts that report an error."""

import re
from dataclasses import dataclass

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry, MessageRef, format_value
from bulkport.check.sessions.clocks import ClockChecker
from bulkport.check.sessions.statistics import SessionStatistics
from fixspec.message_types import MsgType

# (pattern for a Logout's Text(58), likely cause)
_LOGOUT_CAUSES = [
    (re.compile(pattern, re.IGNORECASE), cause)
    for pattern, cause in (
        (
            r"too (low|high)|seq\w* ?(num|no)\w*.*(expect|less|lower)",
            "one side reset or lost its sequence numbers, and the other did not",
        ),
        (r"sending ?time|accuracy", "a clock is wrong, or local time is sent in place of UTC"),
        (
            r"(heart ?beat|test ?req).*(time|miss|answer|respon)"
            r"|(timed? ?out|miss|no|unanswered)\b.*(heart ?beat|test ?req)",
            "the other side stalled, or its link was down",
        ),
        (r"password|credential|authenticat|signature|unauthori|user ?name", "wrong or expired credentials"),
        (
            r"comp ?id|sub ?id|unknown (session|sender|target)",
            "the CompIDs or SubIDs are not those that the other side has for the session",
        ),
        (r"already|duplicate", "another connection has the session"),
        (r"begin ?string|applverid", "the two sides are set to different versions of FIX"),
    )
]
_ERROR_TEXT = re.compile(r"\b(?<!no )(error|invalid|incorrect|missing|problem|violation|exceeded)\b", re.IGNORECASE)


def _find_logout_cause(logout_text: str) -> str:
    return next((cause for pattern, cause in _LOGOUT_CAUSES if pattern.search(logout_text)), "")


@dataclass(slots=True)
class _LogonAttempt:
    side: int
    logon: MessageRef
    has_reset_flag: bool  # ResetSeqNumFlag(141)=Y
    restarts_at_one: bool | None  # None if the log lacks the earlier MsgSeqNums
    sender_continued: bool = False  # it sent more messages, as when the log lacks the other direction


class LogonChecker:
    def __init__(
        self, comp_ids: tuple[str, str], findings: FindingCollector, clocks: ClockChecker, statistics: SessionStatistics
    ) -> None:
        self._comp_ids, self._findings, self._clocks, self._statistics = comp_ids, findings, clocks, statistics
        self.pending_attempt: _LogonAttempt | None = None
        self.appl_ver_id: str | None = None
        self.initiator_side: int | None = None  # the side of the log's first Logon
        self._previous_unanswered = False
        self._is_logging_out = False
        self._side_with_capture_gap: int | None = None  # until the next Logon
        self._reset_confirming_side: int | None = (
            None  # the side whose next Logon only confirms a reset that the other announced
        )

    def process_entry(self, sender_side: int, entry: LogEntry, message_ref: MessageRef) -> None:
        """Update the logon state from the message `entry`, which `sender_side` sent and `message_ref` references. Call
        this method for every Logon and Logout, and for every message while `pending_attempt` is set."""
        attempt = self.pending_attempt
        if entry.type == MsgType.LOGON:
            self._handle_logon(sender_side, entry, message_ref)
        elif attempt and attempt.side == sender_side:
            attempt.sender_continued |= entry.type != MsgType.LOGOUT or not (
                self._statistics.sent_counts[1 - sender_side]
                or self._statistics.has_only_msg_types(MsgType.LOGON, MsgType.LOGOUT)
            )
        elif entry.type == MsgType.LOGOUT:
            self._handle_logout(sender_side, entry, attempt)
        else:
            self.pending_attempt = None
            if attempt and entry.type != MsgType.REJECT and self._has_skipped_logon(sender_side, message_ref):
                detail = f"{self._comp_ids[sender_side]} sent {format_value(entry.name)} with no response to the Logon"
                cause = "its engine sends application messages before its Logon, or never sends one"
                self._findings.add_finding("logon-unanswered", attempt.logon, detail, entry, cause)

    def handle_capture_gap(self, sender_side: int) -> None:
        """Assume that the capture lacks a Logon from `sender_side`, which may be a request or a response."""
        if self.pending_attempt and self.pending_attempt.side != sender_side:
            self.pending_attempt, self._previous_unanswered = None, False
        self._side_with_capture_gap = sender_side

    def _has_skipped_logon(self, sender_side: int, message_ref: MessageRef) -> bool:
        """Return True if the MsgSeqNum(34) of `message_ref`, the first message from `sender_side` on a connection,
        shows that no Logon was sent before that message."""
        previous = self._clocks.last_messages[sender_side]
        return message_ref.seq_num == 1 or (
            previous is not None and (previous.msg_type, previous.seq_num + 1) == (MsgType.LOGOUT, message_ref.seq_num)
        )

    def _handle_logon(self, sender_side: int, entry: LogEntry, message_ref: MessageRef) -> None:
        attempt, previous = self.pending_attempt, self._clocks.last_messages[sender_side]
        restarts = message_ref.seq_num == 1 if previous and previous.seq_num > 1 else None
        current_attempt = _LogonAttempt(sender_side, message_ref, entry.fields.get("141") == "Y", restarts)
        self.appl_ver_id, self._is_logging_out = entry.fields.get("1137", self.appl_ver_id), False
        self.initiator_side = sender_side if self.initiator_side is None else self.initiator_side
        has_wrong_seq_num = current_attempt.has_reset_flag and message_ref.seq_num != 1
        if has_wrong_seq_num:
            detail = (
                f"the Logon of {self._comp_ids[sender_side]} has ResetSeqNumFlag(141) "
                f"and MsgSeqNum(34) {message_ref.seq_num}, not 1"
            )
            self._findings.add_finding(
                "reset-mismatch", entry, detail, cause="the flag is set without resetting the stored numbers"
            )
        may_be_response, self._side_with_capture_gap = self._side_with_capture_gap == 1 - sender_side, None
        if attempt is None and may_be_response:
            return
        if attempt is None or attempt.side == sender_side:
            self._previous_unanswered = attempt is not None and self._report_logon_if_unanswered(attempt)
            self.pending_attempt = (
                None
                if current_attempt.has_reset_flag and self._reset_confirming_side == sender_side
                else current_attempt
            )
            self._reset_confirming_side = None
            return
        self.pending_attempt, self._previous_unanswered = None, False
        self._reset_confirming_side = (
            attempt.side if current_attempt.has_reset_flag and not attempt.has_reset_flag else None
        )
        if attempt.sender_continued:  # this Logon may not be the response to that attempt
            return
        self._clocks.check_response_time(sender_side, entry, attempt.logon)
        self._statistics.record_response_time(attempt.logon, message_ref)
        if not has_wrong_seq_num:
            self._check_reset_mismatch(attempt, current_attempt, entry)

    def _check_reset_mismatch(
        self, first_attempt: _LogonAttempt, second_attempt: _LogonAttempt, response: LogEntry
    ) -> None:
        for attempt, other in ((first_attempt, second_attempt), (second_attempt, first_attempt)):
            # An acceptor may announce a reset of its own, which the initiator then follows with a new Logon.
            requested_reset = attempt.has_reset_flag and attempt is first_attempt
            if (
                attempt.logon.seq_num == 1
                and other.logon.seq_num != 1
                and (requested_reset or (attempt.restarts_at_one and not attempt.has_reset_flag))
            ):
                action = "asked for a reset" if requested_reset else "started again at 1 without ResetSeqNumFlag(141)"
                detail = (
                    f"{self._comp_ids[attempt.side]} {action}, and "
                    f"{self._comp_ids[other.side]} went on at {other.logon.seq_num}"
                )
                self._findings.add_finding("reset-mismatch", response, detail, first_attempt.logon)

    def _handle_logout(self, sender_side: int, entry: LogEntry, attempt: _LogonAttempt | None) -> None:
        text = entry.fields.get("58", "")
        reason_text = f": {format_value(text, 200)}" if text else ", and gave no reason"
        if attempt:
            self.pending_attempt = None
            detail = (
                f"{self._comp_ids[sender_side]} refused the Logon of {self._comp_ids[1 - sender_side]}{reason_text}"
            )
            self._findings.add_finding("logon-refused", entry, detail, attempt.logon, _find_logout_cause(text))
            self._statistics.increment_reject_count(sender_side, "Logon", text)
            if not attempt.sender_continued:
                self._clocks.check_response_time(sender_side, entry, attempt.logon)
        elif not self._is_logging_out and (
            _ERROR_TEXT.search(text) or any(pattern.search(text) for pattern, _ in _LOGOUT_CAUSES[:3])
        ):
            self._findings.add_finding(
                "forced-logout",
                entry,
                f"{self._comp_ids[sender_side]} ended the session{reason_text}",
                cause=_find_logout_cause(text),
            )
        self._is_logging_out, self._reset_confirming_side = True, None

    def _report_logon_if_unanswered(self, attempt: _LogonAttempt) -> bool:
        peer_message = self._clocks.last_messages[1 - attempt.side]
        if attempt.sender_continued and not (
            peer_message and peer_message.time < attempt.logon.time - 1 and not self._clocks.is_skewed
        ):
            return False
        detail = f"{self._comp_ids[1 - attempt.side]} did not answer the Logon of {self._comp_ids[attempt.side]}"
        self._findings.add_finding("logon-unanswered", attempt.logon, detail)
        return True

    def check_final_logon_attempt(self) -> None:
        """Report a Logon that has no response at the end of the log, unless the log may have been truncated before the
        response."""
        attempt = self.pending_attempt
        if attempt and (
            self._previous_unanswered
            or self._statistics.has_only_msg_types(MsgType.LOGON)
            or self._clocks.get_seconds_until_log_end(attempt.side, attempt.logon) > 5
        ):
            self._report_logon_if_unanswered(attempt)
