"""A file that exceeds a limit gets one short, printable error message."""

import tomllib

import pytest

from bulkport.scenario.config_overrides import read_overrides, write_overridden_config
from bulkport.scenario.parsing.yaml_document import read_document
from fixspec.shared.text_file import InputError
from gateway.configuration.csv_files import series
from gateway.configuration.csv_files.series import read_series
from gateway.configuration.loader import DEMO_EXCHANGE, load_config
from gateway.configuration.toml_file import read_toml

SERIES = "XYZ351221C00050000"
OVERSIZED_CSV = {
    "a row of over 50,000 characters": lambda: "symbol" + "," * 60_000 + "\nx" * 1000,
    "line 3: a row of over": lambda: f"symbol\n{SERIES}\n" + '"\n",' * 20_000,
    "more than 1,000 columns": lambda: "symbol" + ",a" * 1000 + f"\n{SERIES}",
    "more than 50 series in a row": lambda: f"{SERIES}," * 51,
    "more than 3,000,000 lines": lambda: "symbol" + "\nx" * 3_000_000,
    "more than 10,000 rows are headers or text": lambda: f"symbol\n{SERIES}\n" + "symbol\n" * 10_001,
    "more than 10 different headers": lambda: "".join(f"symbol,a{n}\n{SERIES}\n" for n in range(11)),
}
OVERSIZED_TOML = {
    "line 2: a key has more than 16 parts": lambda: "\n" + ".".join("a" * 40_000) + " = 1",
    "line 1: a key has more than 16 parts": lambda: "[" + " . ".join(['"#"'] * 17) + "]",
    "a key or a number is longer than 200": lambda: "a = 0x" + "f" * 9000,
    "a string is longer than 10,000": lambda: f"a = '{'x' * 10_000}'",
    "nested more than 16 deep": lambda: "a = " + "[" * 5000,
    "more than 250,000 keys": lambda: "[a.b.c.d.e.f]\n" * 50_001,
    "more than 1,000,000 values": lambda: "a = [" + "1," * 1_000_001 + "]",
    "too large an exponent": lambda: "a = 1e" + "9" * 30,
}


@pytest.mark.parametrize(
    ("read", "expected_message"),
    [(read_series, message) for message in OVERSIZED_CSV] + [(read_toml, message) for message in OVERSIZED_TOML],
)
def test_error_names_the_exceeded_limit(write_csv, read, expected_message):
    with pytest.raises(InputError, match=expected_message):
        read(write_csv((OVERSIZED_CSV | OVERSIZED_TOML)[expected_message]()))


def test_reading_stops_when_max_series_is_exceeded(write_csv, monkeypatch):
    monkeypatch.setattr(series, "MAX_SERIES", 2)
    with pytest.raises(InputError, match="line 3: more than 2 series"):
        read_series(write_csv(f"{SERIES}\n" * 5))


def test_trailing_empty_columns_are_ignored(write_csv):
    assert read_series(write_csv(f"symbol{',' * 16_383}\n{SERIES}{',' * 16_383}\n")) == [SERIES]


def test_toml_limits_ignore_strings_and_comments(write_csv):
    dots = "a." * 40 + "[" * 40
    text = f'a = "\\"{dots}" # {dots}\nb = """\n"{dots}""""\nc = \'\'\'\n\'{dots}\'\'\'\nd = [{"1.5, " * 40}]'
    assert list(read_toml(write_csv(text))) == ["a", "b", "c", "d"]


@pytest.mark.parametrize("name", [r"\u001b[2J\u202e.csv", r"a\u0000", "x" * 9000])
def test_error_message_is_short_and_printable(write_csv, name):
    with pytest.raises(InputError) as caught:
        load_config(write_csv(f'series_file = "{name}"\n{DEMO_EXCHANGE.read_text()}'))
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 2000


def test_bidi_control_character_in_scenario_is_rejected(write_csv):
    with pytest.raises(InputError, match=r":1: .*bidirectional control character U\+202E"):
        read_document(write_csv('name: "a\\u202eb"'))


def test_overrides_preserve_number_precision(write_csv, tmp_path):
    overrides = read_overrides(read_document(write_csv("{step_up_ms: 007, b: 0.50}")))
    write_overridden_config(write_csv("a = 1e999999999"), overrides, tmp_path / "copy.toml")
    copied = tomllib.loads((tmp_path / "copy.toml").read_text(), parse_float=str)
    assert copied == {"a": "1e999999999", "rules": {"step_up_ms": 7, "b": "0.50"}, "risk": [], "exchanges": []}
