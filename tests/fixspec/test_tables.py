"""Consistency of the FIX tables."""

import re

import pytest

from fixspec import codec, standard, tags
from fixspec.dialects import DIALECTS, get_supported_versions, load_dialect
from fixspec.dialects.definition import load_definition
from fixspec.layout import collect_tags
from fixspec.message import Message
from fixspec.names import DEFAULT_FIELDS, HEADER_TAGS, resolve_tag
from fixspec.standard.data_fields import DATA_TAGS
from fixspec.versions import VERSIONS, parse_version


def test_tag_constants_match_field_names():
    named = {name: int(tag) for name, tag in vars(tags).items() if name[0].isupper() and name != "Final"}
    assert named == {name: resolve_tag(name) for name in named}


def test_every_name_in_the_standard_dialect_is_a_field_of_some_version():
    definition = load_definition("standard")
    texts = [definition.layouts, definition.used_layouts]
    names = re.findall(r"(?<![<\w])\w+", re.sub(r"(?m)^\S[^:]*:", "", "\n".join(texts)))
    names += [
        *" ".join(definition.unsupported_fields).split(),
        *definition.echoed_fields,
        *definition.private_code_fields,
    ]
    assert all(resolve_tag(name) for name in names)
    assert len(names) > 200


@pytest.mark.parametrize("version", VERSIONS)
def test_every_data_field_has_its_length(version):
    fields = standard.load_fields(version)
    data = {tag for tag, field in fields.items() if field.type in ("DATA", "XMLDATA")}
    assert {DATA_TAGS[tag] for tag in DATA_TAGS if tag in fields} == data


@pytest.mark.parametrize(
    ("name", "version"), [(name, version) for name in DIALECTS for version in get_supported_versions(name)]
)
def test_a_dialect_has_a_layout_for_each_message_and_a_field_for_each_tag(name, version):
    dialect = load_dialect(name, version)
    assert dialect.inbound_types | dialect.outbound_types == set(dialect.messages) == set(dialect.used_messages)
    assert all(collect_tags(layout.members) <= dialect.fields.keys() for layout in dialect.messages.values())
    assert dialect.header_tags <= HEADER_TAGS


def test_default_dialect_tags_are_standard_or_user_defined():
    known = standard.load_fields("4.2") | standard.load_fields("4.4") | standard.load_fields("5.0sp2")
    assert [tag for tag in DEFAULT_FIELDS if tag not in known and tag < 5000] == []


@pytest.mark.parametrize(
    ("name", "aliases"),
    [("4.2", "4.2|FIX.4.2|fix.4.2|FIX42|42| 4.2 "), ("5.0sp2", "5.0sp2|5.0 SP2|FIX.5.0SP2|FIX50SP2|FIXT.1.1|fixt11")],
)
def test_parse_version_accepts_aliases(name, aliases):
    assert {parse_version(alias) for alias in aliases.split("|")} == {name}


@pytest.mark.parametrize("alias", ["4.1", "5.0sp3", "", "4"])
def test_parse_version_rejects_unknown_version_and_lists_choices(alias):
    with pytest.raises(ValueError, match=r"4\.2, 4\.3, 4\.4, 5\.0, 5\.0sp1 or 5\.0sp2"):
        parse_version(alias)


def test_entries_of_a_standard_cross_follow_the_standard_layout():
    body = "35=s|548=X|549=1|550=0|552=2|54=1|11=B|38=5|528=A|54=2|11=S|38=5|528=P|55=XYZ|40=2|44=1.10|"
    cross = Message(codec.wrap_body("FIX.4.4", body.replace("|", "\x01")))
    assert [(side["Side"], side["ClOrdID"], side["OrderQty"]) for side in cross.entries(552)] == [
        ("1", "B", "5"),
        ("2", "S", "5"),
    ]
