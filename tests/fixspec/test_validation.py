"""The shared validator, under a port's policy and under the log checker's."""

import pytest

from bulkport.check.validation.tables import get_dialect_tables
from fixspec import codec
from fixspec.dialects import load_dialect
from fixspec.dictionary import render
from fixspec.dictionary.reader import parse_dictionaries, read_dictionary_files
from fixspec.message import Message
from fixspec.validation import PortTolerance, SessionRejectReason, get_port_validator
from fixspec.validation.validator import TagSequenceValidator

HEADER = "49=OMS|56=EXCH|34=2|52=20351221-14:00:00|"
ORDER = "11=A|55=XYZ|54=1|38=1|40=2|44=1.10|60=20351221-14:00:00|"


def build_message(msg_type, body):
    return Message(codec.wrap_body("FIX.4.4", f"35={msg_type}|{HEADER}{body}".replace("|", "\x01")))


def validate_on_port(dialect, message, lenient=False):
    validator = get_port_validator(load_dialect(dialect, "4.4"), message.type, message.tags, PortTolerance(lenient))
    return validator.check_values(message.values)


def validate_in_log(dialect, message):
    tables = get_dialect_tables(dialect, "FIX.4.4", "4.4")
    validator = TagSequenceValidator(tables.dictionary, tables.policy, message.type, message.tags)
    return validator.list_violations(message.values)


@pytest.mark.parametrize("dialect", ["bulkport", "standard"])
@pytest.mark.parametrize(
    ("old", "new", "reject_reason", "tag"),
    [
        ("60=20351221", "60=20350231", SessionRejectReason.WRONG_FORMAT, 60),
        ("54=1", "54=Z", SessionRejectReason.WRONG_VALUE, 54),
        ("40=2|", "", SessionRejectReason.REQUIRED_TAG_MISSING, 40),
        ("54=1", "54=1|54=1", SessionRejectReason.REPEATED_TAG, 54),
        ("44=1.10", "44=", SessionRejectReason.NO_VALUE, 44),
        ("44=1.10", "44=1.10|50=DESK", SessionRejectReason.TAG_OUT_OF_ORDER, 50),
        ("44=1.10", "44=1.10|4999=X", SessionRejectReason.INVALID_TAG, 4999),
        ("44=1.10", "44=1.10|112=X", SessionRejectReason.TAG_NOT_FOR_THIS_MESSAGE, 112),
        ("44=1.10", "44=1.10|555=2|600=XYZ", SessionRejectReason.WRONG_GROUP_COUNT, 555),
        ("44=1.10", "44=1.10|624=1|555=0", SessionRejectReason.GROUP_OUT_OF_ORDER, 624),
    ],
)
def test_port_and_log_checker_report_the_same_violation(dialect, old, new, reject_reason, tag):
    body = ORDER.replace(old, new)
    message = build_message("AB", body if "555=" in body else f"{body}555=0|")
    assert validate_on_port(dialect, message)[:2] == (reject_reason, tag)
    assert [violation[:2] for violation in validate_in_log(dialect, message)] == [(reject_reason, tag)]


@pytest.mark.parametrize(("dialect", "expected"), [("bulkport", None), ("standard", (15, 624))])
def test_only_the_standard_requires_an_entry_to_start_with_its_delimiter(dialect, expected):
    violation = validate_on_port(dialect, build_message("AB", f"{ORDER}555=2|624=1|600=A|624=2|600=B|"))
    assert (violation and violation[:2]) == expected


@pytest.mark.parametrize(("fields", "is_valid"), [("22=105", True), ("22=99", False), ("453=1|448=A|452=105", False)])
def test_standard_port_accepts_private_codes_only_for_identifier_sources(fields, is_valid):
    assert (validate_on_port("standard", build_message("D", f"{ORDER}48=X|{fields}|")) is None) == is_valid


def test_lenient_port_ignores_the_value_of_a_tag_outside_the_layout():
    assert validate_on_port("standard", build_message("D", f"{ORDER}108=x|4999=|"), lenient=True) is None


@pytest.mark.parametrize("prefix", ["", "\n", "<!-- edited -->\n"])
def test_dictionary_may_have_text_before_its_xml_declaration(tmp_path, prefix):
    path = tmp_path / "venue.xml"
    path.write_text(f'{prefix}<?xml version="1.0" encoding="UTF-8"?>\n{render("4.4")}')
    assert parse_dictionaries(read_dictionary_files([path]))["4.4"].messages == dict(
        load_dialect("bulkport", "4.4").messages
    )
