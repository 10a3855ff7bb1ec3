"""The data dictionary model, which a shipped dialect, the FIX standard and a venue's XML file all load into."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from fixspec.layout import Field, Layout, Members, collect_tags


@dataclass(frozen=True, eq=False, kw_only=True)
class DataDictionary:
    name: str
    fields: Mapping[int, Field]
    header: Members
    trailer: Members
    messages: Mapping[str, Layout]  # every field that each message may contain
    # True if a group entry may start with any of its fields, and a multiple-value field needs no spaces.
    has_lenient_syntax: bool = False
    # True if the layouts list only the required fields, so that any other field is allowed.
    is_partial: bool = False

    def __str__(self) -> str:
        return self.name

    @cached_property
    def header_tags(self) -> frozenset[int]:
        return frozenset(collect_tags(self.header))

    def format_tag(self, tag: int) -> str | None:
        """Format `tag` as `Side(54)`, using the field name in this dictionary. Return None if the dictionary does not
        define `tag`."""
        return f"{self.fields[tag].name}({tag})" if tag in self.fields else None


class DictionaryFile(NamedTuple):
    path: Path
    text: str  # QuickFIX XML


@dataclass(frozen=True, eq=False, kw_only=True)
class UserDictionary(DataDictionary):
    """A user's dictionary for a port. The header, trailer and session messages that `files` omit are the standard's."""

    versions: tuple[str, ...]  # the FIX versions that it can be used with; the first is the default
    files: tuple[DictionaryFile, ...]  # any transport dictionary is first

    def has_member(self, msg_type: str, tag: int) -> bool:
        """Return True if `msg_type` has `tag` outside any repeating group."""
        return msg_type in self.messages and any(member.tag == tag for member in self.messages[msg_type].members)

    def list_required_tags(self, msg_type: str) -> list[int]:
        """Return the tags that the header and the body of `msg_type` require, outside any repeating group."""
        members = (*self.header, *(self.messages[msg_type].members if msg_type in self.messages else ()))
        return [member.tag for member in members if member.required]


# By name, in order of loading. Each name is also a dialect's name in this process.
USER_DICTIONARIES: dict[str, UserDictionary] = {}
