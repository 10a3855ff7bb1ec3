"""exchange.toml and profile files."""

import pytest

from fixspec.shared.text_file import InputError
from gateway.configuration.loader import load_config
from tests.gateway.conftest import DEMO_CONFIG, build_port_config


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "exchange.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "exchange.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_config_loads_in_any_encoding_and_line_ending(load, encoding, line_end):
    text = DEMO_CONFIG.replace('"Broker"', '"Société"')
    assert load(text.replace("\n", line_end), encoding).setup == load(text).setup


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"edgx"', '"EDGX"'),
        ("venue =", "Venue ="),
        ('"penny"', '"Penny"'),
        ('root = "XYZ"', 'root = "xyz"'),
        ('"bulk"', '"Bulk"'),
        ('fix = "4.4"', "fix = 4.4"),
        ("[2035-12-21]", '["12/21/2035"]'),
        ("[2035-12-21]", "[20351221]"),
        ("[2035-12-21]", '["21 Dec 2035"]'),
        ("47.5,", '"47.50",'),
    ],
)
def test_alternative_case_and_formats_give_same_setup(load, old, new):
    assert old in DEMO_CONFIG
    assert load(DEMO_CONFIG.replace(old, new)).setup == load(DEMO_CONFIG).setup


@pytest.mark.parametrize(
    ("text", "expected_message"),
    [
        ("venu = 1\n" + DEMO_CONFIG, "unknown key 'venu'; did you mean venue?"),
        (DEMO_CONFIG.replace('"edgx"', '"nyse"'), "venue 'nyse' is not one of edgx, c2, bzx"),
        (
            DEMO_CONFIG.replace('"penny"', '"dime"'),
            "classes[1].increments: should be 'penny', 'standard' or 'all-penny'",
        ),
        (
            DEMO_CONFIG.replace("# bulk_fat_finger = 0.50", "bulk_fat = 1"),
            "rules: unknown key 'bulk_fat'; did you mean bulk_fat_",
        ),
        (
            DEMO_CONFIG.replace("# bulk_fat_finger = 0.50", "bulk_fat_finger = nan"),
            "rules.bulk_fat_finger: 'nan' is not a",
        ),
        (
            DEMO_CONFIG.replace("# bulk_fat_finger = 0.50", "max_bulk_quotes = 0"),
            "rules.max_bulk_quotes: should be greater",
        ),
        (DEMO_CONFIG.replace("47.5,", "47.5001,"), "classes[1]: a strike is above 0"),
        (DEMO_CONFIG.replace("[2035-12-21]", '["01/02/2035"]'), "could have the day or the month first"),
        (DEMO_CONFIG.replace('["XYZ"]', '["ZZZ"]'), "members[2].appointments: ZZZ is not a listed root"),
        (DEMO_CONFIG.replace('["BETA"]', '["ALPH"]'), "members.efids: ALPH is there 2 times"),
        (DEMO_CONFIG + build_port_config("CUST"), "ports.comp_id: CUST is there 2 times"),
        (DEMO_CONFIG + build_port_config("NEW", efid="WHO"), "ports[8].efid: WHO is no member's EFID; they are ALPH,"),
        (DEMO_CONFIG + build_port_config("NEW", 'type = "bulk"\nprevent_match = "DF"'), "should be N, O or B [BULK-4]"),
        (DEMO_CONFIG + build_port_config("NEW", 'display = "S"'), "this venue has no sliding"),
        (DEMO_CONFIG + build_port_config("A B"), "ports[8].comp_id: should be 1 to 64 letters"),
        (DEMO_CONFIG + '[[ports]]\ncomp_id = "NEW"', "ports[8].efid: is required"),
        (DEMO_CONFIG + "[schedule]\nopen = 17:00:00", "should come in that order"),
        ('timezone = "Mars"\n' + DEMO_CONFIG, "timezone: should be a time zone"),
        (
            DEMO_CONFIG.replace("[45,", f"{list(range(1, 30_000))[:-1]}"[:-1] + ",").replace(
                "[2035-12-21]", str(["2035-12-21"] * 20)
            ),
            "more than 1,000,000",
        ),
        ("My exchange\n" + DEMO_CONFIG, "not valid TOML"),
        ("", "members: is required"),
    ],
    ids=lambda value: value[-30:] if len(value) < 100 else "",
)
def test_error_names_file_key_and_valid_values(load, text, expected_message):
    with pytest.raises(InputError, match=r"exchange\.toml: ") as error:
        load(text)
    assert expected_message in str(error.value)


def test_price_is_parsed_without_float_rounding(load):
    assert (
        load(DEMO_CONFIG.replace("# bulk_fat_finger = 0.50", "bulk_fat_finger = 0.29")).setup.profile.bulk_fat_finger
        == 2900
    )


def test_custom_profile_file_extends_base_or_must_be_complete(load, tmp_path):
    text = DEMO_CONFIG.replace('"edgx"', '"mine.toml"').replace("# bulk_fat_finger = 0.50", "max_bulk_quotes = 7")
    (tmp_path / "mine.toml").write_text('base = "c2"\nallocation = "price-time"\n')
    profile = load(text).setup.profile
    assert (profile.allocation, profile.customer_priority, profile.max_bulk_quotes) == ("price-time", False, 7)
    (tmp_path / "mine.toml").write_text('allocation = "price-time"\n')
    with pytest.raises(InputError, match=r"mine\.toml: appointment_by: is required"):
        load(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("open =\u00a0true", r"no-break space \(U\+00A0\)"), ("comp_id = \u201cEXCH\u201d", "left double quotation mark")],
)
def test_toml_error_names_a_character_that_looks_valid(load, text, expected):
    with pytest.raises(InputError, match=f"line 1.*{expected}"):
        load(text)


def test_2024_bulk_port_has_cancel_on_disconnect_and_no_rate_limit(tmp_path, capsys):
    port = 'comp_id = "QUOTER"\nefid = "ALPH"\ntype = "bulk"\ndialect = "cboe"\ncancel_on_disconnect = "none"'
    (tmp_path / "exchange.toml").write_text(f"{DEMO_CONFIG}\n[[ports]]\n{port}\n")
    config = load_config(tmp_path / "exchange.toml", "edgx-2024")
    assert config.setup.ports[-1].cancel_on_disconnect and config.file.ports[-1].max_messages_per_second is None
    assert "does not allow none on a bulk port" in capsys.readouterr().err
