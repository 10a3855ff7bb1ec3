"""Validate each message against the selected tables, and suggest a dialect that would match the log better."""

from collections import Counter

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry, format_value
from bulkport.check.validation import cboe
from bulkport.check.validation.dictionary_tables import build_dictionary_tables, describe_versions
from bulkport.check.validation.message_violations import Violations, find_violations
from bulkport.check.validation.tables import APPL_VER_IDS, BEGIN_STRINGS, FIXT, ValidationTables, get_dialect_tables
from fixspec.dialect import ADMIN_TYPES
from fixspec.dialects import DEFAULT_DIALECT
from fixspec.dictionary.reader import QuickFixDictionary
from fixspec.message_types import MsgType
from fixspec.names import get_msg_type_name
from fixspec.validation.validator import HEADER_AFTER_BODY_TEXT, TagSequenceValidator
from fixspec.versions import VERSION_BY_BEGIN_STRING

_STANDARD = "standard"
_MAX_COMPARED = 2000  # invalid messages that are also validated against another dialect
_MAX_LISTED = 12
_MAX_REMEMBERED_VIOLATIONS = 10_000
_Validation = tuple[ValidationTables, Violations, TagSequenceValidator | None]


class TableSelector:
    """Select the tables for a message, given the command line's dialect and dictionaries."""

    def __init__(self, dialect: str | None = None, dictionaries: dict[str, QuickFixDictionary] | None = None) -> None:
        self.dictionaries = dictionaries or {}
        self.dialect = dialect or (_STANDARD if dictionaries else DEFAULT_DIALECT)
        self.is_default_dialect = self.dialect == DEFAULT_DIALECT and not dictionaries
        self.is_cboe = self.dialect == cboe.NAME
        self._fallback_dialect = _STANDARD if self.is_cboe else self.dialect  # for a version that no dictionary covers
        self._cache: dict[tuple[str, str | None, bool, bool], tuple[ValidationTables, str]] = {}

    def select_tables(
        self, entry: LogEntry, appl_ver_id: str | None = None, is_from_client: bool = False
    ) -> tuple[ValidationTables, str]:
        """Return the validation tables for `entry`, and the expected version as text if its BeginString(8) is
        incorrect.

        `appl_ver_id` is DefaultApplVerID(1137) from the Logon. `is_from_client` selects the tables for a MsgType that
        either side may send."""
        begin_string, is_admin = entry.values[0] if entry.values else "", entry.type in ADMIN_TYPES
        fields = entry.fields
        is_purge = (
            "7700" in fields and entry.type == MsgType.ORDER_CANCEL_REQUEST and ("11" not in fields or "7698" in fields)
        )
        if self.is_cboe and not self.dictionaries:
            expected_version = "" if begin_string == cboe.BEGIN_STRING else f"{cboe.BEGIN_STRING} in the cboe dialect"
            if entry.type in cboe.CLIENT_MSG_TYPES or (is_from_client and entry.type not in cboe.VENUE_MSG_TYPES):
                return cboe.get_client_tables(is_purge), expected_version
            return cboe.get_venue_tables("7695" in fields or "7696" in fields), expected_version
        version_code = entry.fields.get("1128", appl_ver_id) if begin_string == FIXT and not is_admin else None
        if begin_string.startswith("FIX.5.0"):  # an application version in place of FIXT.1.1
            return get_dialect_tables(self._fallback_dialect, FIXT, BEGIN_STRINGS[FIXT]), FIXT
        key = (
            begin_string if begin_string in BEGIN_STRINGS else "",
            version_code if version_code in APPL_VER_IDS else None,
            is_admin,
            is_purge,
        )
        if key not in self._cache:
            self._cache[key] = self._build_tables(*key)
        return self._cache[key]

    def _build_tables(
        self, begin_string: str, version_code: str | None, is_admin: bool, is_purge: bool
    ) -> tuple[ValidationTables, str]:
        version = APPL_VER_IDS[version_code] if version_code else BEGIN_STRINGS.get(begin_string, "4.4")
        if begin_string and (tables := build_dictionary_tables(self.dictionaries, begin_string, version, is_admin)):
            return tables, ""
        expected_version = " or ".join(VERSION_BY_BEGIN_STRING if self.dialect == DEFAULT_DIALECT else BEGIN_STRINGS)
        if begin_string and self.dictionaries:
            expected_version = f"that of the dictionary, which is for {describe_versions(self.dictionaries)}"
        elif begin_string in (VERSION_BY_BEGIN_STRING if self.dialect == DEFAULT_DIALECT else BEGIN_STRINGS):
            expected_version = ""
        return get_dialect_tables(self._fallback_dialect, begin_string, version, is_purge), expected_version


