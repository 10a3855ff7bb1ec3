"""Field definitions and message layouts of a binary protocol, and the syntax of their tables.

A field is one line: its name, type and length in bytes, and then any of `tag=N` (its FIX tag), `code:Name` (a value)
and `=Field` (the values of another field). Numbers are little-endian. The types are the keys of `_STRUCT_CODES`:
`Price` is signed, and a price has four implied decimals, or two if its length is 2.

A layout is `Name TYPE sender: members`, where TYPE is hexadecimal and the sender is `client` or `exchange`, followed by
`sequenced` if the message has a sequence number. A member is a field name, `Name/length` for another length than the
field's own, or a `<Component>`. `Count( members )` is a repeating group, which ends the message. Every layout starts
with the component `<Header>`.

In both tables an indented line continues the previous line, and `#` starts a comment line."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from struct import Struct
from typing import NamedTuple

from fixspec.layout import ENTRY_PATTERN

_UNSIGNED_CODES = {1: "B", 2: "H", 4: "I", 8: "Q"}
_STRUCT_CODES: dict[str, dict[int, str] | str] = {
    "Text": "s",
    "Reserved": "x",
    "Binary": _UNSIGNED_CODES,
    "Date": _UNSIGNED_CODES,  # YYYYMMDD
    "DateTime": _UNSIGNED_CODES,  # UTC nanoseconds since 1970
    "UnsignedPrice": _UNSIGNED_CODES,
    "Price": {4: "i", 8: "q"},
}


class Field(NamedTuple):
    name: str
    type: str
    length: int
    tag: int | None
    values: Mapping[str, str]  # names by code; empty if the field is not enumerated
    offset: int = 0  # in its message, or in its group's entry

    @property
    def end(self) -> int:
        return self.offset + self.length

    @property
    def decimal_places(self) -> int:
        """The number of implied decimals, which is 0 unless the field is a price."""
        return (2 if self.length == 2 else 4) if self.type.endswith("Price") else 0

    @property
    def struct_code(self) -> str:
        codes = _STRUCT_CODES[self.type]
        return f"{self.length}{codes}" if isinstance(codes, str) else codes[self.length]


def _compile_struct(fields: tuple[Field, ...], names: tuple[str, ...]) -> Struct:
    if names and [field.name for field in fields if field.name in names] != list(names):
        raise ValueError(f"{', '.join(names)} are not fields of the layout in its order")
    codes = (field.struct_code if not names or field.name in names else f"{field.length}x" for field in fields)
    return Struct("<" + "".join(codes))


@dataclass(frozen=True, eq=False)
class Layout:
    name: str
    type: int
    sender: str
    is_sequenced: bool
    fields: tuple[Field, ...]  # with the header. If there is a repeating group, the last field counts its entries
    entry_fields: tuple[Field, ...]

    @cached_property
    def size(self) -> int:
        """The message's length in bytes, without the entries of its repeating group."""
        return sum(field.length for field in self.fields)

    @cached_property
    def entry_size(self) -> int:
        return sum(field.length for field in self.entry_fields)

    @cached_property
    def fields_by_name(self) -> dict[str, Field]:
        """The fields outside the repeating group, other than the reserved ones."""
        return {field.name: field for field in self.fields if field.type != "Reserved"}

    @cached_property
    def entry_fields_by_name(self) -> dict[str, Field]:
        return {field.name: field for field in self.entry_fields if field.type != "Reserved"}

    def compile_struct(self, *names: str) -> Struct:
        """Return a Struct of the message without its entries. Its values are the fields `names`, which must be in the
        layout's order, or every field but the reserved ones. It skips the others, and packs them as zeros."""
        return _compile_struct(self.fields, names)

    def compile_entry_struct(self, *names: str) -> Struct:
        """Return the Struct of the fields `names` in one entry of the repeating group, as `compile_struct` does."""
        return _compile_struct(self.entry_fields, names)


def parse_fields(table_text: str) -> dict[str, Field]:
    """Return the fields of `table_text` by name."""
    rows = {name: words for name, *words in map(str.split, ENTRY_PATTERN.findall(table_text))}

    def parse_values(options: list[str]) -> dict[str, str]:
        source = next((rows[option[1:]] for option in options if option[0] == "="), options)
        return dict(option.split(":") for option in source if ":" in option)

    fields = {}
    for name, (field_type, length, *options) in rows.items():
        tag = next((int(option[4:]) for option in options if option.startswith("tag=")), None)
        fields[name] = Field(name, field_type, int(length), tag, parse_values(options))
    return fields


def _iter_located_fields(members: Iterable[str], fields: Mapping[str, Field]) -> Iterator[Field]:
    offset = 0
    for member in members:
        name, _, length = member.partition("/")
        field = fields[name]._replace(length=int(length or fields[name].length), offset=offset)
        offset += field.length
        yield field


def parse_layouts(table_text: str, fields: Mapping[str, Field]) -> dict[str, Layout]:
    """Return the layouts of `table_text` by name. `fields` defines their members."""
    components: dict[str, str] = {}
    layouts = {}
    for entry in ENTRY_PATTERN.findall(table_text):
        heading, _, body = entry.partition(":")
        body = " ".join(components.get(word, word) for word in body.split())
        if heading.startswith("<"):
            components[heading] = body
            continue
        name, type_code, sender, *flags = heading.split()
        members, _, entry_members = f"{components['<Header>']} {body}".removesuffix(")").partition("(")
        layouts[name] = Layout(
            name,
            int(type_code, 16),
            sender,
            flags == ["sequenced"],
            tuple(_iter_located_fields(members.split(), fields)),
            tuple(_iter_located_fields(entry_members.split(), fields)),
        )
    return layouts
