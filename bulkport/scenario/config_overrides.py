"""Writes a copy of an exchange.toml with a scenario's overrides, and with changed port versions and dialects."""

import json
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, time
from pathlib import Path
from typing import Any

from bulkport.boe.port_settings import convert_port_to_boe
from bulkport.scenario.parsing.yaml_document import Node
from fixspec.dictionary.user_dictionary import get_dialect_setting, load_user_dictionary
from fixspec.names import normalize_name
from fixspec.shared.bundled_config import VENUE_NAMES
from fixspec.shared.text_file import InputError, read_text

_MAX_BYTES = 16 * 2**20
# the key that identifies a table within its section
ID_KEY_BY_SECTION = {
    "ports": "comp_id",
    "classes": "root",
    "instruments": "symbol",
    "members": "name",
    "exchanges": "name",
}
_MARKET_FILE_KEYS = ("events_file", "replay_file")
_NUMERIC_KEY_PATTERN = re.compile("max_.*|limit|window_ms|route_ms|strikes")  # other values stay text, as in 0001


class _NumberLiteral(str):
    """A number kept as its source text. Expanding 1e999999999 would exhaust memory."""


def _normalize_keys(table: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower().replace("-", "_"): value for key, value in table.items()}


def _parse_scalar(text: str) -> object:
    if match := re.fullmatch(r"(-?)0{0,17}([0-9]{1,18}(?:\.[0-9]{1,18})?)", text):
        return _NumberLiteral(match[1] + match[2])
    return {"true": True, "yes": True, "false": False, "no": False}.get(text.lower(), text)


def _parse_value(node: Node, is_number: bool) -> object:
    if node.node_type == "list":
        return [_parse_value(item, is_number) for item in node.get_items()]
    return _parse_scalar(node.get_text()) if is_number else node.get_text()


def _parse_table(node: Node) -> dict[str, object]:
    settings = _normalize_keys({key.value: value for key, value in node.get_pairs()})
    return {key: _parse_value(value, bool(_NUMERIC_KEY_PATTERN.fullmatch(key))) for key, value in settings.items()}


def read_overrides(node: Node) -> dict[str, Any]:
    """Return the configuration overrides in `node`, structured like an exchange.toml with only the overridden
    sections."""
    sections: dict[str, Any] = {}
    for key, value in node.get_pairs():
        if (section := normalize_name(key.value)) in ID_KEY_BY_SECTION:
            sections[section] = [
                _parse_table(table) | {ID_KEY_BY_SECTION[section]: name.get_text()} for name, table in value.get_pairs()
            ]
        elif section == "risk":
            sections[section] = [
                _parse_table(table) for table in ([value] if value.node_type == "map" else value.get_items())
            ]
        else:
            sections.setdefault("rules", {}).update(_normalize_keys({key.value: _parse_value(value, True)}))
    return sections


def build_market_table(options: dict[str, str], directory: Path) -> dict[str, Any]:
    """Return the `[market]` table for the `options` of a scenario's `market` key. Files are relative to `directory`."""
    table: dict[str, Any] = {"enabled": True}
    for key, text in options.items():
        if key in _MARKET_FILE_KEYS:
            table[key] = str(directory.resolve() / text.replace("\\", "/"))
        elif key == "latency_ms":
            table["informed_trader"] = {key: int(text)}
        else:
            table[key] = int(text) if key == "seed" else float(text)
    return table


def _merge_tables(tables: list[dict[str, Any]], overrides: list[dict[str, Any]], section: str) -> list[dict[str, Any]]:
    """Return `tables` with each table in `overrides` merged into the entry that has the same id, or
    appended if no entry matches. `section` is the name of the array."""
    id_key = ID_KEY_BY_SECTION[section]

    def get_table_id(table: dict[str, Any]) -> str:
        return str(table[id_key]).strip().upper() if section in ("classes", "exchanges") else str(table[id_key])

    table_by_id = {get_table_id(table): table for table in map(_normalize_keys, tables)}
    for change in overrides:
        table_by_id[get_table_id(change)] = table_by_id.get(get_table_id(change), {}) | change
    return list(table_by_id.values())