class DialectValidator:
    def __init__(
        self, selector: TableSelector | None, findings: FindingCollector, allows_header_after_body: bool
    ) -> None:
        """Create a validator that adds to `findings`. `selector` is from the command line, or None to detect each
        session's dialect. If `allows_header_after_body` is True, a header field may follow a body field."""
        self._selector, self._findings, self._allows_header_after_body = selector, findings, allows_header_after_body
        self._alternative = (
            TableSelector(_STANDARD if selector.is_default_dialect else DEFAULT_DIALECT)
            if selector and not selector.dictionaries
            else None
        )
        self._dialects: dict[str, None] = {}  # those that messages were validated against
        self._message_count = self._invalid_count = 0
        self._looks_like_cboe = False
        self._begin_strings: set[str] = set()
        self._comparison_counts: Counter[str] = Counter()
        self._ignored_tags: set[int] = set()
        self._partial_table_names: set[str] = set()
        self._types_without_layout: set[str] = set()
        self._reported_violations: set[tuple[str, str]] = set()

    def validate_entry(
        self, entry: LogEntry, selector: TableSelector, appl_ver_id: str | None, is_from_client: bool
    ) -> None:
        self._message_count += entry.type not in ADMIN_TYPES
        self._dialects[selector.dialect] = None
        tables, violations, validator = _validate_entry_cached(entry, selector, appl_ver_id, is_from_client)
        if selector.is_cboe:
            violations = violations + cboe.list_rule_violations(entry)
            if len(self._begin_strings) < _MAX_LISTED or entry.values[0] == cboe.BEGIN_STRING:
                self._begin_strings.add(entry.values[0])
        if validator and validator.ignored_tags and len(self._ignored_tags) <= _MAX_LISTED:
            self._ignored_tags |= validator.ignored_tags
        if validator and not validator.has_full_layout:
            if tables.dictionary.is_partial:
                self._partial_table_names.add(tables.dictionary.name)
            elif len(self._types_without_layout) <= _MAX_LISTED:
                self._types_without_layout.add(entry.type)
        if violations and (violations := self._remove_allowed_violations(violations)):
            self._invalid_count += 1
            self._looks_like_cboe |= cboe.is_cboe_specific_report(entry)
            if len(self._reported_violations) < _MAX_REMEMBERED_VIOLATIONS:
                self._reported_violations.update(violations)
            for finding_kind, detail in violations:
                self._findings.add_finding(finding_kind, entry, detail)
            if self._invalid_count <= _MAX_COMPARED:
                self._comparison_counts["foreign"] += any(
                    finding_kind in ("unknown-tag", "unknown-type") for finding_kind, _ in violations
                )
                if self._alternative:
                    self._compare_with_alternative_dialect(
                        selector,
                        violations,
                        *find_violations(entry, *self._alternative.select_tables(entry, appl_ver_id)),
                    )

    def _remove_allowed_violations(self, violations: Violations) -> Violations:
        if not self._allows_header_after_body:
            return violations
        return [(kind, detail) for kind, detail in violations if not detail.endswith(HEADER_AFTER_BODY_TEXT)]

    def validate_duplicate_entry(
        self, entry: LogEntry, selector: TableSelector, appl_ver_id: str | None, is_from_client: bool
    ) -> None:
        """Validate `entry`, a resend of an already validated message, against the tables that `selector` selects for
        `appl_ver_id` and `is_from_client`. Violations that the original message also had are not reported."""
        violations, _ = find_violations(entry, *selector.select_tables(entry, appl_ver_id, is_from_client))
        if selector.is_cboe:
            violations += cboe.list_rule_violations(entry)
        for finding_kind, detail in self._remove_allowed_violations(violations):
            if (finding_kind, detail) not in self._reported_violations:
                self._findings.add_finding(finding_kind, entry, detail)

    def describe_version_mismatch(self) -> str:
        """Return an error message if the whole log is in FIX versions that the dialect lacks, or else an empty
        string."""
        if not self._begin_strings or cboe.BEGIN_STRING in self._begin_strings:
            return ""
        actual_versions = format_value(" and ".join(sorted(self._begin_strings)))
        return f"the log is in {actual_versions}, and the cboe dialect is spoken only in {cboe.DIALECT.version}"

    def _compare_with_alternative_dialect(
        self,
        selector: TableSelector,
        violations: Violations,
        alternative_violations: Violations,
        validator: TagSequenceValidator | None,
    ) -> None:
        # The standard ignores user-defined tags, but a single one is just as likely to be a client error.
        explained_count = (
            len(violations) - len(alternative_violations) - (len(validator.ignored_tags) if validator else 0)
        )
        self._comparison_counts["fits"] += explained_count > 0 and (
            not alternative_violations
            or (selector.is_default_dialect and explained_count >= len(alternative_violations))
        )

    def build_dialect_hint(self) -> str:
        compared_count = min(self._invalid_count, _MAX_COMPARED)
        if not compared_count or (self._selector and self._selector.dictionaries):
            return ""
        if self._looks_like_cboe and cboe.NAME not in self._dialects:
            return "This log looks like Cboe's dialect. Check it with --dialect cboe."
        if (
            self._alternative
            and self._comparison_counts["fits"] * 2 >= compared_count
            and self._invalid_count * 10 >= self._message_count
        ):
            dialect_name = "standard FIX" if self._alternative.dialect == _STANDARD else "Bulkport's default dialect"
            return f"This log looks like {dialect_name}. Check it with --dialect {self._alternative.dialect}."
        if self._comparison_counts["foreign"] * 2 > compared_count and self._invalid_count >= max(
            2, self._message_count // 4
        ):
            return "This log looks like a venue's own dialect. Give its QuickFIX dictionary with --dictionary FILE."
        return ""

    def build_report_metadata(self) -> dict[str, str]:
        if self._selector is None:
            tables = ", ".join(f"the {name} dialect (detected)" for name in self._dialects)
        else:
            tables = ", ".join(dictionary.name for dictionary in self._selector.dictionaries.values())
            tables = tables or f"the {self._selector.dialect} dialect"
        return {
            "Held to": tables,
            f"{'Other tags of the venue' if cboe.NAME in self._dialects else 'User-defined tags'}, "
            f"not judged": _format_truncated_list([str(tag) for tag in sorted(self._ignored_tags)]),
            "No layout, only header and values judged": _format_truncated_list(
                [format_value(get_msg_type_name(msg_type)) for msg_type in sorted(self._types_without_layout)]
            ),
            "No tables, only formats and core fields judged": _format_truncated_list(sorted(self._partial_table_names)),
        }


def _format_truncated_list(items: list[str]) -> str:
    return ", ".join(items[:_MAX_LISTED]) + " and more" * (len(items) > _MAX_LISTED)


def _validate_entry_cached(
    entry: LogEntry, selector: TableSelector, appl_ver_id: str | None, is_from_client: bool
) -> _Validation:
    """Return the result of validating `entry` against the tables that `selector` selects for `appl_ver_id` and
    `is_from_client`. The result is cached, because dialect detection has usually already validated `entry` with the
    same arguments."""
    arguments = selector, appl_ver_id, is_from_client
    if entry.cached_validation is None or entry.cached_validation[0] != arguments:
        tables, expected_version = selector.select_tables(entry, appl_ver_id, is_from_client)
        entry.cached_validation = arguments, (tables, *find_violations(entry, tables, expected_version))
    validation: _Validation = entry.cached_validation[1]
    return validation


def count_violations(entry: LogEntry, selector: TableSelector, appl_ver_id: str | None) -> int:
    return len(_validate_entry_cached(entry, selector, appl_ver_id, False)[1])
