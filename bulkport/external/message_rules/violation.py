"""A rule violation, and the record of an instruction that the rules consult."""

from dataclasses import dataclass
from typing import Any

from bulkport.external.transcript import TranscriptMessage


@dataclass(frozen=True)
class Violation:
    rule: str  # a case reports each rule once
    description: str
    impact: str
    remedy: str
    messages: tuple[TranscriptMessage, ...]

    def __str__(self) -> str:
        return f"{self.description}\nWhy it matters: {self.impact}.\nWhat to change: {self.remedy}."


@dataclass(frozen=True)
class InstructionRecord:
    """An instruction sent to the operator. It authorizes messages after `cursor`."""

    cursor: int
    action: str
    parameters: dict[str, Any]
