"""The JSON Schema of a scenario file, for editors. `bulkport run --schema` writes config/scenario.schema.json."""

import json
import re
from typing import Any

from bulkport.expectation import load_rule_ids
from bulkport.scenario import grammar
from bulkport.scenario.config_overrides import ID_KEY_BY_SECTION
from bulkport.scenario.grammar import STEP_SYNTAXES, TOKEN_TYPES, StepSyntax
from fixspec import standard
from fixspec.dialects import load_dialect
from fixspec.layout import collect_tags
from fixspec.names import FIELDS, get_enum_values
from fixspec.shared.bundled_config import VENUE_NAMES

Schema = dict[str, Any]
# An editor reads 1.20 as a number and `no` as a boolean, though Bulkport reads them as text.
_SCALAR: Schema = {"type": ["string", "number", "boolean"]}
# These are defined once and referenced.
_SHARED_TOKEN_TYPES = ("AMOUNT", "COUNT", "FLAG", "LETTER", "NUMBER", "ROOT", "SERIES", "SIDE", "TEXT")
# In indented JSON: an object with no nested object and at most 30 lines, or a list of three strings.
_SHORT_VALUE_PATTERN = re.compile(r'\{\n(?:.*[^{\n]\n){1,30}? *\}|\[\n(?: *".*",?\n){3} *\]')
_NAME_RUN_PATTERN = re.compile(r'"[\w-]+",(?:\n +"[\w-]+",){1,5}')  # consecutive items of a list


def _build_schema_ref(definition_name: str) -> Schema:
    return {"$ref": f"#/definitions/{definition_name}"}


def _build_step_pattern(syntax: StepSyntax) -> str:
    """Return the regular expression for `syntax`. JSON Schema applies every matching pattern, so an exchange step such
    as `exchange cancels b1` must not also match the pattern of a party's step."""
    start = f"^(?!(?:{'|'.join(sorted(grammar.RESERVED_WORDS))}) )" if syntax.template.startswith("PARTY") else "^"
    return start + re.sub(r"(?<=\()\?(?:P<\w+>|:)", "", syntax.pattern) + "$"  # plain groups are the shortest


def _build_list_schema(item_schema: Schema) -> Schema:
    return {"anyOf": [{"type": "array", "items": item_schema}, item_schema]}


def _build_name_map_schema(value_schema: Schema) -> Schema:
    return {
        "type": "object",
        "propertyNames": {"pattern": f"^{TOKEN_TYPES['NAME'][0]}$"},
        "additionalProperties": value_schema,
    }


def _build_token_schema(token_type: str) -> Schema:
    if token_type == "RULE" or token_type not in TOKEN_TYPES:
        return _build_schema_ref(token_type.lower())
    return (
        _build_schema_ref(token_type) if token_type in _SHARED_TOKEN_TYPES else _build_token_pattern_schema(token_type)
    )


def _build_token_pattern_schema(token_type: str) -> Schema:
    return _SCALAR | {"pattern": f"^(?:{TOKEN_TYPES[token_type][0]})$", "description": TOKEN_TYPES[token_type][1]}


def _build_details_schema(options: dict[str, str], allow_fields: bool) -> Schema:
    schema = {
        "type": "object",
        "properties": {key: _build_token_schema(token_type) for key, token_type in options.items()},
    }
    if not allow_fields:
        return schema | {"additionalProperties": False}
    keys = [_build_schema_ref("field"), *([{"enum": list(options)}] if options else [])]
    return schema | {"allOf": [_build_schema_ref("fields")], "propertyNames": {"anyOf": keys}}


def _build_field_schema(tag: int) -> Schema:
    if FIELDS[tag].type == "NUMINGROUP":
        return {"anyOf": [_SCALAR, _build_schema_ref("entries")]}
    values = list(get_enum_values(tag).values())
    return _SCALAR | {"description": f"Tag {tag}"} | ({"examples": values} if values else {})


def _list_standard_field_names() -> list[str]:
    """Return the field names that only the standard dialect defines. FIX 5.0 SP2 defines thousands of fields, so a FIX
    5.0 SP2 field is included only if the exchange uses it."""
    latest = load_dialect("standard", "5.0sp2")
    used = collect_tags(
        (*latest.header, *(member for layout in latest.used_messages.values() for member in layout.members))
    )
    fields = (
        *standard.load_fields("4.2").values(),
        *standard.load_fields("4.4").values(),
        *(latest.fields[tag] for tag in used),
    )
    return sorted({field.name for field in fields} - {field.name for field in FIELDS.values()})


