"""The repeating group parser. It reads only tags and returns field indexes, so a caller may cache its result.

An entry starts at the group's delimiter tag, or at a tag that the current entry already has. A group ends at the first
tag that is not one of its members. The value of the NumInGroup field is not used, because it may be wrong."""

from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from fixspec.layout import Members


class GroupLayout:
    """The members of a message, or of one entry of a repeating group, indexed for parsing."""

    def __init__(self, members: Members) -> None:
        self.members = members
        self.tags = frozenset(member.tag for member in members)
        self.required_tags = [member.tag for member in members if member.required]

    @cached_property
    def groups(self) -> dict[int, GroupLayout]:
        """The layouts of the directly nested groups, by NumInGroup tag."""
        return {member.tag: GroupLayout(member.group) for member in self.members if member.group}


class FieldBlock(NamedTuple):
    """The fields of a message, or of one entry of a repeating group."""

    indexes: list[int]  # of its own fields, which include each nested group's NumInGroup field
    groups: dict[int, RepeatingGroup]  # by the index of the NumInGroup field

    def iter_fields(self, depth: int = 0) -> Iterator[tuple[int, int]]:
        """Yield (index, nesting depth) for each field at any depth, in wire order."""
        for index in self.indexes:
            yield index, depth
            for entry in self.groups[index].entries if index in self.groups else ():
                yield from entry.iter_fields(depth + 1)


class RepeatingGroup(NamedTuple):
    layout: GroupLayout
    entries: list[FieldBlock]
    end_index: int  # of the first field after the group


def parse_group(
    tags: Sequence[int],
    start_index: int,
    layout: GroupLayout,
    outer_tags: Container[int] = (),
    ignored_tags: Container[int] = (),
) -> RepeatingGroup:
    """Parse the repeating group whose first entry starts at `tags[start_index]`.

    `outer_tags` are the tags that are valid after the group. If one of them would start a new entry, it ends the group
    instead, unless it is the group's delimiter tag. `ignored_tags` neither end the group nor belong to an entry."""
    delimiter_tag, index = layout.members[0].tag, start_index
    entries: list[FieldBlock] = []
    entry_tags: set[int] = set()
    while index < len(tags):
        tag = tags[index]
        if tag in ignored_tags:
            index += 1
            continue
        if tag not in layout.tags:
            break
        if tag == delimiter_tag or not entries or tag in entry_tags:
            if tag != delimiter_tag and tag in outer_tags:
                break
            entries.append(FieldBlock([], {}))
            entry_tags.clear()
        entries[-1].indexes.append(index)
        entry_tags.add(tag)
        if tag in layout.groups:
            group = parse_group(tags, index + 1, layout.groups[tag], outer_tags, ignored_tags)
            entries[-1].groups[index], index = group, group.end_index
        else:
            index += 1
    return RepeatingGroup(layout, entries, index)


def parse_message(tags: Sequence[int], layout: GroupLayout, ignored_tags: Container[int] = ()) -> FieldBlock:
    """Parse the `tags` of a complete message according to `layout`. A tag outside every repeating group stays at the
    top level, even if it is unknown or repeated."""
    root, index, outer_tags = FieldBlock([], {}), 0, set(layout.tags)
    while index < len(tags):
        tag = tags[index]
        root.indexes.append(index)
        outer_tags.discard(tag)
        if tag in layout.groups:
            group = parse_group(tags, index + 1, layout.groups[tag], outer_tags, ignored_tags)
            root.groups[index], index = group, group.end_index
        else:
            index += 1
    return root
