"""The schema of a dialect's file in config/dialects. Keys name fields by name, and messages by MsgType."""

import tomllib
from functools import cache
from typing import Any, Final, Literal

from msgspec import Struct, convert

from fixspec.shared.bundled_config import BUNDLED_CONFIG_DIRECTORY
from fixspec.versions import VERSIONS

DIALECT_DIRECTORY: Final = BUNDLED_CONFIG_DIRECTORY / "dialects"
_UNINHERITED_KEYS = ("fields", "layouts", "version")  # these are combined with the tables of the extended dialect


class VersionOverrides(Struct, forbid_unknown_fields=True):
    layouts: str = ""  # each replaces the message or component of the same name
    removed_types: list[str] = []  # messages that the version lacks
    removed_values: dict[str, list[str]] = {}


class DialectDefinition(Struct, forbid_unknown_fields=True):
    inbound_types: list[str]  # application messages; every dialect has all the session messages
    outbound_types: list[str]
    layouts: str
    purge_layout: str  # the members of an OrderCancelRequest on a purge port
    # An unlisted value of one of these fields gets a Reject(3). In any other field a business rule rejects it.
    enumerated_fields: list[str] | Literal["all"]
    echoed_fields: list[str]  # the order fields that its reports repeat, other than those of the series
    reply_header_fields: dict[str, str]  # maps a request's header field to the response field that returns its value
    extends: str | None = None  # the dialect that supplies each omitted key, field and message
    fields: str = ""
    versions: tuple[str, ...] = tuple(VERSIONS)
    version: dict[str, VersionOverrides] = {}  # by BeginString
    is_standard: bool = False  # the fields and messages are the FIX standard's, and `layouts` adds members to them
    used_layouts: str | None = None  # the fields that the exchange reads and writes, if not all
    # Unused fields that would change an order's meaning: space-separated names, and the values that have no effect.
    unsupported_fields: dict[str, str] = {}
    values_from_version: dict[str, str] = {}  # fields whose values are those of another version of the standard
    inbound_only_values: dict[str, dict[str, str]] = {}  # accepted, but not sent in a version that lacks them
    private_code_fields: list[str] = []  # enumerated fields that also accept any number from 100
    required_logon_fields: list[str] = []
    heartbeat_range: tuple[int, int] | None = None
    has_lenient_syntax: bool = False
    series_by_parts: bool = False
    reports_reserve_refills: bool = False
    port_defaults: dict[str, Any] = {}  # for the keys that a port's configuration omits


@cache
def _read_dialect_toml(dialect_name: str) -> dict[str, Any]:
    document = tomllib.loads((DIALECT_DIRECTORY / f"{dialect_name}.toml").read_text("utf-8"))
    base_document = _read_dialect_toml(document["extends"]) if "extends" in document else {}
    return {key: value for key, value in base_document.items() if key not in _UNINHERITED_KEYS} | document


@cache
def load_definition(dialect_name: str) -> DialectDefinition:
    return convert(_read_dialect_toml(dialect_name), DialectDefinition)
