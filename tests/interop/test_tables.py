"""The tables in fixspec/standard, against the FIX Repository that jspurefix ships.

The tables follow QuickFIX's dictionaries, whose 5.0 SP2 has the extension packs. The Repository's has none."""

from functools import cache

import pytest

from fixspec import standard
from fixspec.layout import collect_tags
from tests.interop.repository import Repository

pytestmark = pytest.mark.parametrize("version", ["4.2", "4.4", "5.0sp2"])

# Every difference, by tag: what the table has, and what the Repository has.
NAME_DIFFERENCES = {
    "4.2": {297: ("QuoteStatus", "QuoteAckStatus"), 327: ("HaltReasonChar", "HaltReason")},
    "4.4": {327: ("HaltReasonChar", "HaltReason")},
    "5.0sp2": {327: ("HaltReasonInt", "HaltReason"), 1008: ("SideTrdSubType", "SideTrdSubTyp")},
}
TYPE_DIFFERENCES = {
    "4.2": {},
    "4.4": {139: ("STRING", "CHAR"), 532: ("STRING", "CHAR")},  # each has a value of two digits
    "5.0sp2": {
        587: ("STRING", "CHAR"),
        674: ("INT", "STRING"),
        877: ("INT", "STRING"),
        1009: ("QTY", "INT"),
        1193: ("STRING", "CHAR"),
        1308: ("MULTIPLECHARVALUE", "CHAR"),
        1492: ("UTCDATEONLY", "UTCTIMESTAMP"),
        1493: ("UTCDATEONLY", "UTCTIMESTAMP"),
    },
}
# Each path is the MsgType, the NumInGroup tags of the enclosing groups, and the tag.
ONLY_IN_THE_REPOSITORY = {"5.0sp2": {("r", 534, 41)}}
REQUIRED_ONLY_IN_THE_REPOSITORY = {
    "5.0sp2": {("i", 296), ("i", 296, 295), ("V", 146), ("V", 267), ("W", 268), ("X", 268)}
    | {("AE", 31), ("AE", 32), ("AE", 552)}
}
load_repository = cache(Repository)


@pytest.fixture
def repository(jspurefix, version):
    return load_repository(jspurefix / f"data/fix_repo/FIX.{version.upper()}/Base")


def load_table_layouts(version):
    layouts = standard.load_layouts(version)
    return {name: layouts.get_members(name) for name in ("<Header>", "<Trailer>", *layouts)}


def map_required_by_path(members, *path):
    """Return whether each field in `members` is required, keyed by its path."""
    required_by_path = {}
    for tag, required, group in members:
        required_by_path |= {(*path, tag): required} | map_required_by_path(group, *path, tag)
    return required_by_path


def list_shared_fields(version, repository):
    """Return (table field, Repository field) for each field in the messages that Bulkport accepts or sends."""
    tags = set().union(*map(collect_tags, load_table_layouts(version).values())) & repository.fields.keys()
    return [(standard.load_fields(version)[tag], repository.fields[tag]) for tag in tags]


def test_tags_match_repository(version, repository):
    table_data, repository_data = standard.load_fields(version).keys(), repository.fields.keys()
    assert table_data >= repository_data if version == "5.0sp2" else table_data == repository_data


def test_field_names_and_types_match_repository(version, repository):
    pairs = list_shared_fields(version, repository)
    assert {
        table_field.tag: (table_field.name, repository_field.name)
        for table_field, repository_field in pairs
        if table_field.name != repository_field.name
    } == NAME_DIFFERENCES[version]
    assert {
        table_field.tag: (table_field.type, repository_field.type)
        for table_field, repository_field in pairs
        if table_field.type != repository_field.type
    } == TYPE_DIFFERENCES[version]


def test_enum_values_match_repository(version, repository):
    enum_fields = [
        (table_field, repository_field)
        for table_field, repository_field in list_shared_fields(version, repository)
        if table_field.values
    ]
    assert len(enum_fields) > 50
    for table_data, repository_data in enum_fields:
        codes = {code.strip() for code in repository_data.values}
        assert table_data.values.keys() >= codes if version == "5.0sp2" else table_data.values.keys() == codes, (
            table_data.name
        )


def test_each_message_has_the_same_fields_in_the_same_groups(version, repository):
    table_data, repository_data = {}, {}
    for name, members in load_table_layouts(version).items():
        table_data |= map_required_by_path(members, name)
        repository_data |= map_required_by_path(
            repository.get_component(f"Standard{name[1:-1]}") if name[0] == "<" else repository.get_body(name), name
        )
    assert repository_data.keys() - table_data.keys() == ONLY_IN_THE_REPOSITORY.get(version, set())
    assert version == "5.0sp2" or table_data.keys() == repository_data.keys()
    differing = {
        path for path in table_data.keys() & repository_data.keys() if table_data[path] != repository_data[path]
    }
    assert differing == REQUIRED_ONLY_IN_THE_REPOSITORY.get(version, set())
    assert all(repository_data[path] for path in differing)
