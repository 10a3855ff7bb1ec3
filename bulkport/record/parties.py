"""The parties of a recording, each with its FIX version and dialect."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bulkport.boe.equivalents import load_boe_dialect
from bulkport.fixlog.fields import get_field_role
from bulkport.fixlog.sessions import LogSession
from bulkport.record.events import MessageEvent
from bulkport.scenario.grammar import RESERVED_WORDS
from fixspec.data_dictionary import USER_DICTIONARIES
from fixspec.dialect import ADMIN_TYPES, Dialect
from fixspec.dialects import DEFAULT_DIALECT, DIALECTS, get_supported_versions, load_dialect, load_port_dialect
from fixspec.dialects.user_dialect import STANDARD_DIALECT
from fixspec.dictionary.user_dictionary import get_dialect_setting
from fixspec.message_types import MsgType
from fixspec.names import normalize_name
from fixspec.patterns import has_field
from fixspec.shared.bundled_config import NAME_PATTERN
from fixspec.shared.text_file import InputError
from fixspec.versions import VERSIONS, find_version

EFID_PREFIX = "R-"  # so that an added member has no EFID of a configured one
SUB_ID_SETTINGS = {50: "sender_sub_id", 57: "target_sub_id"}


@dataclass
class TargetExchange:
    """The exchange that the scenario will run against."""

    ports: Mapping[str, tuple[str, str]]  # by CompID, each one's version and dialect
    series: frozenset[str]
    name: str
    open: bool = False
    config: str | None = None  # its file, if it is not the demo exchange


@dataclass(eq=False)
class Party:
    name: str
    dialect: Dialect
    settings: dict[str, Any]
    has_port: bool
    added_port: dict[str, str] = field(default_factory=dict)  # the port settings that the scenario must override
    connected: bool = False
    has_logged_on: bool = False
    has_fault: bool = False
    pending_logon: MessageEvent | None = None  # a Logon without a response yet
    is_logging_out: bool = False  # it has sent a Logout
    logon_reject_count: int | None = 0  # how many Logons a fault will reject. None means all
    has_acted: bool = False
    omitted_cl_ord_ids: set[str] = field(default_factory=set)  # of requests that are not replayed
    replayed_seq_nums: set[int] = field(default_factory=set)  # of requests that are replayed
    has_unanswered_request: bool = False
    omitted_messages: dict[str, None] = field(default_factory=dict)  # messages and reports that its dialect never sends
    unchecked_fields: dict[str, None] = field(default_factory=dict)  # fields that its dialect never sends


def _score_dialect_mismatch(dialect: Dialect, field_uses: set[tuple[bool, str, int]]) -> tuple[int, int]:
    """Return two counts for the (is_from_client, MsgType, tag) tuples in `field_uses`: the response fields that
    `dialect` never sends, and the request fields that `dialect` rejects."""
    undefined_fields = [
        from_client
        for from_client, msg_type, tag in field_uses
        if not has_field(dialect, msg_type, tag, not from_client)
    ]
    return undefined_fields.count(False), undefined_fields.count(True)


def _detect_dialect(fix_version: str, messages: list[MessageEvent], default_dialect: str) -> str:
    rejected_seq_nums = {
        message.fields.get(45)
        for message in messages
        if message.msg_type == MsgType.REJECT and not message.is_from_client
    }
    field_uses = {
        (message.is_from_client, message.msg_type, tag)
        for message in messages
        if message.msg_type not in ADMIN_TYPES
        and not (message.is_from_client and message.fields.get(34) in rejected_seq_nums)
        for tag in message.fields
        if get_field_role(tag) != "session"
    }
    names = [
        name for name in (default_dialect, DEFAULT_DIALECT, *DIALECTS) if fix_version in get_supported_versions(name)
    ]
    return min(names, key=lambda name: _score_dialect_mismatch(load_dialect(name, fix_version), field_uses))


def _make_party_name(comp_id: str, used_names: set[str]) -> str:
    prefix = re.sub("[^a-z0-9]+", "_", comp_id.lower()).strip("_")[:24]
    prefix = name = (
        prefix if prefix[:1].isalpha() and prefix not in RESERVED_WORDS else f"client_{prefix}"[:24].strip("_")
    )
    suffix = 1
    while normalize_name(name) in used_names:
        name = f"{prefix}_{(suffix := suffix + 1)}"
    used_names.add(normalize_name(name))
    return name


def _infer_port_settings(party: Party, messages: list[MessageEvent]) -> dict[str, str]:
    """Return the port settings that `party` needs so that the exchange accepts the requests in `messages` and sends the
    logged responses."""
    request_types = {message.msg_type for message in messages if message.is_from_client} - ADMIN_TYPES
    port_type = "bulk" if MsgType.MASS_QUOTE in request_types else "logical" if request_types else "drop"
    settings = {"type": port_type, "efid": EFID_PREFIX + party.settings["comp_id"][:50]}
    if not party.dialect.user_dictionary:  # the party's `dictionary` applies to its port
        settings |= {"fix": party.dialect.version.name, "dialect": party.dialect.name}
    settings |= {
        key: value
        for key in SUB_ID_SETTINGS.values()
        if re.fullmatch(NAME_PATTERN, value := party.settings.get(key, ""))
    }
    # A report has the port's capacity if its order gave none.
    explicit_ids = {message.fields.get(11) for message in messages if message.is_from_client and 47 in message.fields}
    reports = (message.fields for message in messages if message.msg_type == MsgType.EXECUTION_REPORT)
    capacity = next(
        (fields[47] for fields in reports if 47 in fields and 41 not in fields and fields.get(11) not in explicit_ids),
        "M" if port_type == "bulk" else "",
    )
    settings |= {"capacity": capacity} if capacity in party.dialect.fields[47].values else {}
    return settings | (
        {"auction_notices": "yes"} if any(message.msg_type == MsgType.IOI for message in messages) else {}
    )


def _build_boe_party(
    name: str, comp_id: str, messages: list[MessageEvent], target: TargetExchange, index: int
) -> Party:
    """Return the party `name` on the BOE port `comp_id`, which is added if `target` lacks it. `index` makes the EFID of
    an added port unique."""
    party = Party(name, load_boe_dialect(), {"comp_id": comp_id, "protocol": "boe"}, comp_id in target.ports)
    if not party.has_port:
        settings = _infer_port_settings(party, messages)
        port_type = "logical" if settings["type"] == "drop" else settings["type"]
        party.added_port = {"type": port_type, "efid": f"R{index:03}", "capacity": settings.get("capacity", "C")}
    return party


def build_members(ports: Iterable[dict[str, str]]) -> dict[str, dict[str, list[str]]]:
    """Return the `members` overrides that define the EFID of each of `ports` that has one."""
    return {port["efid"]: {"efids": [port["efid"]]} for port in ports if "efid" in port}


def build_parties(
    messages_by_session: Mapping[LogSession, list[MessageEvent]],
    target: TargetExchange,
    known_dialects: Mapping[str, str],
    boe_ports: Collection[str] = (),
) -> dict[LogSession, Party]:
    """Return a scenario party for each session in `messages_by_session`, for replay against `target`. `known_dialects`
    maps port names to dialects; the other ports' dialects are detected from their messages. The parties of
    `boe_ports` speak BOE."""
    parties: dict[LogSession, Party] = {}
    used_names: set[str] = set()
    for session, session_messages in messages_by_session.items():
        version_codes = (message.fields.get(1137) or message.fields.get(1128) for message in session_messages)
        version = find_version(session.begin_string, next(filter(None, version_codes), None)) or VERSIONS["4.2"]
        name, comp_id = _make_party_name(session.client, used_names), session.client
        if not re.fullmatch(NAME_PATTERN, comp_id) or any(
            party.settings["comp_id"] == comp_id for party in parties.values()
        ):
            comp_id = name.upper()
        port_version, default_dialect = target.ports.get(comp_id, ("4.2", STANDARD_DIALECT))
        port = next(
            (message.log_message.port for message in session_messages if message.log_message.port), session.client
        )
        if port in boe_ports:
            parties[session] = _build_boe_party(name, comp_id, session_messages, target, len(parties))
            continue
        dialect = (
            known_dialects.get(port)
            or known_dialects.get("")
            or _detect_dialect(version.name, session_messages, default_dialect)
        )
        if dialect in USER_DICTIONARIES and version.name not in (versions := get_supported_versions(dialect)):
            if VERSIONS[versions[0]].begin_string != version.begin_string:
                raise InputError(f"{session.client} speaks {version}, and {dialect} is for FIX {versions[0]}")
            version = VERSIONS[versions[0]]
        settings: dict[str, Any] = {"comp_id": comp_id} | (
            {"fix": version.name} if version.name != port_version else {}
        )
        settings |= (
            get_dialect_setting(dialect)
            if dialect != (default_dialect if comp_id in target.ports else DEFAULT_DIALECT)
            else {}
        )
        first_request = next((message.fields for message in session_messages if message.is_from_client), {})
        settings |= {
            key: first_request[tag]
            for tag, key in SUB_ID_SETTINGS.items()
            if first_request.get(tag) and first_request[tag].isprintable()
        }
        parties[session] = party = Party(name, load_dialect(dialect, version.name), settings, comp_id in target.ports)
        has_pending_new = any(message.is_before_acknowledgement for message in session_messages)
        # An open exchange would give it a standard port, with the default settings.
        if not party.has_port and (dialect != STANDARD_DIALECT or has_pending_new):
            party.added_port = _infer_port_settings(party, session_messages)
        if has_pending_new:
            party.dialect = load_port_dialect(dialect, version.name, sends_pending_new=True)
            party.added_port["pending_new"] = "yes"
    return parties
