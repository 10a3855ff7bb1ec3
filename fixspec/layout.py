"""Field definitions, message layouts and the syntax of their tables.

A field is one line: its tag, name and type, and then its values as `code:Name`.

A layout is `Name MsgType: members`, and a shared component is `<Name>: members`. A member is a field name or a
`<Component>`. `!` marks a required member, and parentheses enclose the members of a repeating group:

`MarketDataRequest V: MDReqID! NoRelatedSym!( Symbol! <Parts> )`

In both tables an indented line continues the previous line, and `#` starts a comment line."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

ENTRY_PATTERN = re.compile(r"^[^\s#].*(?:\n +\S.*)*", re.MULTILINE)
_TOKEN_PATTERN = re.compile(r"(<\w+>|\w+)(!?)(\(?)|\)")


class Field(NamedTuple):
    tag: int
    name: str
    type: str
    values: dict[str, str]  # names by code; empty if any value of the type is valid


class Member(NamedTuple):
    tag: int
    required: bool
    group: tuple[Member, ...] = ()  # for a count tag, the members of each entry of its repeating group


Members = tuple[Member, ...]


class Layout(NamedTuple):
    type: str
    name: str
    members: Members


def parse_fields(table_text: str) -> dict[int, Field]:
    return {
        int(tag): Field(int(tag), name, field_type, dict(value.split(":") for value in values))
        for tag, name, field_type, *values in map(str.split, ENTRY_PATTERN.findall(table_text))
    }


class Layouts(Mapping[str, Layout]):
    """A table of layouts by MsgType. Each is parsed on first access, because one can have thousands of fields."""

    def __init__(self, table_text: str, tags_by_name: Mapping[str, int]) -> None:
        self._tags = tags_by_name
        self._texts: dict[str, str] = {}
        self._names: dict[str, str] = {}
        self._members: dict[str, Members] = {}
        for entry in ENTRY_PATTERN.findall(table_text):
            heading, _, text = entry.partition(":")
            name, _, msg_type = heading.partition(" ")
            self._texts[msg_type or name] = text
            if msg_type:
                self._names[msg_type] = name

    def __getitem__(self, msg_type: str) -> Layout:
        return Layout(msg_type, self._names[msg_type], self.get_members(msg_type))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def get_members(self, name: str) -> Members:
        if name not in self._members:
            self._members[name] = self._parse_members(_TOKEN_PATTERN.finditer(self._texts[name]))
        return self._members[name]

    def _parse_members(self, tokens: Iterator[re.Match[str]]) -> Members:
        members: list[Member] = []
        for name, required, opens_group in (token.groups() for token in tokens):
            if name is None:
                break
            if name.startswith("<"):  # a component's members are required only if the component is
                component = self.get_members(name)
                members += component if required else [member._replace(required=False) for member in component]
            else:
                members.append(
                    Member(self._tags[name], bool(required), self._parse_members(tokens) if opens_group else ())
                )
        return tuple(members)


def collect_tags(members: Members) -> set[int]:
    """Return the tags of `members`, including those in nested groups."""
    return {tag for member in members for tag in (member.tag, *collect_tags(member.group))}


def iter_groups(members: Members) -> Iterator[Member]:
    """Yield the repeating groups in `members`, at any depth."""
    for member in members:
        if member.group:
            yield member
            yield from iter_groups(member.group)


def intersect_members(members: Members, allowed_members: Members) -> Members:
    """Return the `members` that are also in `allowed_members`, in their original order, with none marked required."""
    allowed_groups = {member.tag: member.group for member in allowed_members}
    return tuple(
        Member(tag, False, intersect_members(group, allowed_groups[tag]))
        for tag, _, group in members
        if tag in allowed_groups
    )


def merge_members(*member_lists: Members) -> Members:
    """Return the union of `member_lists`, with one member for each tag, in order of first occurrence. A member is
    required if any of its occurrences is."""
    merged: dict[int, Member] = {}
    for member in chain(*member_lists):
        if earlier := merged.get(member.tag):
            member = Member(member.tag, earlier.required or member.required, merge_members(earlier.group, member.group))
        merged[member.tag] = member
    return tuple(merged.values())
