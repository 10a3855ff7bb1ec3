"""Format a log's messages with field names and enum descriptions, for the `decode` command."""

from collections.abc import Iterator, Mapping

from bulkport.check.log_entry import LogEntry, format_value
from bulkport.check.validation import cboe
from bulkport.check.validation.validator import TableSelector
from bulkport.fixlog.capture.summary import CapturedBinaryFrame
from bulkport.fixlog.positions import format_position
from bulkport.fixlog.reader import create_scanner
from bulkport.fixlog.source import LogSource
from bulkport.report.display import format_frame, format_line, list_named_fields
from fixspec import codec
from fixspec.layout import Field
from fixspec.message import Message
from fixspec.shared.escaping import escape_multiline_text
from fixspec.shared.text_file import print_notice


def _format_message(frame: str, is_brief: bool, dialect_fields: Mapping[int, Field] | None) -> tuple[str, str]:
    """Return the text of `frame` for its first line, and the further lines. The parameters are as for `decode_log` and
    `list_named_fields`."""
    try:
        message = Message(frame)
    except codec.GarbledError:
        return format_frame(frame).line, ""
    if is_brief:
        return format_line(message, dialect_fields), ""
    lines = [
        f"\n{tag:>7}  {'  ' * depth + name:<26} {value}{meaning and f' ({meaning})'}"
        for tag, name, value, meaning, depth in list_named_fields(message, dialect_fields)
    ]
    return codec.format_printable(message.name), "".join(lines) + "\n"


def decode_log(source: LogSource, is_brief: bool, selector: TableSelector) -> Iterator[str]:
    """Yield the formatted text of each message in `source`: one line if `is_brief`, or else one line per field.
    `selector` selects the dialect's tables."""
    scanner, standard = create_scanner(source), TableSelector("standard")
    binary_formatter = None
    for scanned in scanner.iter_all_frames():
        if isinstance(scanned, CapturedBinaryFrame):
            from bulkport.check.binary_decoder import BinaryFormatter  # lazy: a log does not need the layouts

            binary_formatter = binary_formatter or BinaryFormatter(is_brief)
            yield binary_formatter.format_frame(scanned)
            continue
        entry = LogEntry(scanned)
        # A truncated message still has complete fields before the truncation.
        frame = entry.frame if entry.is_readable else entry.frame[: entry.frame.rfind("\x01") + 1] or entry.frame
        tables, expected_version = selector.select_tables(entry)
        if expected_version and (selector.is_default_dialect or (selector.is_cboe and not selector.dictionaries)):
            tables, _ = standard.select_tables(entry)
        elif selector.is_cboe and not selector.dictionaries:
            tables = cboe.get_client_tables(is_purge=True)  # these define every field and enum value
        dialect_fields = None if selector.is_default_dialect and not expected_version else tables.fields
        comp_ids = escape_multiline_text(
            f"{format_value(entry.fields.get('49', '?'))} -> {format_value(entry.fields.get('56', '?'))}"
        )
        error_text = f"  ({escape_multiline_text(entry.framing_error[1])})" if entry.framing_error else ""
        summary, field_lines = _format_message(frame, is_brief, dialect_fields)
        yield f"{format_position(entry.line)}: {comp_ids} {summary}{error_text}{field_lines}"
    scanner.print_notices()
    if scanner.quoted_count:
        print_notice(f"{source.name}: messages quoted in an engine's event log were ignored: {scanner.quoted_count:,}")
