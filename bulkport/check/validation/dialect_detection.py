"""Detects the dialect of each session in a log, for `check` without --dialect or --dictionary."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bulkport.check.log_entry import LogEntry
from bulkport.check.validation import cboe
from bulkport.check.validation.validator import TableSelector, count_violations
from fixspec.dialect import ADMIN_TYPES
from fixspec.dialects import DEFAULT_DIALECT
from fixspec.message_types import MsgType

# A log may be a pipe, so it is read once, and detection runs this far ahead of the checks during a sample.
_LOOKAHEAD_MESSAGES, _LOOKAHEAD_BYTES = 2000, 2 * 2**20
_SAMPLE_SIZE = 200  # application messages of a session that are validated against both dialects
_BULKPORT_COMP_ID = "EXCH"
_BULKPORT_EXEC_ID = re.compile(r"[0-9A-F]{6}-[0-9]+")  # in the default and the standard dialect
_CBOE_TARGET_SUB_IDS = ("TEST", "PROD")


@dataclass(slots=True)
class _DialectEvidence:
    """The dialect indicators in one session's messages so far."""

    has_bulkport_comp_id: bool
    looks_like_cboe: bool
    dialect: str = DEFAULT_DIALECT
    appl_ver_id: str | None = None
    message_count: int = 0
    has_bulkport_exec_id: bool = False
    has_other_exec_id: bool = False
    violation_difference: int = 0  # violations of the default dialect, less violations of the standard

    def choose_dialect(self) -> str:
        if self.looks_like_cboe and not self.has_bulkport_exec_id:
            return cboe.NAME
        if self.has_bulkport_comp_id or self.has_bulkport_exec_id:
            return "standard" if self.violation_difference > 0 else DEFAULT_DIALECT
        # Another venue never uses the default dialect, which would allow omitting fields that the standard requires.
        return "standard" if self.has_other_exec_id or self.violation_difference >= 0 else DEFAULT_DIALECT


class DialectDetector:
    def __init__(self) -> None:
        self._selectors = {name: TableSelector(name) for name in (DEFAULT_DIALECT, "standard", cboe.NAME)}
        # By BeginString and the CompIDs, in either order.
        self._sessions: dict[tuple[str, str, str], _DialectEvidence] = {}

    def detect_dialects(self, entries: Iterable[LogEntry]) -> Iterator[tuple[LogEntry, TableSelector]]:
        """Yield each of `entries` with the table selector for the dialect of the entry's session."""
        lookahead: deque[tuple[LogEntry, _DialectEvidence]] = deque()
        byte_count = 0
        for entry in entries:
            evidence = self._update_evidence(entry)
            if not lookahead and evidence.message_count >= _SAMPLE_SIZE:
                yield entry, self._selectors[evidence.dialect]
                continue
            lookahead.append((entry, evidence))
            byte_count += len(entry.frame)
            while lookahead and (
                lookahead[0][1].message_count >= _SAMPLE_SIZE
                or len(lookahead) > _LOOKAHEAD_MESSAGES
                or byte_count > _LOOKAHEAD_BYTES
            ):
                oldest, evidence = lookahead.popleft()
                byte_count -= len(oldest.frame)
                yield oldest, self._selectors[evidence.dialect]
        yield from ((entry, self._selectors[evidence.dialect]) for entry, evidence in lookahead)

    def _get_or_create_evidence(self, entry: LogEntry) -> _DialectEvidence:
        begin_string, sender, target = entry.fields.get("8", ""), entry.fields.get("49"), entry.fields.get("56")
        if entry.seq_num is None or not (sender and target):  # it is in no session, so the limit on sessions misses it
            begin_string = sender = target = ""
        if (evidence := self._sessions.get((begin_string, sender, target))) is None:
            is_cboe = begin_string == cboe.BEGIN_STRING and not cboe.COMP_IDS.isdisjoint((sender, target))
            evidence = _DialectEvidence(_BULKPORT_COMP_ID in (sender, target), is_cboe)
            self._sessions[begin_string, sender, target] = self._sessions[begin_string, target, sender] = evidence
        return evidence

    def _update_evidence(self, entry: LogEntry) -> _DialectEvidence:
        evidence, fields = self._get_or_create_evidence(entry), entry.fields
        is_sampling = evidence.message_count < _SAMPLE_SIZE
        if not (entry.is_readable and (is_sampling or evidence.violation_difference == 0)):
            return evidence
        if entry.type == MsgType.LOGON:
            evidence.appl_ver_id = fields.get("1137", evidence.appl_ver_id)
        # After the sample, only a violation of the dialect in use can break a tie.
        if not (is_sampling or count_violations(entry, self._selectors[evidence.dialect], evidence.appl_ver_id)):
            return evidence
        evidence.message_count += entry.type not in ADMIN_TYPES
        if "17" in fields and is_sampling:
            is_bulkport = _BULKPORT_EXEC_ID.match(fields["17"]) is not None
            evidence.has_bulkport_exec_id |= is_bulkport
            evidence.has_other_exec_id |= not is_bulkport
        if fields.get("8") == cboe.BEGIN_STRING:
            has_sub_ids = entry.type == MsgType.LOGON and "50" in fields and fields.get("57") in _CBOE_TARGET_SUB_IDS
            evidence.looks_like_cboe |= cboe.is_cboe_specific_report(entry) or (
                has_sub_ids and evidence.has_bulkport_comp_id
            )
        default_count, standard_count = (
            count_violations(entry, self._selectors[name], evidence.appl_ver_id)
            for name in (DEFAULT_DIALECT, "standard")
        )
        evidence.violation_difference += default_count - standard_count
        evidence.dialect = evidence.choose_dialect()
        return evidence
