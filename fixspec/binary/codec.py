"""Encodes and decodes any message of a binary protocol by its layout. A hot path uses `Layout.compile_struct`."""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any

from fixspec.binary.layouts import Field, Layout, parse_fields, parse_layouts
from fixspec.shared.escaping import escape_line

# Text is a `str` without its padding and with one character for each byte, a price is a `Decimal`, and the rest `int`.
type Values = dict[str, Any]
SECRET_FIELD = "Password"


class MalformedError(ValueError):
    """The bytes are not a message of the protocol. The text names the cause."""


@dataclass(frozen=True, slots=True)
class BinaryMessage:
    layout: Layout
    values: Values  # with the header's fields
    entries: list[Values]  # of the repeating group

    @property
    def name(self) -> str:
        return self.layout.name

    def __getitem__(self, field_name: str) -> Any:
        return self.values[field_name]

    def iter_fields(self) -> Iterator[tuple[Field, Any, int]]:
        """Yield each field with its value, and its depth: 1 in the repeating group, and otherwise 0."""
        yield from ((field, self.values[name], 0) for name, field in self.layout.fields_by_name.items())
        for entry in self.entries:
            yield from ((field, entry[name], 1) for name, field in self.layout.entry_fields_by_name.items())

    def __str__(self) -> str:
        """Return one printable line with the fields that are not blank or zero. A password is masked."""
        words = [self.name]
        for field, value, _ in self.iter_fields():
            if value and field.name not in ("StartOfMessage", "MessageLength", "Length", "MessageType", "MatchingUnit"):
                text = "***" if field.name == SECRET_FIELD else field.values.get(value) or str(value)
                words.append(f"{field.name}={text}")
        return escape_line(" ".join(words))


def _convert_price(field: Field, value: object) -> int:
    try:
        units = Decimal(str(value)).scaleb(field.decimal_places)
        if units.is_finite() and units.adjusted() < 20 and units == int(units):
            return int(units)
    except ArithmeticError:
        pass
    raise ValueError(f"{field.name} must be a price with at most {field.decimal_places} decimals, not {value!r}")


@cache
def _get_structs(layout: Layout) -> tuple[struct.Struct, struct.Struct]:
    return layout.compile_struct(), layout.compile_entry_struct()


class Codec:
    """The tables `NAME.fields` and `NAME.layouts` of this package, for `protocol_name`.

    `padding` fills text on the right. The header has `MessageType`, and `length_field`, which is the message's length
    less `uncounted_length`. `constants` has the values of any fixed fields in it."""

    def __init__(
        self,
        protocol_name: str,
        padding: bytes,
        length_field: str,
        uncounted_length: int = 0,
        constants: Mapping[str, int] | None = None,
    ) -> None:
        directory = files("fixspec.binary")
        self.fields = parse_fields((directory / f"{protocol_name}.fields").read_text())
        self.layouts = parse_layouts((directory / f"{protocol_name}.layouts").read_text(), self.fields)
        self.layouts_by_type = {layout.type: layout for layout in self.layouts.values()}
        self._padding, self._length_field, self._uncounted_length = padding, length_field, uncounted_length
        self._constants = dict(constants or {})
        self._type_field = next(iter(self.layouts.values())).fields_by_name["MessageType"]

    def encode_field(self, field: Field, value: object) -> bytes:
        """Return the bytes of `value` in `field`, where None is blank or zero. Raise ValueError if it does not fit."""
        if field.type == "Text":
            text = "" if value is None else str(value)
            if len(text) > field.length or max(text, default="") > "\xff":
                raise ValueError(f"{field.name} has at most {field.length} characters of one byte each")
            return text.encode("latin-1").ljust(field.length, self._padding)
        if value is None:
            return bytes(field.length)
        try:
            return struct.pack(f"<{field.struct_code}", _convert_price(field, value) if field.decimal_places else value)
        except struct.error:
            kind = "a price" if field.decimal_places else "an unsigned integer"
            raise ValueError(f"{field.name} must be {kind} that fits {field.length} bytes, not {value!r}") from None

    def _encode_fields(self, layout: Layout, fields: tuple[Field, ...], values: Mapping[str, object]) -> bytes:
        if unknown_names := values.keys() - {field.name for field in fields}:
            raise ValueError(f"{layout.name} has no field {min(unknown_names)}")
        return b"".join([self.encode_field(field, values.get(field.name)) for field in fields])

    def encode(
        self,
        message_name: str,
        values: Mapping[str, object] | None = None,
        entries: Sequence[Mapping[str, object]] = (),
    ) -> bytes:
        """Return the message `message_name` with `values`, and with `entries` in its repeating group.

        An omitted field is blank or zero; the type, length and entry count are derived unless `values` has them. A
        price may be a Decimal, a string or a number. Raise ValueError for an unknown name or a value that does not
        fit."""
        if (layout := self.layouts.get(message_name)) is None:
            raise ValueError(f"there is no message {message_name!r}")
        length = layout.size + layout.entry_size * len(entries) - self._uncounted_length
        derived_values = {**self._constants, self._length_field: length, "MessageType": layout.type}
        if layout.entry_fields:
            derived_values[layout.fields[-1].name] = len(entries)
        head = self._encode_fields(layout, layout.fields, {**derived_values, **(values or {})})
        return head + b"".join([self._encode_fields(layout, layout.entry_fields, entry) for entry in entries])

    def _convert_values(self, fields: Iterable[Field], raw_values: tuple[Any, ...]) -> Values:
        values: Values = {}
        for field, value in zip(fields, raw_values, strict=True):
            if field.type == "Text":
                value = value.rstrip(self._padding).decode("latin-1")
            elif decimal_places := field.decimal_places:
                value = Decimal(value).scaleb(-decimal_places)
            values[field.name] = value
        return values

    def find_layout(self, frame: bytes) -> Layout | None:
        """Return the layout for the MessageType of `frame`, or None if it is unknown or `frame` ends before it."""
        end = self._type_field.offset + self._type_field.length
        type_code = int.from_bytes(frame[self._type_field.offset : end], "little")
        return self.layouts_by_type.get(type_code) if len(frame) >= end else None

    def decode(self, frame: bytes) -> BinaryMessage:
        """Return the message that is the whole of `frame`. Bytes after the last field of a message without a repeating
        group are ignored, since a later version may add fields. Raise MalformedError otherwise."""
        if (layout := self.find_layout(frame)) is None:
            raise MalformedError("the MessageType is missing or unknown")
        if len(frame) < layout.size:
            raise MalformedError(f"{layout.name} has {len(frame)} bytes, and needs {layout.size}")
        head_struct, entry_struct = _get_structs(layout)
        values = self._convert_values(layout.fields_by_name.values(), head_struct.unpack_from(frame))
        if not layout.entry_fields:
            return BinaryMessage(layout, values, [])
        count_name = layout.fields[-1].name
        if len(frame) != layout.size + values[count_name] * layout.entry_size:
            raise MalformedError(f"{count_name} {values[count_name]} does not fit a length of {len(frame)} bytes")
        entry_fields = layout.entry_fields_by_name.values()
        rows = entry_struct.iter_unpack(frame[layout.size :])
        return BinaryMessage(layout, values, [self._convert_values(entry_fields, row) for row in rows])

    def mask_password(self, frame: bytes) -> bytes:
        """Return `frame` with asterisks over the whole of its Password field, if its layout has one."""
        if not (layout := self.find_layout(frame)) or not (field := layout.fields_by_name.get(SECRET_FIELD)):
            return frame
        end = field.offset + field.length
        return frame[: field.offset] + b"*" * len(frame[field.offset : end]) + frame[end:]
