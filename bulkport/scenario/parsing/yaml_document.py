"""Parses a YAML file into text, list and map nodes with line numbers. Scalars are never converted to numbers, dates or
booleans."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

import yaml

from fixspec.names import normalize_name
from fixspec.shared.text_file import InputError, read_text

MAX_BYTES = 2**20
MAX_NODES = 100_000  # after alias expansion
MAX_DEPTH = 20
_CONTROL_CHAR_PATTERN = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# bidirectional controls, which would reorder a line of a report
_BIDI_CHAR_PATTERN = re.compile(r"[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")
_ACCIDENTAL_COMMENT_PATTERN = re.compile(r" #\S")
_NODE_TYPE_DESCRIPTIONS = {"text": "one value", "list": "a list", "map": "keys with values, such as {Price: 1.20}"}


def format_suggestion(unknown_name: str, choices: Iterable[str]) -> str:
    """Return the error message suffix for `unknown_name`: the closest match in `choices`, or all of `choices` if the
    list is short."""
    choice_by_normalized = {normalize_name(choice): choice for choice in choices}
    if close_matches := get_close_matches(normalize_name(unknown_name)[:60], choice_by_normalized, n=1):
        return f"; did you mean {choice_by_normalized[close_matches[0]]}?"
    return (
        f"; the choices are {', '.join(choice_by_normalized.values())}" if 0 < len(choice_by_normalized) <= 20 else ""
    )


@dataclass
class Node:
    path: Path
    line: int
    node_type: Literal["text", "list", "map"]
    value: str = ""
    children: list[Node] = field(default_factory=list)  # in a map, keys and values alternate
    expanded_size: int = 1
    depth: int = 0
    is_truncated: bool = False  # followed by text such as ` #5`, which YAML parses as a comment

    def make_error(self, message: str) -> InputError:
        return InputError(f"{self.path}:{self.line}: {message if len(message) < 600 else message[:600] + '...'}")

    def _require_type(self, node_type: str) -> None:
        if self.node_type != node_type:
            actual = repr(self.value[:60]) if self.node_type == "text" else f"a {self.node_type}"
            raise self.make_error(f"expected {_NODE_TYPE_DESCRIPTIONS[node_type]}, and found {actual}")

    def get_text(self) -> str:
        self._require_type("text")
        if not self.value:
            raise self.make_error("a value is missing. Inside { } or [ ], a value with a comma needs quotes")
        return self.value

    def get_untruncated_text(self) -> str:
        """Return the text of this scalar node, which may contain `#`. Raise InputError if YAML truncated the text by
        parsing `#` as the start of a comment."""
        if self.is_truncated:
            raise self.make_error(
                f"YAML ends {self.value[:60]!r} at the #; put quotes around it all, or a space after the #"
            )
        return self.get_text()

    def get_items(self) -> list[Node]:
        """Return the child nodes of this list node. A scalar node is treated as a list of one item."""
        if self.node_type == "text" and self.value:
            return [self]
        self._require_type("list")
        return self.children

    def get_pairs(self) -> list[tuple[Node, Node]]:
        """Return the (key, value) nodes of this map, including the pairs merged with `<<` that the map does not
        override."""
        self._require_type("map")
        pairs = list(zip(self.children[::2], self.children[1::2], strict=True))
        line_by_key: dict[str, int] = {}
        for key, value in pairs:
            if (
                value.node_type == "text"
                and not value.value
                and (joined_match := re.fullmatch(r"(\w+)[:=](\S+)", key.value))
            ):
                raise key.make_error(
                    f"write a colon and a space after the key, as in `{joined_match[1]}: {joined_match[2]}`"
                )
            if normalize_name(key.get_text()) in line_by_key:
                raise key.make_error(
                    f"{key.value} is already on line {line_by_key[normalize_name(key.value)]}; keep one of them"
                )
            line_by_key[normalize_name(key.value)] = key.line
        pair_by_key = {normalize_name(key.value): (key, value) for key, value in pairs}
        if "<<" in pair_by_key:
            _, merged = pair_by_key.pop("<<")
            for merged_map in merged.children if merged.node_type == "list" else [merged]:
                pair_by_key |= {
                    name: pair
                    for pair in merged_map.get_pairs()
                    if (name := normalize_name(pair[0].value)) not in pair_by_key
                }
        return list(pair_by_key.values())

    def match_choice(self, choices: Iterable[str], label: str) -> str:
        """Return the item of `choices` that this node's text matches, ignoring case. If no item matches, raise an
        InputError whose message uses `label` as the name of the value's type."""
        choice_by_normalized = {normalize_name(choice): choice for choice in choices}
        if normalize_name(self.get_text()) not in choice_by_normalized:
            raise self.make_error(
                f"unknown {label} {self.value[:60]!r}{format_suggestion(self.value, choice_by_normalized.values())}"
            )
        return choice_by_normalized[normalize_name(self.value)]

    def get_values_by_key(self, valid_keys: Iterable[str]) -> dict[str, Node]:
        """Return this map's value nodes by key. Raise InputError for a key that is not in `valid_keys`."""
        return {key.match_choice(valid_keys, "key"): value for key, value in self.get_pairs()}

    def copy_node_with_text(self, text: str) -> Node:
        """Return a new text node that has the value `text`, and this node's file path and line number."""
        return Node(self.path, self.line, "text", text)


