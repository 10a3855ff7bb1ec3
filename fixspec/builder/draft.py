"""Build a message from field names or from text pasted from a log. The message need not be valid."""

import re
import secrets
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from fixspec import codec
from fixspec.builder.fields import encode_fields, flatten_entry
from fixspec.builder.orders import add_request_defaults
from fixspec.dialect import Dialect
from fixspec.dictionary.requests import complete_request
from fixspec.message_types import MsgType
from fixspec.names import (
    HEADER_TAGS,
    format_tag,
    get_enum_values,
    get_msg_type_name,
    resolve_msg_type,
    resolve_tag,
    resolve_value_code,
)
from fixspec.patterns import validate_value

MAX_CHARACTERS = 2**20
MAX_FIELDS = 20_000
_FRAMING_TAGS = (8, 9, 10)
# dropped from a pasted message: they belong to its original session
_SESSION_TAGS = frozenset({*_FRAMING_TAGS, 34, 43, 49, 52, 56, 89, 93, 97, 122, 369})
_SEPARATORS = (
    "\x01",
    "\u2401",
    "<SOH>",
    "[SOH]",
    "\\x01",
    "\\u0001",
    "\\001",
    "^A",
    "|",
    "^",
    ";",
    "\t",
    "\n",
    ",",
    " ",
)
_BEGIN_STRING_PATTERN = re.compile(r"(?<![0-9])8=(FIXT?\.[0-9]\.[0-9])")
_BODY_LENGTH_PATTERN = re.compile(r"(.{1,8}?)9=[0-9]+\1", re.DOTALL)
_MSG_TYPE_FIELD_PATTERN = re.compile(r"(?<!\w)(?:MsgType=|35=(?!\S{1,3} #[0-9]))")
_MAX_SUMMARY_CHARACTERS = 50_000
_FIRST_FIELD_PATTERN = re.compile(r"(?<!\w)\w{1,64}=")
# A message as `serve`, `send` and the console print it: `... -> NewOrderSingle #2 ClOrdID=A1 Text="two words"`.
_SUMMARY_PATTERN = re.compile(
    r"(?:[^=\n]{0,200}\s)??(?P<name>[A-Za-z]{3,64}|35=\S{1,3}(?= #))(?: #[0-9]+)?(?P<fields>(?: \w{1,64}=.*)?)"
)
_SUMMARY_FIELD_PATTERN = re.compile(r' (\w{1,64})=(?:"(.*?)"(?= \w{1,64}=|$)|(\S*))')
_MSG_TYPE_PATTERN = re.compile(r"[!-~]{1,3}")


class DraftError(ValueError):
    def __init__(self, input_name: str, message: str) -> None:
        super().__init__(message)
        self.part = input_name  # "type", "text" or "fields"


class Draft(NamedTuple):
    msg_type: str
    pairs: codec.FieldPairs  # wire values, in input order
    begin_string: str | None = None  # from the pasted text
    is_pasted: bool = False

    def build_frame(self, begin_string: str, header: dict[int, str]) -> str:
        """Encode the draft as a frame with `begin_string`. The draft's header fields override those in the session's
        `header`."""
        draft_header = [pair for pair in self.pairs if pair[0] in HEADER_TAGS]
        overridden_tags = {tag for tag, _ in draft_header}
        session_header = [pair for pair in header.items() if pair[0] not in overridden_tags]
        body = [pair for pair in self.pairs if pair[0] not in HEADER_TAGS]
        return codec.encode(begin_string, [(35, self.msg_type), *session_header, *draft_header, *body])

    def list_enum_value_errors(self) -> list[str]:
        """Return an error message for each enumerated field whose value is neither a valid code nor a value name. Each
        message lists the valid values."""
        messages = []
        for tag, value in self.pairs:
            try:
                if get_enum_values(tag):
                    validate_value(tag, codec.from_wire(value))
            except ValueError as error:
                messages.append(str(error))
        return messages


def _resolve_tag(input_name: str, field_name: str) -> int:
    try:
        if len(field_name) > (9 if field_name.isdigit() else 64):
            raise KeyError(f"{field_name[:64]}... is not a field of FIX")
        return resolve_tag(field_name.strip())
    except KeyError as error:
        raise DraftError(input_name, error.args[0]) from None


def _parse_summary(text: str) -> codec.FieldPairs | None:
    """Return the fields of `text` if it is one message in Bulkport's `Name=Value` summary format. Otherwise return
    None."""
    match = _SUMMARY_PATTERN.fullmatch(text.strip())
    if match is None or not _MSG_TYPE_PATTERN.fullmatch(
        msg_type := resolve_msg_type(match["name"].removeprefix("35="))
    ):
        return None
    if msg_type == match["name"] and get_msg_type_name(msg_type).startswith("35="):
        return None
    pairs = [(35, msg_type)]
    for name, quoted_value, value in _SUMMARY_FIELD_PATTERN.findall(match["fields"]):
        tag = _resolve_tag("text", name)
        pairs.append((tag, codec.to_wire(resolve_value_code(tag, quoted_value or value))))
    return pairs


