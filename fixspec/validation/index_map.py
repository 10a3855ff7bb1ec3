"""The positions of the fields that the exchange uses, in all messages that have one tag sequence."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fixspec import codec


def unpack_group(value: str) -> codec.FieldPairs:
    """Return the fields of the repeating group that `IndexMap.pack_echoed_groups` encoded as `value`."""
    return codec.decode(bytes.fromhex(value).decode("latin-1"))


class GroupEntry(NamedTuple):
    """One entry of a repeating group, with its fields in layout order."""

    fields: dict[str, str]
    groups: dict[str, list[GroupEntry]]  # by NumInGroup tag

    def get_entries(self, count_tag: str) -> list[GroupEntry]:
        return self.groups.get(count_tag, [])


@dataclass(eq=False)
class IndexMap:
    """The used fields of a message, or of one entry of a repeating group."""

    indexes: dict[str, int]  # by tag
    groups: dict[str, list[IndexMap]]  # by NumInGroup tag
    # The repeating groups that are only echoed, by negated NumInGroup tag: a format string and its values.
    echoed_groups: dict[str, tuple[str, slice]] = field(default_factory=dict)

    def read_fields(self, values: Sequence[str]) -> dict[str, str]:
        fields = {tag: values[index] for tag, index in self.indexes.items()}
        return fields | self.pack_echoed_groups(values) if self.echoed_groups else fields

    def pack_echoed_groups(self, values: Sequence[str]) -> dict[str, str]:
        """Return each echoed group of the message with `values` as one field value, which `unpack_group` decodes."""
        return {
            tag: (group_format % tuple(values[span])).encode("latin-1").hex()
            for tag, (group_format, span) in self.echoed_groups.items()
        }

    def read_entries(self, count_tag: str, values: Sequence[str]) -> list[GroupEntry]:
        return [
            GroupEntry(entry.read_fields(values), {tag: entry.read_entries(tag, values) for tag in entry.groups})
            for entry in self.groups.get(count_tag, ())
        ]
