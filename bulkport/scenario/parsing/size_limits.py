"""Limits the size of a scenario after `copies` and `values` are expanded, without expanding them."""

from typing import Final

from bulkport.scenario.grammar import REFERENCE_PATTERN
from bulkport.scenario.parsing.yaml_document import Node
from fixspec.codec import parse_unsigned_int
from fixspec.names import normalize_name

MAX_VALUES: Final = 2_000_000
MAX_CHARACTERS: Final = 64 * 2**20
ASSUMED_VALUE_LENGTH: Final = 100  # characters assumed for a variable that gets its value at run time
_MAX_COPIES = 9999  # the parser rejects more, with a more specific message


def _get_copy_count(node: Node) -> int:
    if node.node_type != "map":
        return 1
    max_copies = 1
    for key, value in zip(node.children[::2], node.children[1::2], strict=True):
        name = normalize_name(key.value)
        if name == "copies" and (count := parse_unsigned_int(value.value) or 1) <= _MAX_COPIES:
            max_copies = max(max_copies, count)
        elif name == "<<":
            max_copies = max(
                max_copies,
                _get_copy_count(value),
                *map(_get_copy_count, value.children if value.node_type == "list" else ()),
            )
    return max_copies


def _measure_expanded_size(node: Node, variable_values: dict[str, str], copy_count: int) -> tuple[int, int]:
    """Return the value count and the character count of `copy_count` copies of `node`, after YAML aliases and the
    variables in `variable_values` are expanded."""
    names = (name for name in REFERENCE_PATTERN.findall(node.value) if name != "$")
    count = copy_count
    length = copy_count * (
        len(node.value)
        + sum(len(variable_values[name]) if name in variable_values else ASSUMED_VALUE_LENGTH for name in names)
    )
    copy_count *= _get_copy_count(node)
    for index, child in enumerate(node.children):
        is_merge = node.node_type == "map" and index % 2 and normalize_name(node.children[index - 1].value) == "<<"
        child_count, child_length = _measure_expanded_size(
            child, variable_values, max(1, copy_count // _get_copy_count(child)) if is_merge else copy_count
        )
        count, length = count + child_count, length + child_length
        if count > MAX_VALUES:
            raise child.make_error(f"more than {MAX_VALUES:,} values once `copies` are expanded; use fewer")
    if length > MAX_CHARACTERS:
        raise node.make_error(f"more than {MAX_CHARACTERS >> 20} MiB of text once `copies` and $names are expanded")
    return count, length


def check_expanded_size(steps_node: Node, variable_values: dict[str, str]) -> None:
    _measure_expanded_size(steps_node, variable_values, 1)
