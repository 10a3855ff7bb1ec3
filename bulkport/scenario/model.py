"""The data model of a parsed and validated scenario."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from bulkport.scenario.grammar import StepSyntax, parse_boolean_flag
from bulkport.scenario.parsing.yaml_document import Node
from fixspec.builder.fields import GroupEntry
from fixspec.builder.multileg import Leg


@dataclass
class StepDetails:
    """The options, fields and groups after a step's colon, or one entry of a repeating group."""

    options: dict[str, str] = field(default_factory=dict)
    fields: dict[int, str] = field(default_factory=dict)
    groups: dict[int, list[StepDetails]] = field(default_factory=dict)  # by NumInGroup tag
    rows: dict[str, list[dict[str, str]]] = field(default_factory=dict)  # by side of the book
    lists: dict[str, list[str]] = field(default_factory=dict)
    parties: dict[str, list[StepDetails]] = field(default_factory=dict)  # of a cross: `agency` and `contras`
    edits: dict[str, dict[int, str]] = field(default_factory=dict)  # of a fault: `fields` and `append`
    saves: dict[str, int] = field(default_factory=dict)

    def build_group_entry(self) -> GroupEntry:
        """Return the fields and groups as a GroupEntry for the request builder. Variables are not yet substituted."""
        groups = {tag: [entry.build_group_entry() for entry in entries] for tag, entries in self.groups.items()}
        return {**self.fields, **groups}


@dataclass
class Step:
    syntax: StepSyntax
    node: Node
    sentence: str
    arguments: dict[str, str]
    details: StepDetails = field(default_factory=StepDetails)
    used_names: list[Node] = field(default_factory=list)  # names that an earlier step must define
    defined_names: list[Node] = field(default_factory=list)
    venues: frozenset[str] = frozenset()  # for a branch, the venues on which it runs
    steps: list[Step] = field(default_factory=list)
    legs: list[Leg] = field(default_factory=list)  # if its series is the name of a strategy

    @property
    def is_acceptance_expected(self) -> bool:
        return self.sentence.lower().endswith(" and is accepted")

    @property
    def is_assertion(self) -> bool:
        return self.is_acceptance_expected or self.syntax.role in ("expect", "query", "inspect")

    @property
    def location(self) -> str:
        return f"{self.node.path}:{self.node.line}"


@dataclass
class Scenario:
    path: Path
    nodes: dict[str, Node]  # by top-level key
    title: str
    series: str
    rules: list[str] = field(default_factory=list)
    venues: list[str] = field(default_factory=list)
    config: Path | None = None
    open: bool = False
    dialects: list[str] = field(default_factory=list)
    overrides: dict[str, Any] = field(default_factory=dict)
    start: datetime | None = None
    timeout: float | None = None
    values: dict[str, str] = field(default_factory=dict)
    ignore: list[str] = field(default_factory=list)
    parties: dict[str, dict[str, str]] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)

    @property
    def has_branches(self) -> bool:
        return any(step.syntax.role == "branch" for step in self.steps)

    @property
    def external_parties(self) -> list[str]:
        """The names of the parties that the user's client plays."""
        return [name for name, settings in self.parties.items() if parse_boolean_flag(settings.get("external", "no"))]

    def is_assertion(self, step: Step) -> bool:
        """Return True if `step` checks something, as every step of an external party does."""
        return step.is_assertion or step.arguments.get("party") in self.external_parties

    def list_venue_steps(self, venue: str | None) -> list[Step]:
        return list(_iter_venue_steps(self.steps, venue))


def _iter_venue_steps(steps: list[Step], venue: str | None) -> Iterator[Step]:
    for step in steps:
        if step.syntax.role != "branch":
            yield step
        elif venue in step.venues:
            yield from _iter_venue_steps(step.steps, venue)