def _format_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_format_toml(key)} = {_format_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_format_toml, value)) + "]"
    if isinstance(value, date | time):
        return value.isoformat()
    return value if isinstance(value, _NumberLiteral) else json.dumps(value, ensure_ascii=False)


def _list_dictionary_paths(table: Mapping[str, Any]) -> list[str]:
    return [value] if isinstance(value := table.get("dictionary", []), str) else value


def load_config_dictionaries(config_path: Path) -> None:
    """Load the dictionaries that the configuration at `config_path` names, so that a scenario can use their field
    names. Ignore an invalid configuration, which is reported when it is loaded."""
    with suppress(InputError, ValueError, TypeError, AttributeError, RecursionError):
        if "dictionary" in (text := read_text(config_path, _MAX_BYTES)).lower():
            settings = _normalize_keys(tomllib.loads(text))
            for table in (settings, *map(_normalize_keys, settings.get("ports", []))):
                if paths := _list_dictionary_paths(table):
                    load_user_dictionary([config_path.parent / path.replace("\\", "/") for path in paths])


def write_overridden_config(
    config_path: Path,
    overrides: dict[str, Any],
    output_path: Path,
    port_overrides: Mapping[int, tuple[str, str]] | None = None,
) -> None:
    """Write the valid configuration file at `config_path`, with `overrides` applied, to `output_path`. Relative paths
    are made absolute, because `output_path` is in another directory. `port_overrides` maps a port's index in the file
    to its new FIX version and dialect."""
    settings = _normalize_keys(tomllib.loads(read_text(config_path, _MAX_BYTES), parse_float=_NumberLiteral))
    settings["rules"] = _normalize_keys(settings.get("rules", {})) | overrides.get("rules", {})
    settings |= {"open": True} if overrides.get("open") else {}
    settings |= {"dictionary": overrides["dictionary"]} if "dictionary" in overrides else {}
    settings["risk"] = settings.get("risk", []) + overrides.get("risk", [])
    for section in overrides.keys() & ID_KEY_BY_SECTION.keys():
        settings[section] = _merge_tables(settings.get(section, []), overrides[section], section)
    if changes_by_comp_id := overrides.get("port_changes"):  # unlike `ports`, these may change a port's CompID
        ports = map(_normalize_keys, settings["ports"])
        settings["ports"] = [port | changes_by_comp_id.get(port["comp_id"], {}) for port in ports]
    if boe_comp_ids := overrides.get("boe_ports"):
        settings["ports"] = [
            convert_port_to_boe(port, boe_comp_ids.index(port["comp_id"]) + 1)
            if port["comp_id"] in boe_comp_ids
            else port
            for port in map(_normalize_keys, settings["ports"])
        ]
    for index, (fix, dialect) in (port_overrides or {}).items():
        port, dialect_setting = _normalize_keys(settings["ports"][index]), get_dialect_setting(dialect)
        stale_keys = ("dialect",) if "dictionary" in dialect_setting else ("dictionary", "constant_fields")
        port = {key: value for key, value in port.items() if key not in stale_keys}
        settings["ports"][index] = port | {"fix": fix} | dialect_setting

    def resolve_path(relative_path: str) -> str:
        return str(config_path.parent.resolve() / relative_path.replace("\\", "/"))

    if "market" in settings or "market" in overrides:
        market = _normalize_keys(settings.get("market", {})) | overrides.get("market", {})
        settings["market"] = market | {key: resolve_path(market[key]) for key in _MARKET_FILE_KEYS if key in market}
    if "ports" in settings:
        settings["ports"] = list(map(_normalize_keys, settings["ports"]))
    for table in (settings, *settings.get("ports", ())):
        if "dictionary" in table:
            table["dictionary"] = list(map(resolve_path, _list_dictionary_paths(table)))
    if "series_file" in settings:
        settings["series_file"] = resolve_path(settings["series_file"])
    settings["exchanges"] = list(map(_normalize_keys, settings.get("exchanges", [])))
    for table in (settings, *settings["exchanges"]):
        if table.get("venue", "edgx").strip().lower() not in VENUE_NAMES:
            table["venue"] = resolve_path(table["venue"])
    output_path.write_text(
        "".join(f"{key} = {_format_toml(value)}\n" for key, value in settings.items()), encoding="utf-8"
    )
