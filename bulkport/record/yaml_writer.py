"""Draft scenario steps, and their YAML serialization."""

import json
import re
import textwrap
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fixspec.shared.escaping import escape_line

_PLAIN_SCALAR = re.compile(r"(?:[\w$(]|-?\.?[0-9])(?:[\w $.@/()+-]*[\w.)])?", re.ASCII)
_LINE_WIDTH = 120
_MIN_ANCHOR_FIELDS = 3  # fewer shared fields do not justify a YAML anchor


@dataclass(eq=False)
class DraftStep:
    """A scenario step, or only a comment if `sentence` is empty."""

    sentence: str
    details: dict[str, Any] = field(default_factory=dict)
    terms: dict[str, str] = field(default_factory=dict)  # fields that other steps may share
    comment: str = ""
    is_commented_out: bool = False


def format_flow_yaml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {format_flow_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(format_flow_yaml, value)) + "]"
    text = str(value)
    return text if _PLAIN_SCALAR.fullmatch(text) else escape_line(json.dumps(text, ensure_ascii=False))


def format_comment(text: str, indent: str = "") -> list[str]:
    """Return the lines of a YAML comment with `text`, each indented by `indent`."""
    prefix = f"{indent}# "
    return textwrap.wrap(escape_line(text), _LINE_WIDTH, initial_indent=prefix, subsequent_indent=prefix)


def format_section(key: str, values: Mapping[str, object]) -> list[str]:
    """Return the lines of the block mapping `values` under `key`, or no lines if `values` is empty."""
    return [f"{key}:", *(f"  {name}: {format_flow_yaml(value)}" for name, value in values.items())] * bool(values)


def _wrap_flow_mapping(items: list[str], indent: str) -> list[str]:
    lines = [indent + "{"]
    for number, item in enumerate(items, 1):
        if number > 1 and len(lines[-1]) + len(item) + 2 > _LINE_WIDTH:
            lines.append(indent)
        lines[-1] += " " * (number > 1) + item + ("," if number < len(items) else "}")
    return lines


def _format_block_mapping(details: dict[str, Any], indent: str) -> list[str]:
    lines = []
    for key, value in details.items():
        if len(line := f"{indent}{key}: {format_flow_yaml(value)}") <= _LINE_WIDTH or not isinstance(value, list):
            lines.append(line)
            continue
        lines.append(f"{indent}{key}:")
        for entry in value:
            entry_lines = (
                _format_step_details(entry, [], f"{indent}    ")
                if isinstance(entry, dict)
                else [format_flow_yaml(entry)]
            )
            lines += [f"{indent}  - {entry_lines[0].lstrip()}", *entry_lines[1:]]
    return lines


def _format_step_details(details: dict[str, Any], merge_items: list[str], indent: str) -> list[str]:
    items = merge_items + [f"{key}: {format_flow_yaml(value)}" for key, value in details.items()]
    if (
        not merge_items
        and any(isinstance(item, list) for item in details.values())
        and len(format_flow_yaml(details)) > _LINE_WIDTH - 20
    ):
        return _format_block_mapping(details, indent)
    return _wrap_flow_mapping(items, indent) if items else [indent + "{}"]


def render_steps(steps: list[DraftStep]) -> list[str]:
    use_counts = Counter(format_flow_yaml(step.terms) for step in steps if len(step.terms) >= _MIN_ANCHOR_FIELDS)
    anchors: dict[str, str] = {}
    lines = []
    for step in steps:
        lines += format_comment(step.comment, "  ")
        details, merged, terms = step.details, [], format_flow_yaml(step.terms)
        if terms in anchors:
            merged = [f"<<: *{anchors[terms]}"]
        elif use_counts[terms] > 1:
            anchors[terms] = f"terms{len(anchors) + 1}"
            merged = [f"{key}: {format_flow_yaml(value)}" for key, value in step.terms.items()]
            merged = [f"<<: &{anchors[terms]} {{{merged[0]}", *merged[1:-1], f"{merged[-1]}}}"]
        else:
            details = step.terms | details
        if details or merged:
            body = _format_step_details(details, merged, " " * 6)
            single_line = f"  - {step.sentence}: {body[0].lstrip()}"
            fits = len(body) == 1 and len(single_line) <= _LINE_WIDTH and body[0].lstrip().startswith("{")
            step_lines = [single_line] if fits else [f"  - {step.sentence}:", *body]
        else:
            step_lines = [f"  - {step.sentence}"] * bool(step.sentence)
        lines += [f"  #{line[1:]}" for line in step_lines] if step.is_commented_out else step_lines
    return lines
