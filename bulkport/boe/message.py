"""A BOE message that is also its FIX equivalent, and an expectation that may name either."""

from collections.abc import Mapping

from bulkport.boe.equivalents import MSG_TYPE_BY_NAME, find_field_name, find_message_name, parse_boe_value
from bulkport.expectation import Expectation
from fixspec.binary.boe import BOE
from fixspec.binary.codec import BinaryMessage
from fixspec.binary.layouts import Field
from fixspec.builder.fields import Value, format_field_value
from fixspec.dialect import Dialect
from fixspec.message import Message
from fixspec.names import resolve_tag


class BoeMessage(Message):
    """Indexing gives the fields of the equivalent message in the cboe dialect. `boe` has the BOE message itself, and
    `wire` its bytes, with a password masked."""

    boe: BinaryMessage
    wire: bytes

    @property
    def name(self) -> str:
        """The BOE message's name, such as OrderExecution."""
        return self.boe.name

    def __str__(self) -> str:
        return str(self.boe)


def get_wire_text(message: Message) -> str:
    """Return what `message` was on the wire, with one character for each byte."""
    return message.wire.decode("latin-1") if isinstance(message, BoeMessage) else message.frame


def _is_fix_field(name: str) -> bool:
    try:
        resolve_tag(name)
    except KeyError:
        return False
    return True


def _find_layout_field(message: BinaryMessage, name: str) -> Field | None:
    return message.layout.fields_by_name.get(name) or message.layout.entry_fields_by_name.get(name)


class BoeExpectation(Expectation):
    """`kind` may be a BOE message's name, and `fields` may have BOE fields. A name that both protocols have matches the
    value of either."""

    def __init__(self, kind: str, fields: Mapping[str, Value], rule: str | None = None) -> None:
        self._name = find_message_name(kind)
        layout = BOE.layouts.get(self._name or "")
        layout_names = {field.name for field in (*layout.fields, *layout.entry_fields)} if layout else set()
        self._boe_fields: dict[str, Value] = {}
        fix_fields: dict[str, Value] = {}
        for name, value in fields.items():
            field_name = find_field_name(name)
            if field_name and (field_name in layout_names or not _is_fix_field(name)):
                if layout and field_name not in layout_names:
                    raise ValueError(f"{layout.name} has no field {field_name}")
                self._boe_fields[field_name] = value
            else:
                fix_fields[name] = value
        super().__init__(None if self._name else kind, fix_fields, rule)

    def validate(self, dialect: Dialect | None) -> None:
        if self._name and BOE.layouts[self._name].sender == "client":
            raise ValueError(f"the exchange never sends {self._name}")
        Expectation(self.msg_type or MSG_TYPE_BY_NAME[self._name or ""], self.fields, self.rule).validate(dialect)

    def _compare_boe_field(self, message: BoeMessage, name: str, expected: Value) -> list[tuple[str, str, str]]:
        values = [value for field, value, _ in message.boe.iter_fields() if field.name == name]
        if expected is None:
            is_match = not any(values)
        elif (field := _find_layout_field(message.boe, name)) is None:
            is_match = False
        else:
            text = format_field_value(field.tag or 0, expected)
            value = parse_boe_value(field, text)
            is_match = bool(field.tag and message.has(field.tag, text)) or (
                not field.decimal_places and value in values
            )
        received = ", ".join(map(str, filter(None, values))) or "(absent)"
        return [] if is_match else [(name, "(absent)" if expected is None else str(expected), received)]

    def list_differences(self, message: Message) -> list[tuple[str, str, str]]:
        assert isinstance(message, BoeMessage)
        differences = [("MessageType", self._name, message.name)] if self._name not in (None, message.name) else []
        for name, expected in self._boe_fields.items():
            differences += self._compare_boe_field(message, name, expected)
        return [(field, str(expected), received) for field, expected, received in differences] + (
            super().list_differences(message)
        )

    def __str__(self) -> str:
        text = super().__str__().replace("a message", self._name, 1) if self._name else super().__str__()
        return " ".join([text, *(f"{name}={value}" for name, value in self._boe_fields.items())])
