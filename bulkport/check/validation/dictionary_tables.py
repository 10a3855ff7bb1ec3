"""Build validation tables from a venue's QuickFIX dictionaries."""

from dataclasses import replace

from bulkport.check.validation.tables import (
    BEGIN_STRINGS,
    FIXT,
    ValidationTables,
    build_extensible_tables,
    build_strict_tables,
    format_version,
    get_dialect_tables,
)
from fixspec.dialect import ADMIN_TYPES
from fixspec.dictionary.reader import TRANSPORT_VERSION, QuickFixDictionary
from fixspec.layout import collect_tags
from fixspec.message_types import MsgType

_SESSION_TYPES = ADMIN_TYPES | {MsgType.XML_MESSAGE}  # as FIXT's dictionary lists them


def describe_versions(dictionaries: dict[str, QuickFixDictionary]) -> str:
    return " and ".join(FIXT if version == TRANSPORT_VERSION else format_version(version) for version in dictionaries)


def build_dictionary_tables(
    dictionaries: dict[str, QuickFixDictionary], begin_string: str, version: str, is_admin: bool
) -> ValidationTables | None:
    """Return the validation tables for `begin_string` and `version`: for admin messages if `is_admin`, or else for
    application messages. Use the standard dictionary if `dictionaries` lacks the FIXT transport or application
    dictionary."""
    application, transport = dictionaries.get(version), None
    if begin_string == FIXT:  # files for FIX 5.0 often leave out their service pack
        transport = dictionaries.get(TRANSPORT_VERSION)
        application = application or next(
            (dictionary for dictionary in dictionaries.values() if dictionary.version[0] == "5"), None
        )
    if not (application or transport):
        return None
    standard_tables = get_dialect_tables("standard", begin_string, BEGIN_STRINGS[begin_string])
    header_source = transport or (application if application and application.header else None)
    body_source = (transport or application) if is_admin else application
    if (
        body_source is None and transport and not transport.messages.keys() <= _SESSION_TYPES
    ):  # one file holds both halves
        body_source = transport
    if is_admin and body_source and ADMIN_TYPES.isdisjoint(body_source.messages):
        body_source = None
    header = header_source.header if header_source and header_source.header else standard_tables.dictionary.header
    trailer = header_source.trailer if header_source and header_source.trailer else standard_tables.dictionary.trailer
    envelope_tags = collect_tags(header + trailer)
    fields = {
        tag: definition
        for tag, definition in {**standard_tables.fields, **(header_source.fields if header_source else {})}.items()
        if tag in envelope_tags
    }
    if body_source is None:
        fallback = standard_tables if is_admin else get_dialect_tables("standard", begin_string, version)
        dictionary = replace(fallback.dictionary, fields={**fallback.fields, **fields}, header=header, trailer=trailer)
        return build_extensible_tables(dictionary, fallback.msg_types)
    return build_strict_tables(
        replace(body_source, fields={**fields, **body_source.fields}, header=header, trailer=trailer)
    )
