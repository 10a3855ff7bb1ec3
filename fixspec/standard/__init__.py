"""Each FIX version's definitions of every field, and of the messages that Bulkport accepts or sends.

The tables in this directory agree with QuickFIX's dictionaries, which most clients enforce. Each is loaded on first
use."""

from functools import cache
from pathlib import Path

from fixspec.layout import Field, Layouts, parse_fields


def _read_table(file_name: str) -> str:
    return Path(__file__).with_name(file_name).read_text("ascii")


@cache
def load_fields(version: str) -> dict[int, Field]:
    """Return the fields of FIX `version` by tag. The enum values of MsgType(35) include every message type in that
    version."""
    return parse_fields(_read_table(f"{version}.fields"))


@cache
def load_layouts(version: str) -> Layouts:
    return Layouts(_read_table(f"{version}.layouts"), {field.name: tag for tag, field in load_fields(version).items()})
