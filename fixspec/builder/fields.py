"""The fields and repeating groups of a request, and their conversion to FIX format."""

from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime
from decimal import Decimal

from fixspec import codec
from fixspec.layout import Members
from fixspec.names import get_field_name, resolve_tag, resolve_value_code

Price = str | Decimal
Size = int | str | Decimal  # a fraction is a string or a Decimal
Value = str | int | Decimal | bool | date | None  # None omits the field
type GroupEntry = dict[int, Value | list[GroupEntry]]  # a repeating group is a list of entries under its NumInGroup tag


def format_field_value(tag: int, value: Value) -> str:
    """Return `value` in FIX format for `tag`. Enum names are converted to their codes."""
    if isinstance(value, float):
        raise TypeError(
            f"{get_field_name(tag)}={value} is a float, which cannot hold a price exactly; write it as a string"
        )
    if isinstance(value, bool):
        return "Y" if value else "N"
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y%m%d-%H:%M:%S.%f}"[:-3]
    if isinstance(value, date):
        return f"{value:%Y%m%d}"
    text = format(value, "f") if isinstance(value, Decimal) else resolve_value_code(tag, str(value))
    if codec.SOH in text:
        raise ValueError(f"{get_field_name(tag)} contains SOH, which would start another field")
    return text


def encode_fields(pairs: Iterable[tuple[int, Value]]) -> codec.FieldPairs:
    """Convert the values of `pairs` to wire format, omitting each pair whose value is None."""
    return [(tag, codec.to_wire(format_field_value(tag, value))) for tag, value in pairs if value is not None]


def resolve_field_names(fields: Mapping[str, Value]) -> dict[int, Value]:
    """Return `fields` keyed by tag."""
    return {resolve_tag(name): value for name, value in fields.items()}


def flatten_entry(entry: GroupEntry, members: Members = ()) -> list[tuple[int, Value]]:
    """Return the fields of `entry` in dictionary order, as repeating groups require. Tags that are not in `members` go
    last, in insertion order."""
    index_by_tag = {member.tag: index for index, member in enumerate(members)}
    pairs: list[tuple[int, Value]] = []
    for tag in sorted(entry, key=lambda tag: index_by_tag.get(tag, len(index_by_tag))):
        if isinstance(value := entry[tag], list):
            pairs.append((tag, len(value)))
            for nested_entry in value:
                pairs += flatten_entry(nested_entry, members[index_by_tag[tag]].group if tag in index_by_tag else ())
        else:
            pairs.append((tag, value))
    return pairs
