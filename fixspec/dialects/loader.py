"""Builds the Dialect that a definition describes in one FIX version."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache

from fixspec import standard
from fixspec.data_dictionary import DataDictionary
from fixspec.dialect import ADMIN_TYPES, Dialect
from fixspec.dialects.definition import DialectDefinition, VersionOverrides, load_definition
from fixspec.layout import Field, Layout, Layouts, intersect_members, parse_fields
from fixspec.versions import Version

_ABSENT_TAG = 0  # the tag of a field name that the version lacks


def _index_tags_by_name(*field_tables: Mapping[int, Field]) -> dict[str, int]:
    return {field.name: tag for fields in field_tables for tag, field in fields.items()}


def _build_custom_dictionary(
    definition: DialectDefinition, version: Version, base_dialect: Dialect | None
) -> DataDictionary:
    """Return the data dictionary of `definition` for FIX `version`. The fields, header, trailer and messages that
    `definition` omits are inherited from `base_dialect`."""
    overrides = definition.version.get(version.begin_string, VersionOverrides())
    fields = {**(base_dialect.fields if base_dialect else {}), **parse_fields(definition.fields)}
    tag_by_name = _index_tags_by_name(fields)
    for name, codes in overrides.removed_values.items():
        field = fields[tag_by_name[name]]
        fields[field.tag] = field._replace(
            values={code: field.values[code] for code in field.values if code not in codes}
        )
    layouts = Layouts(f"{definition.layouts}\n{overrides.layouts}", tag_by_name)
    if base_dialect is None:
        header, trailer = layouts.get_members("<Header>"), layouts.get_members("<Trailer>")
        messages = {msg_type: layouts[msg_type] for msg_type in layouts if msg_type not in overrides.removed_types}
        return DataDictionary(name="", fields=fields, header=header, trailer=trailer, messages=messages)
    inherited_types = ADMIN_TYPES.union(definition.inbound_types, definition.outbound_types) - layouts.keys()
    messages = {
        msg_type: base_dialect.messages[msg_type] for msg_type in base_dialect.messages if msg_type in inherited_types
    }
    return DataDictionary(
        name="",
        fields=fields,
        header=base_dialect.header,
        trailer=base_dialect.trailer,
        messages={**messages, **layouts},
    )


def _build_standard_dictionary(
    definition: DialectDefinition, version: Version, base_dialect: Dialect
) -> DataDictionary:
    """Return the standard FIX data dictionary for `version`, with the members that `definition` adds. `base_dialect`
    defines the added fields."""
    fields, layouts = dict(standard.load_fields(version.name)), standard.load_layouts(version.name)
    messages = dict(layouts)
    for msg_type, added_layout in Layouts(definition.layouts, _index_tags_by_name(base_dialect.fields)).items():
        if layout := messages.get(msg_type):
            existing_tags = {member.tag for member in layout.members}
            added_members = tuple(member for member in added_layout.members if member.tag not in existing_tags)
            messages[msg_type] = layout._replace(members=layout.members + added_members)
            fields |= {member.tag: base_dialect.fields[member.tag] for member in added_members}
    header, trailer = layouts.get_members("<Header>"), layouts.get_members("<Trailer>")
    return DataDictionary(name="", fields=fields, header=header, trailer=trailer, messages=messages)


def _select_used_members(messages: Mapping[str, Layout], used_layouts: Layouts) -> dict[str, Layout]:
    return {
        msg_type: layout._replace(members=intersect_members(layout.members, used_layouts[msg_type].members))
        for msg_type, layout in messages.items()
    }


@cache
def build_dialect(name: str, version: Version) -> Dialect:
    definition = load_definition(name)
    base = build_dialect(definition.extends, version) if definition.extends else None
    if base and definition.is_standard:
        dictionary = _build_standard_dictionary(definition, version, base)
    else:
        dictionary = _build_custom_dictionary(definition, version, base)
    fields, messages = dict(dictionary.fields), dictionary.messages
    tag_by_name = defaultdict(lambda: _ABSENT_TAG, _index_tags_by_name(fields, base.fields if base else {}))

    def resolve_tags(names: list[str]) -> list[int]:
        return [tag_by_name[name] for name in names if tag_by_name[name] != _ABSENT_TAG]

    for field_name, other_version in definition.values_from_version.items():
        tag = tag_by_name[field_name]
        fields[tag] = fields[tag]._replace(values=standard.load_fields(other_version)[tag].values)
    inbound_only_values = set()
    for field_name, values in definition.inbound_only_values.items():
        field = fields[tag_by_name[field_name]]
        inbound_only_values |= {(field.tag, code) for code in values if code not in field.values}
        fields[field.tag] = field._replace(values=values | field.values)
    return Dialect(
        name=name,
        version=version,
        fields=fields,
        header=dictionary.header,
        trailer=dictionary.trailer,
        messages=messages,
        has_lenient_syntax=definition.has_lenient_syntax,
        used_messages=(
            _select_used_members(messages, Layouts(definition.used_layouts, tag_by_name))
            if definition.used_layouts
            else messages
        ),
        inbound_types=ADMIN_TYPES.union(definition.inbound_types).intersection(messages),
        outbound_types=ADMIN_TYPES.union(definition.outbound_types).intersection(messages),
        reply_header_tags={
            str(tag_by_name[request_name]): str(tag_by_name[response_name])
            for request_name, response_name in definition.reply_header_fields.items()
        },
        echoed_tags=tuple(map(str, resolve_tags(definition.echoed_fields))),
        enumerated_tags=(
            None if definition.enumerated_fields == "all" else frozenset(resolve_tags(definition.enumerated_fields))
        ),
        private_code_tags=frozenset(resolve_tags(definition.private_code_fields)),
        unsupported={
            tag: frozenset(values.split())
            for names, values in definition.unsupported_fields.items()
            for tag in resolve_tags(names.split())
        },
        inbound_only_values=frozenset(inbound_only_values),
        required_logon_tags=tuple(map(str, resolve_tags(definition.required_logon_fields))),
        heartbeat_range=definition.heartbeat_range,
        series_by_parts=definition.series_by_parts,
        reports_reserve_refills=definition.reports_reserve_refills,
        purge_layout=definition.purge_layout,
    )
