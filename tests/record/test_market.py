"""Recording the control calls of the simulated market, and faults with a probability."""

from bulkport import Exchange, Quote
from tests.gateway.conftest import write_config
from tests.record.conftest import record_from_history
from tests.support.raw_client import SERIES


def test_fill_by_the_informed_trader_replays_without_a_market(assert_replay_passes, tmp_path):
    with Exchange.start(write_config(tmp_path, extra="[market]\nenabled = true\n[market.informed_trader]")) as live:
        live.reset(frozen=True)
        maker = live.client("ALPHBULK")
        maker.quote(Quote(SERIES, ("1.00", 10)))
        maker.drain()
        live.set_underlying("XYZ", "45.00")
        live.advance_clock(0.1)
        maker.expect(ExecType="Filled")
        text = assert_replay_passes(record_from_history(live))
    assert "the underlying of XYZ was changed: price 45.00" in text and "expects Filled 10 @ 1.00" in text


def test_halt_event_replays_without_a_market(assert_replay_passes):
    with Exchange.start(arguments=["--market"]) as live:
        live.reset(frozen=True)
        firm = live.client("FIRM")
        firm.expect(ClOrdID=firm.buy(SERIES, 1, "0.50"))
        live.add_market_event("XYZ", "halt", seconds=1)
        firm.expect(ClOrdID=firm.buy(SERIES, 1, "0.50"), ExecType="Rejected")
        live.advance_clock(1)
        firm.expect(ClOrdID=firm.buy(SERIES, 1, "0.50"), ExecType="New")
        assert_replay_passes(record_from_history(live))


def test_fault_keeps_its_probability_and_seed(exchange, assert_replay_passes):
    firm = exchange.client("FIRM")
    exchange.fault("FIRM", "delay", direction="in", ms=5, probability=0.5, seed=9)
    firm.expect(ClOrdID=firm.buy(SERIES, 1, "1.00"))
    text = assert_replay_passes(record_from_history(exchange))
    assert "exchange injects delay on firm: {direction: in, ms: 5, probability: 0.5, seed: 9}" in text