def _build_node_tree(path: Path, text: str) -> Node:
    """Parse the YAML `text` of the file `path`, and return the root node. An alias shares its anchor's node, so the
    size of nested aliases can be computed without expanding them."""
    root = Node(path, 1, "list")
    anchors: dict[str, Node] = {}
    open_collections: list[tuple[Node, str | None]] = [(root, None)]
    for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
        node = Node(path, event.start_mark.line + 1 if event.start_mark else 1, "text")
        anchor = getattr(event, "anchor", None)
        if getattr(event, "tag", None):
            raise node.make_error("YAML tags are not used here; put quotes around a value that starts with !")
        if isinstance(event, yaml.CollectionStartEvent):
            node.node_type = "map" if isinstance(event, yaml.MappingStartEvent) else "list"
            open_collections.append((node, anchor))
            if len(open_collections) > MAX_DEPTH:
                raise node.make_error(f"nested more than {MAX_DEPTH} deep; look for a missing ] or }}")
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            node, anchor = open_collections.pop()
            node.depth = 1 + max((child.depth for child in node.children), default=0)
            if node.depth > MAX_DEPTH:
                raise node.make_error(f"nested more than {MAX_DEPTH} deep once aliases are expanded")
        elif isinstance(event, yaml.ScalarEvent):
            node.value = event.value
            node.is_truncated = not event.style and bool(
                event.end_mark and _ACCIDENTAL_COMMENT_PATTERN.match(text, event.end_mark.index)
            )
            if _CONTROL_CHAR_PATTERN.search(node.value):
                raise node.make_error("a value contains a control character; remove it")
            if bidi_match := _BIDI_CHAR_PATTERN.search(node.value):
                raise node.make_error(
                    f"a value contains the bidirectional control character U+{ord(bidi_match[0]):04X}; remove it"
                )
            node.expanded_size += len(node.value) // 100
        elif isinstance(event, yaml.AliasEvent):
            if anchor not in anchors:
                raise node.make_error(f"no &{anchor} ends before this; put quotes around a value that starts with *")
            node, anchor = anchors[anchor], None
        else:
            continue
        if anchor:
            anchors[anchor] = node
        parent = open_collections[-1][0]
        parent.children.append(node)
        parent.expanded_size += node.expanded_size
        if parent.expanded_size > MAX_NODES:
            raise parent.make_error(f"more than {MAX_NODES:,} values once aliases are expanded; use fewer")
    documents = [node for node in root.children if node.node_type != "text" or node.value]
    if len(documents) > 1:
        raise documents[1].make_error("a second YAML document; give each scenario a file of its own")
    if not documents:
        raise root.make_error("the file is empty; a scenario needs `parties` and `steps`")
    return documents[0]


def read_document(path: Path) -> Node:
    # text copied from web pages and word processors has no-break spaces
    text = read_text(path, MAX_BYTES).replace("\xa0", " ")
    source_lines = [line.rstrip() for line in text.split("\n")]
    for line_number, line in enumerate(source_lines, 1):
        if re.match(r"[ -]*\t\s*[^\s#]", line):
            raise InputError(f"{path}:{line_number}: a tab in the indentation; YAML needs spaces")
        if line.startswith("```"):
            raise InputError(f"{path}:{line_number}: a Markdown fence; take out the lines that start with ```")
        if _CONTROL_CHAR_PATTERN.search(line):
            raise InputError(f"{path}:{line_number}: a control character; remove it, or save the file as plain text")
    try:
        return _build_node_tree(path, "\n".join(source_lines))
    except yaml.MarkedYAMLError as error:
        line_number = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(source_lines))
        context_text = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        advice = "Check the indentation and brackets, and put quotes around a value that contains ': ' or ' #'"
        raise InputError(f"{path}:{line_number}: not valid YAML: {error.problem}{context_text}. {advice}") from None
