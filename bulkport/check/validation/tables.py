"""The dictionary and policy for a dialect, or for a FIX version that has only the tables of its adjacent versions."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Final

from fixspec import names, standard
from fixspec.data_dictionary import DataDictionary
from fixspec.dialect import ADMIN_TYPES
from fixspec.dialects import DEFAULT_DIALECT, load_port_dialect
from fixspec.layout import Field, Layout, Member, Members, parse_fields
from fixspec.message_types import MsgType
from fixspec.validation.policy import ValidationPolicy
from fixspec.versions import VERSION_BY_BEGIN_STRING, VERSIONS

FIXT: Final = "FIXT.1.1"
BEGIN_STRINGS: Final = {f"FIX.4.{minor}": f"4.{minor}" for minor in range(5)} | {FIXT: "5.0sp2"}
APPL_VER_IDS: Final = dict(zip("23456789", ("4.0", "4.1", "4.2", "4.3", "4.4", "5.0", "5.0sp1", "5.0sp2"), strict=True))
USER_DEFINED_TAGS: Final = range(5000, 40_000)

_SEQ_NUM_TAGS = (7, 16, 34, 36, 45, 369)
_ORDER_QUANTITY_TAGS = (14, 32, 38, 151)
# Dictionaries list values for these, and the standard's text allows more: a size, a tenor, or what two firms agree on.
_OPEN_ENUM_TAGS = frozenset({27, 63, 65, 167, 221, 233, 310, 312, 336, 347, 587, 609, 625, 682, 688, 888})
_ID_SOURCE_TAGS = (22, 305, 456, 603)
# No version has a code for these that all three tables lack.
_STABLE_ENUM_TAGS = frozenset({20, 21, 39, 40, 54, 59, 98, 150, 434})
_REQUIRED_SINCE_42 = frozenset({60, 150, 151, 434})
_STABLE_APPLICATION_TYPES = frozenset(
    {
        MsgType.NEW_ORDER_SINGLE,
        MsgType.ORDER_CANCEL_REQUEST,
        MsgType.ORDER_CANCEL_REPLACE_REQUEST,
        MsgType.EXECUTION_REPORT,
        MsgType.ORDER_CANCEL_REJECT,
    }
)
# Fields that FIX 4.3 brought in and 4.4 dropped or gave another type.
_FIX_43_FIELDS = parse_fields("""
449 TotalVolumeTradedDate UTCDATE
450 TotalVolumeTradedTime UTCTIMEONLY
465 QuantityType INT
487 TradeReportTransType STRING
""")


@dataclass(frozen=True, eq=False)
class ValidationTables:
    dictionary: DataDictionary
    policy: ValidationPolicy
    msg_types: Container[str]  # including those without a layout
    is_extensible: bool = False  # a MsgType that starts with U is valid

    @property
    def fields(self) -> Mapping[int, Field]:
        return self.dictionary.fields

    def format_tag(self, tag: int | str) -> str:
        return self.dictionary.format_tag(int(tag)) or names.format_tag(tag)


def build_strict_tables(dictionary: DataDictionary) -> ValidationTables:
    """Return validation tables that allow only the MsgTypes, tags and codes that `dictionary` defines."""
    unsigned_tags = {*_SEQ_NUM_TAGS, *_ORDER_QUANTITY_TAGS}
    if dictionary.has_lenient_syntax:  # one of the exchange's own dialects, in which no quantity is negative
        unsigned_tags |= {tag for tag, field in dictionary.fields.items() if field.type == "QTY"}
    policy = ValidationPolicy(unsigned_tags=unsigned_tags, infers_custom_groups=True)
    return ValidationTables(dictionary, policy, dictionary.messages)


def build_extensible_tables(dictionary: DataDictionary, msg_types: Container[str]) -> ValidationTables:
    """Return tables for `dictionary` that also allow user-defined tags, MsgTypes and codes, which counterparties may
    agree on bilaterally."""
    integer_tags = (tag for tag, field in dictionary.fields.items() if field.type == "INT")
    policy = replace(
        build_strict_tables(dictionary).policy,
        ignored_tags=USER_DEFINED_TAGS,
        enumerated_tags=dictionary.fields.keys() - _OPEN_ENUM_TAGS,
        private_code_tags={*integer_tags, *_ID_SOURCE_TAGS},
    )
    return ValidationTables(dictionary, policy, msg_types, is_extensible=True)


def _copy_dictionary(
    dictionary: DataDictionary, dictionary_name: str, layouts_by_msg_type: Mapping[str, Layout]
) -> DataDictionary:
    return DataDictionary(
        name=dictionary_name,
        fields=dictionary.fields,
        header=dictionary.header,
        trailer=dictionary.trailer,
        messages=layouts_by_msg_type,
        has_lenient_syntax=dictionary.has_lenient_syntax,
    )


def make_tags_optional(layout: Layout, optional_tags: Container[int]) -> Layout:
    members = (member._replace(required=False) if member.tag in optional_tags else member for member in layout.members)
    return layout._replace(members=tuple(members))


def format_version(version: str) -> str:
    return f"FIX {version.replace('sp', ' SP')}"


@cache
def get_dialect_tables(dialect_name: str, begin_string: str, version: str, is_purge: bool = False) -> ValidationTables:
    """Return the validation tables of `dialect_name` for `begin_string`. `version` is the application version, which
    over FIXT need not be 5.0 SP2. `is_purge` selects the tables of a purge port."""
    port_type = "purge" if is_purge else "logical"
    if dialect_name != "standard":
        dialect = load_port_dialect(
            dialect_name, VERSION_BY_BEGIN_STRING.get(begin_string, VERSIONS["4.4"]).name, port_type
        )
        display_name = "the dialect" if dialect_name == DEFAULT_DIALECT else f"the {dialect_name} dialect"
        return build_strict_tables(_copy_dictionary(dialect, display_name, dialect.messages))
    if version not in VERSIONS or VERSIONS[version].begin_string != begin_string:
        return _build_partial_tables(version)
    dialect = load_port_dialect(dialect_name, version, port_type)
    # Only an extension pack requires LastUpdateTime(779).
    snapshot = make_tags_optional(dialect.messages[MsgType.MARKET_DATA_SNAPSHOT], (779,))
    return build_extensible_tables(
        _copy_dictionary(dialect, format_version(version), {**dialect.messages, snapshot.type: snapshot}),
        {*standard.load_fields(version)[35].values, *dialect.messages},
    )


@cache
def _build_partial_tables(version: str) -> ValidationTables:
    """Return validation tables for a `version` that has no dictionary, from the definitions common to the adjacent
    versions."""
    adjacent_versions = ("4.2", "4.4") if version < "4.4" else ("4.4", "5.0sp2")
    tables = [standard.load_fields(adjacent_version) for adjacent_version in adjacent_versions]
    fields = {}
    for tag in tables[0].keys() | tables[1].keys():
        definitions = [table[tag] for table in tables if tag in table]
        codes = (
            {code: name for definition in definitions for code, name in definition.values.items()}
            if tag in _STABLE_ENUM_TAGS
            else {}
        )
        field_type = (
            definitions[0].type if definitions[0].type == definitions[-1].type or tag in _SEQ_NUM_TAGS else "STRING"
        )
        fields[tag] = Field(tag, definitions[0].name, "STRING" if field_type == "CHAR" else field_type, codes)
    fields |= _FIX_43_FIELDS if version == "4.3" else {}
    older, newer = map(standard.load_layouts, adjacent_versions)

    def list_required_members(msg_type: str) -> Members:
        common_tags = set.intersection(
            *({member.tag for member in table.get_members(msg_type) if member.required} for table in (older, newer))
        )
        if version < "4.2":
            common_tags -= _REQUIRED_SINCE_42 | ({39, 41} if msg_type == MsgType.ORDER_CANCEL_REJECT else set())
        return tuple(Member(tag, True) for tag in sorted(common_tags))

    stable_types = (ADMIN_TYPES | _STABLE_APPLICATION_TYPES) & older.keys()
    messages = {
        msg_type: Layout(msg_type, older[msg_type].name, list_required_members(msg_type)) for msg_type in stable_types
    }
    header = (*list_required_members("<Header>"), *(Member(tag, False) for tag in (43, 50, 57, 97, 115, 122, 128)))
    dictionary = DataDictionary(
        name=format_version(version),
        fields=fields,
        header=header,
        trailer=list_required_members("<Trailer>"),
        messages=messages,
        is_partial=True,
    )
    return build_extensible_tables(dictionary, {msg_type for table in tables for msg_type in table[35].values})
