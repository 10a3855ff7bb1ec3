"""Instructions, and the interface of the operator who receives them: a person at the terminal, or a driver."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Protocol

from fixspec.message import format_value
from fixspec.names import format_tag

_NUMBER_PATTERN = re.compile(r"[+-]?(?:[0-9]{1,15}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})")


@dataclass(frozen=True)
class Instruction:
    case: str
    comp_id: str
    action: str
    text: str
    parameters: dict[str, object] = field(default_factory=dict)


class Operator(Protocol):
    is_automated: bool
    is_interactive: bool  # a person is at the terminal

    def send_instruction(self, instruction: Instruction) -> None: ...

    def ask_question(self, instruction: Instruction) -> Decimal: ...

    def check_aborted(self) -> None:
        """Raise an exception if the operator has skipped the case, quit or exited. Polled while a case waits."""

    def close(self) -> None: ...


def describe_fields(fields: Mapping[int, str | None]) -> str:
    """Return `fields` for an instruction's text, with passwords masked. A value of None leaves the field out."""
    return ", ".join(
        f"{format_tag(tag)}={'(absent)' if value is None else format_value(tag, value)}"
        for tag, value in fields.items()
    )


def parse_number(text: str) -> Decimal | None:
    return Decimal(text.strip()) if _NUMBER_PATTERN.fullmatch(text.strip()) else None