def _build_step_schema() -> Schema:
    def build_body_schema(syntax: StepSyntax) -> Schema:
        body = (
            _build_schema_ref("steps")
            if syntax.role == "branch"
            else _build_details_schema(syntax.options, syntax.allow_fields)
        )
        return {
            "description": syntax.template,
            "anyOf": [body, *([] if syntax.has_required_details else [{"type": "null"}])],
        }

    bare_syntaxes = [syntax for syntax in STEP_SYNTAXES if not syntax.has_required_details]
    return {
        "anyOf": [
            {
                "type": "string",
                "anyOf": [{"pattern": _build_step_pattern(syntax)} for syntax in bare_syntaxes],
                "examples": [syntax.template for syntax in bare_syntaxes],
            },
            {
                "type": "object",
                "minProperties": 1,
                "maxProperties": 1,
                "patternProperties": {
                    _build_step_pattern(syntax): build_body_schema(syntax) for syntax in STEP_SYNTAXES
                },
                "additionalProperties": False,
            },
        ]
    }


def render_schema() -> str:
    party = {"anyOf": [_SCALAR, _build_details_schema(grammar.PARTY_OPTIONS, False)]}
    top_level_schemas: dict[str, Schema] = {
        "market": {"anyOf": [_build_token_schema("FLAG"), _build_details_schema(grammar.MARKET_OPTIONS, False)]},
        "oracle": {"enum": ["exchange"]},
        "rules": _build_list_schema(_build_schema_ref("rule")),
        "venues": _build_list_schema({"enum": [*grammar.VENUE_GROUPS, 2024, *VENUE_NAMES]}),
        "dialects": _build_list_schema(_build_token_schema("DIALECT")),
        "overrides": {
            "type": "object",
            "properties": {
                **{
                    section: {"type": "object", "additionalProperties": {"type": "object"}}
                    for section in ID_KEY_BY_SECTION
                },
                "risk": _build_list_schema({"type": "object"}),
            },
            "additionalProperties": {"anyOf": [_SCALAR, {"type": "array"}]},
        },
        "start": _build_token_schema("TIME"),
        "timeout": _build_token_schema("DURATION"),
        "values": _build_name_map_schema(_SCALAR),
        "strategies": {
            "type": "object",
            "propertyNames": {"pattern": f"^{grammar.STRATEGY_NAME}$"},
            "additionalProperties": _build_list_schema(
                {"type": "string", "pattern": _build_step_pattern(grammar.LEG_SYNTAX)}
            ),
        },
        "ignore": _build_list_schema(_build_token_schema("MESSAGE")),
        "parties": {"anyOf": [_build_name_map_schema(party), _build_list_schema(_build_token_schema("PARTY"))]},
        "steps": _build_schema_ref("steps"),
    }
    entry = {
        "anyOf": [
            {"type": "string", "pattern": _build_step_pattern(grammar.QUOTE_ENTRY_SYNTAX)},
            _build_details_schema(grammar.ENTRY_OPTIONS, True),
        ]
    }
    tag_by_name = {field.name: tag for tag, field in FIELDS.items()}
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Bulkport scenario",
        "type": "object",
        "required": ["steps"],
        "additionalProperties": False,
        "properties": {
            key: top_level_schemas.get(key, _SCALAR) | {"description": description}
            for key, description in grammar.TOP_LEVEL_KEYS.items()
        },
        "definitions": {
            "steps": _build_list_schema(_build_schema_ref("step")),
            "step": _build_step_schema(),
            **{token_type: _build_token_pattern_schema(token_type) for token_type in _SHARED_TOKEN_TYPES},
            "rule": {"enum": list(load_rule_ids())},
            "field": {
                "anyOf": [
                    {"enum": [*tag_by_name, *_list_standard_field_names()]},
                    {"type": "integer"},
                    {"type": "string", "pattern": "^[0-9]+$"},
                ]
            },
            "fields": {
                "type": "object",
                "properties": {name: _build_field_schema(tag) for name, tag in tag_by_name.items()},
            },
            "edits": {"type": "object", "propertyNames": _build_schema_ref("field"), "additionalProperties": _SCALAR},
            "entries": {"type": "array", "items": entry},
            "party": _build_details_schema({}, True),
            "parties": _build_list_schema(_build_details_schema({"as": "NAME"}, True)),
            "rows": _build_list_schema({"type": "string", "pattern": _build_step_pattern(grammar.BOOK_ROW_SYNTAX)}),
            "texts": _build_list_schema(_SCALAR),
            "groups": _build_list_schema(_build_token_schema("AMOUNT")),
            "save": _build_name_map_schema(_build_schema_ref("field")),
        },
    }
    # Short values and names occur hundreds of times, so write each value, and each run of names, on one line.
    text = _SHORT_VALUE_PATTERN.sub(lambda match: json.dumps(json.loads(match[0])), json.dumps(schema, indent=1))
    text = text.replace("[A-Za-z0-9_]", r"\\w").replace("[0-9]", r"\\d")  # the same classes in JSON Schema
    return _NAME_RUN_PATTERN.sub(lambda match: " ".join(match[0].split()), text) + "\n"