def _parse_pasted_text(text: str) -> tuple[codec.FieldPairs, str | None]:
    """Return the fields and BeginString of pasted `text`, ignoring anything before the message or after its
    CheckSum."""
    if len(text) > MAX_CHARACTERS:
        raise DraftError("text", f"a pasted message has at most {MAX_CHARACTERS:,} characters")
    text, begin_string = text.replace("\r\n", "\n"), None
    is_by_tags = _MSG_TYPE_FIELD_PATTERN.search(text)
    if not is_by_tags and len(text) <= _MAX_SUMMARY_CHARACTERS and (summary_pairs := _parse_summary(text)):
        return [pair for pair in summary_pairs if pair[0] not in _SESSION_TAGS], None
    if match := _BEGIN_STRING_PATTERN.search(text):
        text, begin_string = text[match.start() :], match[1]
    elif match := _FIRST_FIELD_PATTERN.search(text):
        text = text[match.start() :]
    else:
        raise DraftError("text", "the text contains no FIX message; one reads like 35=D|11=A1|55=...")
    tag_pattern = "[0-9]{1,9}" if begin_string else r"\w{1,64}"
    if begin_string and (match := _BODY_LENGTH_PATTERN.match(text, len(begin_string) + 2)):
        separator = match[1]
    else:
        separator = next(
            (candidate for candidate in _SEPARATORS if re.search(rf"{re.escape(candidate)} ?{tag_pattern}=", text)), "|"
        )
    if len(re.findall(rf"(?:{re.escape(separator)} ?|^)35=", text, re.MULTILINE)) > 1:
        raise DraftError("text", "the text contains more than one message; send them one at a time")
    text = text if "\n" in separator else text.replace("\n", "")
    if trailer := re.search(rf"{re.escape(separator)} ?10=[0-9]{{3}}", text):
        text = text[: trailer.start()]
    else:
        text = text.rstrip().removesuffix(separator.strip())
    fields = re.split(rf"{re.escape(separator)} ?(?={tag_pattern}=)", text)
    if len(fields) > MAX_FIELDS:
        raise DraftError("text", f"a message has at most {MAX_FIELDS:,} fields")
    pairs = []
    for key, _, value in (field.partition("=") for field in fields):
        tag, value = _resolve_tag("text", key), value.rstrip() if separator == "|" and " |" in text[:80] else value
        pairs.append((tag, codec.to_wire(value if key.isdigit() else resolve_value_code(tag, value))))
    return [pair for pair in pairs if pair[0] not in _SESSION_TAGS], begin_string


def _parse_field(name: str, value: str) -> tuple[int, str]:
    tag = _resolve_tag("fields", name)
    if tag in _FRAMING_TAGS:
        raise DraftError("fields", f"{format_tag(tag)} is set automatically; omit it")
    if codec.SOH in value:
        raise DraftError("fields", f"{format_tag(tag)} contains SOH, which would start another field")
    return tag, codec.to_wire(resolve_value_code(tag, value))


def build_draft(msg_type: str | None, text: str | None, fields: Iterable[tuple[str, str]]) -> Draft:
    """Build a Draft of `msg_type` from pasted `text` and `fields`. The nth occurrence of a tag in `fields` replaces its
    nth occurrence in `text`, or is appended if `text` has none."""
    pairs, begin_string = ([], None) if text is None else _parse_pasted_text(text)
    indexes_by_tag: dict[int, list[int]] = {}
    for index, (tag, _) in enumerate(pairs):
        indexes_by_tag.setdefault(tag, []).append(index)
    for name, value in fields:
        pair = _parse_field(name, value)
        if unused_indexes := indexes_by_tag.get(pair[0]):
            pairs[unused_indexes.pop(0)] = pair
        else:
            pairs.append(pair)
    msg_type = msg_type or next((value for tag, value in pairs if tag == 35), None)
    if not msg_type:
        raise DraftError("type" if text is None else "text", "the message has no MsgType(35)")
    if not _MSG_TYPE_PATTERN.fullmatch(code := resolve_msg_type(msg_type[:100])):
        message = "is no message of FIX; give a name such as NewOrderSingle, or a MsgType such as D"
        raise DraftError("type", f"{msg_type[:64]} {message}")
    return Draft(code, [pair for pair in pairs if pair[0] != 35], begin_string, text is not None)


def add_default_fields(draft: Draft, dialect: Dialect, capacity: str | None = None) -> Draft:
    """Return `draft` with default values for the fields that `dialect` requires and `draft` omits, if `draft` was built
    from field names. The defaults are inserted first, outside any repeating group. `capacity` is the port's default
    capacity, or None if unknown."""
    msg_type, layout, draft_fields = draft.msg_type, dialect.messages.get(draft.msg_type), dict(draft.pairs)
    if draft.is_pasted or layout is None:
        return draft
    # The ClOrdID of an OrderStatusRequest identifies an existing order.
    id_tags = (11, 117) if msg_type != MsgType.ORDER_STATUS_REQUEST else ()
    ids = {member.tag: secrets.token_hex(4) for member in layout.members if member.required and member.tag in id_tags}
    fields = add_request_defaults(dialect, msg_type, ids | draft_fields, datetime.now(UTC), capacity)
    body = complete_request(dialect, msg_type, {**fields})
    added_pairs = encode_fields(flatten_entry({tag: value for tag, value in body.items() if tag not in draft_fields}))
    pairs = [(tag, str(fields[55]) if tag == 55 and value == draft_fields[55] else value) for tag, value in draft.pairs]
    return draft._replace(pairs=[*added_pairs, *pairs])
