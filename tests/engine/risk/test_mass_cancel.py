"""Mass cancel and lockout."""

import pytest

from tests.engine.support.setups import NKL


@pytest.mark.parametrize(
    ("scope", "count"),
    [
        ({}, 3),
        ({"root": "NKL"}, 1),
        ({"by_efid": True}, 2),
        ({"by_efid": True, "efid": "ALP2"}, 1),
        ({"keeps_multi_day": True}, 2),
        ({"orders": False}, 0),
    ],
)
def test_risk_1_cancels_the_ports_orders_and_not_its_quotes(edgx, scope, count):
    edgx.ALPHBULK.buy(1, "1.00", efid="ALP2")
    edgx.ALPHBULK.buy(1, "1.00", time_in_force="gtc")
    edgx.ALPHBULK.buy(1, "1.00", symbol=NKL)
    edgx.ALPHBULK.quote(("1.05", 2))
    edgx.ALPH.buy(3, "1.05")
    assert edgx.ALPHBULK.mass_cancel(acknowledge=True, **scope) == ["cancelled RISK-1"] * count + [f"{count} cancelled"]
    assert edgx.list_bids()[:2] == ["2@1.05", "3@1.05"]


def test_risk_1_does_not_reprice_orders_being_cancelled(edgx):
    edgx.FIRM.sell(1, "1.20")
    edgx.FIRM.buy(1, "1.20", routing="post")
    assert edgx.FIRM.mass_cancel(root="NOPE") == ["refused RISK-1"]
    assert edgx.FIRM.mass_cancel(reports_each_order=False) == ["cancelled RISK-1"] * 2
    assert [event.reported for event in edgx.events] == [False, False]


@pytest.mark.parametrize(
    ("root", "wrong", "right", "other"), [("XYZ", "F", "S", "new"), (None, "S", "F", "rejected RISK-2")]
)
def test_risk_2_lockout_rejects_until_matching_reset(edgx, root, wrong, right, other):
    port = edgx.ALPHBULK
    port.buy(1, "1.00", time_in_force="gtc")
    port.mass_cancel(root=root, lockout=True, keeps_multi_day=True)
    assert port.replace(2) == ["refused RISK-2"]
    assert port.buy(1, "1.00") == port.buy(1, "1.00", risk_reset=wrong) == ["rejected RISK-2"]
    assert port.quote(("1.00", 1)) == ["ack RISK-2/-"]
    assert (port.buy(1, "1.00", symbol=NKL), edgx.ALPH.buy(1, "1.00")) == ([other], ["new"])
    assert port.quote(("1.00", 1), risk_reset=right) == ["ack A/-"]
    assert port.buy(1, "1.00") == ["new"]


def test_risk_2_efid_lockout_affects_only_that_efid(edgx):
    edgx.ALPH.mass_cancel(by_efid=True, lockout=True)
    assert edgx.ALPH.buy(1, "1.00", efid="ALP2", risk_reset="F") == ["new"]
    assert edgx.ALPH.buy(1, "1.00") == ["rejected RISK-2"]
    assert edgx.ALPH.buy(1, "1.00", risk_reset="F") == ["new"]
