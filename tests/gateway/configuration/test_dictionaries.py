"""The `dictionary` and `constant_fields` keys."""

import pytest

from fixspec.dictionary import render
from fixspec.shared.text_file import InputError
from gateway.configuration.loader import load_config
from tests.support.venue_dictionary import write_venue_dictionary

PORT = 'open = true\n[[members]]\nname = "F"\nefids = ["F"]\n[[ports]]\ncomp_id = "OMS"\nefid = "F"\n'
DICTIONARY = 'dictionary = "venue.xml"\n'
ENTITIES = '<?xml version="1.0"?>\n<!DOCTYPE fix [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>\n<fix>&b;</fix>'


def load_port(directory, port_keys):
    write_venue_dictionary(directory)
    (directory / "exchange.toml").write_text(PORT + port_keys)
    return load_config(directory / "exchange.toml").file.ports[0]


def test_version_defaults_to_that_of_the_dictionary(tmp_path):
    assert load_port(tmp_path, DICTIONARY).fix == "4.4"


def test_fix_5_0_takes_a_transport_dictionary_and_any_service_pack(tmp_path):
    (tmp_path / "app.xml").write_text(render("5.0", "standard"))
    (tmp_path / "fixt.xml").write_text(render("5.0", "standard", transport=True))
    assert load_port(tmp_path, 'dictionary = ["fixt.xml", "app.xml"]\nfix = "5.0sp1"').fix == "5.0sp1"
    with pytest.raises(InputError, match=r"fixt\.xml: line 1: the dictionary has only session messages"):
        load_port(tmp_path, 'dictionary = "fixt.xml"')


@pytest.mark.parametrize(
    ("port_keys", "expected_message"),
    [
        (DICTIONARY + 'fix = "4.2"', r"ports\[1\]\.fix: venue\.xml.* is only in FIX 4\.4"),
        (DICTIONARY + 'dialect = "cboe"', "a port with a dictionary has no dialect"),
        ('dictionary = "missing.xml"', r"missing\.xml: No such file"),
        ("constant_fields = { 8 = { 1 = 2 } }", "constant_fields: needs a dictionary"),
        (DICTIONARY + "constant_fields.ExecReport.PodID = 1", "no such message; did you mean ExecutionReport"),
        (DICTIONARY + "constant_fields.8.VenueCod = 1", r"constant_fields\.8\.VenueCod: .*did you mean VenueCode"),
        (DICTIONARY + "constant_fields.Heartbeat.Tier = 9", "should be one of 4 5"),
        (DICTIONARY + 'constant_fields.8.LastPx = "high"', "should be a price"),
        (DICTIONARY + 'constant_fields.8.PodID = "a\\u0001b"', "printable characters"),
        (DICTIONARY + "constant_fields.Header.MsgSeqNum = 1", "is set automatically"),
    ],
)
def test_invalid_setting_is_reported_with_its_key(tmp_path, port_keys, expected_message):
    with pytest.raises(InputError, match=expected_message):
        load_port(tmp_path, port_keys)


@pytest.mark.parametrize(
    ("edit_text", "expected_message"),
    [
        (lambda text: text[:900], r"line \d+: not a dictionary"),
        (lambda text: ENTITIES, "line 2: entities"),
        (lambda text: text.replace('minor="4"', 'minor="1"'), r"line 1: the dictionary is for FIX 4\.1"),
        (lambda text: text + " " * 2**24, "larger than the limit of 16 MB"),
    ],
)
def test_invalid_dictionary_is_reported_with_its_line(tmp_path, edit_text, expected_message):
    path = write_venue_dictionary(tmp_path)
    path.write_text(edit_text(path.read_text()))
    with pytest.raises(InputError, match=rf"venue\.xml: {expected_message}"):
        load_config(open_to_all=True, dictionary_paths=[path])


def test_dictionary_option_needs_an_open_exchange(tmp_path):
    with pytest.raises(InputError, match="add --open"):
        load_config(dictionary_paths=[write_venue_dictionary(tmp_path)])
