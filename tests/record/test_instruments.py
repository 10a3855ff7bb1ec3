"""Recording and replaying orders in instruments that are not options."""

import pytest

from bulkport import Exchange, Leg
from tests.record.conftest import list_fix_frames, record_from_history, record_from_log, run_bulkport
from tests.support.raw_client import SERIES


@pytest.fixture(scope="module")
def running_exchange():
    with Exchange.start(arguments=["--open"]) as exchange:
        yield exchange


@pytest.fixture
def exchange(running_exchange):
    running_exchange.reset()
    client = running_exchange.client("FIRM44")
    running_exchange.house_order("sell", "BTC/USD", "0.005", "97000.12345")
    client.buy("BTC/USD", "0.015", "97000.5")
    trade_id = running_exchange.fill(client.expect(ExecType="New")["OrderID"], "0.002")
    running_exchange.correct(trade_id, "0.001")
    client.cancel(client.replace(client.sell("AAPL", 100, "231.17", Side="SellShort", LocateReqd=False), 50))
    running_exchange.house_order("sell", "XYZ", 100, "50.00")
    running_exchange.house_order("buy", SERIES, 1, "1.20")
    client.spread("buy", [Leg("XYZ", "buy", 100), Leg(SERIES, "sell")], 1, "48.80", RoutingInst="BL")
    client.drain()
    return running_exchange


def run_recording(text, tmp_path):
    (path := tmp_path / "recording.yaml").write_text(text)
    result = run_bulkport("run", path)
    assert result.returncode == 0, text + result.stdout + result.stderr
    return text


def test_recording_from_history_passes(exchange, tmp_path):
    exchange.set_state("halted", "BTC/USD")
    text = run_recording(record_from_history(exchange), tmp_path)
    assert "house sells 0.005 @ 97000.12345 in BTC/USD" in text and "series BTC/USD becomes halted" in text


def test_recording_from_log_synthesizes_fractional_fills(exchange, tmp_path):
    text = run_recording(record_from_log(list_fix_frames(exchange)), tmp_path)
    assert "open: yes" in text and "with 0.002 @ 97000.5" in text


def test_log_checker_finds_nothing_in_session(exchange, tmp_path):
    (path := tmp_path / "session.log").write_text("\n".join(list_fix_frames(exchange)), "latin-1")
    result = run_bulkport("check", path)
    assert result.returncode == 0, result.stdout
