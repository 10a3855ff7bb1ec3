import pytest

from fixspec.shared.text_file import InputError
from gateway.configuration.loader import load_config
from tests.gateway.linked.conftest import LINKED_CONFIG


def load_changed_config(directory, old_text, new_text, **options):
    text = LINKED_CONFIG.read_text()
    assert old_text in text
    (path := directory / "linked.toml").write_text(text.replace(old_text, new_text, 1))
    return load_config(path, **options)


@pytest.mark.parametrize(
    ("old_text", "new_text", "expected"),
    [
        ('exchange = "C2"', 'exchange = "C3"', r"ports\[4\].exchange: there is no exchange C3; .* EDGX, C2, BZX"),
        ('"BATS"', '"CTWO"', "exchanges.comp_id: CTWO is there 2 times"),
        ('"FIRMC2"', '"FIRM"', "ports.comp_id: FIRM is there 2 times"),
        ('name = "BZX"', 'name = "c2"', "exchanges.name: C2 is there 2 times"),
        ('name = "BZX"', 'name = "away"', "AWAY is reserved"),
        ('"c2-2024"', '"c3"', "exchange C2: venue 'c3' is not one of"),
        ('"CTWO"', '"CTWO"\nrules = { step_up = 1 }', "exchange C2: rules: unknown key 'step_up'"),
        ('"CTWO"', '"CTWO"\nfees = { ZZ = 1 }', r"exchanges\[2\].fees: unknown key 'ZZ'"),
        ("route_ms = 1", "route_ms = 0", "route_ms"),
        ("[[exchanges]]", 'comp_id = "MAIN"\n[[exchanges]]', "comp_id: differs from that of the first .* EDGX"),
        ('exchange = "C2"', 'exchange = "C2"\ndisplay = "S"', r"ports\[4\].display: this venue has no sliding"),
    ],
)
def test_invalid_linked_configuration_is_refused_by_name(tmp_path, old_text, new_text, expected):
    with pytest.raises(InputError, match=expected):
        load_changed_config(tmp_path, old_text, new_text)


def test_each_exchange_has_its_own_profile_rules_and_ports(tmp_path):
    config = load_changed_config(tmp_path, '"CTWO"', '"CTWO"\nrules = { max_bulk_quotes = 7 }', venue="edgx-2018")
    assert [
        (exchange.venue, exchange.setup.profile.max_bulk_quotes == 7, exchange.setup.ports[0].name)
        for exchange in config.list_exchanges()
    ] == [("edgx-2018", False, "CUST"), ("c2-2024", True, "CUSTC2"), ("bzx-2024", False, "CUSTBZX")]
