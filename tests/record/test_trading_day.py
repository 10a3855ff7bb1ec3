"""A history with a trading day's events is recorded as steps that replay."""

from tests.record.conftest import record_from_history, run_bulkport

SERIES = "XYZ351221C00050000"


def test_days_events_are_recorded_and_replayed(exchange, tmp_path):
    exchange.add_port("LATE", "FIRM", capacity="F")
    client = exchange.client("LATE")

    def enter_bid(series):
        client.buy(series, 5, "1.10")
        client.drain()

    exchange.set_class_state("NKL", "halted")
    enter_bid("NKL351221C00025000")
    enter_bid("XYZ351221P00050000")
    exchange.delist_series("XYZ351221P00050000")
    enter_bid(SERIES)
    enter_bid(exchange.adjust_class("XYZ", "XYZ1")[SERIES])
    exchange.fail_over()
    client.expect_disconnect()
    client.logon(reset=False)
    exchange.end_day(reset_sequence_numbers=True)
    client.expect_disconnect()
    exchange.set_state("open")
    client.logon()
    enter_bid("NKL351221C00025000")
    text = record_from_history(exchange)
    sentences = (
        "sets class NKL to halted",
        "delists XYZ351221P00050000",
        "adjusts class XYZ to XYZ1",
        "fails over",
        "ends the day",
    )
    assert [sentence for sentence in sentences if f"exchange {sentence}" not in text] == []
    (tmp_path / "recorded.yaml").write_text(text)
    process = run_bulkport("run", tmp_path / "recorded.yaml")
    assert process.returncode == 0, f"{process.stdout}\n{text}"


def test_replay_on_a_failed_over_exchange_uses_the_address_after_the_reset(exchange, replay_scenario):
    exchange.fail_over()
    result = replay_scenario("parties: {firm: FIRM}\nsteps: [firm buys 5 @ 1.10 and is accepted]")
    assert result.verdict == "passed", result.detail
