"""Recording Bulkport's own message history, and replaying the result."""

import io
from textwrap import dedent

import pytest
from rich.console import Console

from bulkport import Exchange, ExchangeError, demo
from bulkport.scenario.parsing.discovery import RULE_BOOK_DIRECTORY
from bulkport.scenario.parsing.parser import read_scenario
from tests.check.logs import SERIES
from tests.record.conftest import list_fix_frames, record_from_history, record_from_log, run_bulkport
from tests.scenario.conftest import EXAMPLES, execute_scenario_file

PUT = "XYZ351221P00050000"


@pytest.fixture
def record_steps(exchange, assert_replay_passes):
    """Return a function that runs `steps`, records them, asserts that the recording passes, and returns it."""

    def record_steps(steps, header="parties: {firm: FIRM, cust: CUST}"):
        assert_replay_passes(f"{header}\nsteps:\n{dedent(steps)}")
        return assert_replay_passes(record_from_history(exchange))

    return record_steps


def test_recording_of_demo_passes(exchange, assert_replay_passes, tmp_path):
    stage = demo.DemoRunner(exchange, Console(file=io.StringIO()))
    for scene in demo.DEMO_SECTIONS:
        scene(stage)
    recorded, log = run_bulkport("record", "--api", exchange.url), list_fix_frames(exchange)
    assert (recorded.returncode, recorded.stderr) == (0, "")
    assert all(fragment in recorded.stdout for fragment in ("exchange cancels", "[MM-1]", "[MTP-1]", "Filled 4 @ 1.20"))
    (tmp_path / "demo.yaml").write_text(recorded.stdout)
    assert run_bulkport("run", tmp_path / "demo.yaml").returncode == 0
    assert_replay_passes(record_from_log(log))


def uses_demo_exchange(path):
    scenario = read_scenario(path)
    uses_defaults = not (scenario.config or scenario.overrides) and "edgx-2019" in (scenario.venues or ["edgx-2019"])
    return uses_defaults and all(party.keys() == {"comp_id"} for party in scenario.parties.values())


def test_recordings_of_rule_book_scenarios_pass(exchange, assert_replay_passes):
    families = ("AON-1", "BULK-1", "CTRL", "DAY", "LOCK-2", "MM-1", "MTP-5", "ORD-4", "ORD-7", "ORD-9", "RISK")
    paths = [path for path in sorted(RULE_BOOK_DIRECTORY.rglob("*.yaml")) if path.name.startswith(families)]
    paths = list(filter(uses_demo_exchange, [*paths, *sorted(EXAMPLES.glob("*.yaml"))]))
    assert len(paths) > 15
    for path in paths:
        assert execute_scenario_file(path, exchange)[0].verdict == "passed", path
        assert_replay_passes(record_from_history(exchange))


@pytest.mark.parametrize(
    ("old", "new", "field"),
    [
        ("1.00 / 10 @ 1.20", "1.00 / 10 @ 1.19", "WorkingPrice"),
        ("house sells 2 @ 1.19", "house sells 3 @ 1.19", "LastShares"),
        ("Account: A1, RoutingInst", "Account: A2, RoutingInst", "Account"),
    ],
)
def test_replay_fails_on_changed_response(record_steps, replay_scenario, old, new, field):
    text = record_steps("""
    - away becomes 10 @ 1.00 / 10 @ 1.20
    - firm buys 5 @ 1.20: {RoutingInst: BookOnly, Account: A1}
    - firm expects New
    - house sells 2 @ 1.19
    - firm expects PartiallyFilled
    """)
    assert old in text
    assert field in [name for name, _, _ in replay_scenario(text.replace(old, new)).differences]


@pytest.mark.parametrize(
    ("fault", "next_steps"),
    [
        ("drop", "firm sends TestRequest"),
        ("bad_checksum", "firm sends TestRequest"),
        ("reorder", "firm sends TestRequest"),
        ("duplicate", "wait 1 ms"),
        ("disconnect", "firm expects disconnect\n    - firm logs on"),
        ("silent", "firm sends TestRequest"),
    ],
)
def test_fill_affected_by_fault_is_recorded_once(record_steps, fault, next_steps):
    text = record_steps(f"""
    - firm buys 5 @ 1.20 as bid and is accepted
    - exchange injects {fault} on firm: {{match: {{ExecType: Trade}}, times: 1}}
    - exchange fills bid with 2
    - {next_steps}
    - firm expects Trade
    - firm cancels bid and is accepted
    """)
    assert f"injects {fault}" in text and text.count("expects PartiallyFilled") == 1


def test_request_and_logon_faults_are_recorded(record_steps):
    text = record_steps(
        """
    - exchange injects lose on firm: {match: {ClOrdID: $id}}
    - firm buys 5 @ 1.20 as bid: {ClOrdID: $id}
    - firm sends TestRequest
    - firm expects New
    - exchange injects hold on firm
    - firm cancels bid
    - firm expects PendingCancel
    - exchange clears the faults of firm
    - firm expects Cancelled
    - exchange injects logout on firm: {text: bye}
    - firm expects Logout
    - firm expects disconnect
    - exchange injects refuse_logon on firm
    - firm logs on and is refused
    - firm logs on: {ResetSeqNumFlag: Y}
    - firm buys 1 @ 1.00 and is accepted
    """,
        "values: {id: X1}\nparties: {firm: FIRM}",
    )
    assert (
        all(fragment in text for fragment in ("expects Logout", "is refused", "PendingCancel"))
        and text.count(" buys ") == 2
    )


@pytest.mark.parametrize("disconnect_step", ["logs out", "disconnects"])
@pytest.mark.parametrize("logon", ["", ": {ResetSeqNumFlag: Y}"])
def test_fill_while_disconnected_is_recorded_in_order(record_steps, disconnect_step, logon):
    text = record_steps(f"""
    - firm buys 5 @ 1.20 and is accepted
    - firm {disconnect_step}
    - cust sells 5 @ 1.20 and is accepted
    - cust expects Filled
    - firm logs on{logon}
    - firm expects Filled
    """)
    assert text.index(f"firm {disconnect_step}") < text.index("cust sells") < text.index("firm logs on")


def test_drop_copy_and_fix_44_sessions_are_recorded(record_steps):
    text = record_steps(
        """
    - later buys 5 @ 1.20 as bid and is accepted
    - exchange fills bid with 2
    - later expects Trade
    - exchange corrects the last trade of bid to 1 @ 1.19
    - later expects Corrected
    - copy ignores what has come
    """,
        "parties: {later: FIRM44, copy: FIRMDROP}",
    )
    assert "firmdrop expects PartiallyFilled 2 @ 1.20 for order1" in text and "ExecRefID: $execid1" in text


def test_raw_api_calls_and_earlier_trade_bust_are_recorded(exchange, assert_replay_passes):
    firm = exchange.client("FIRM")
    firm.buy(SERIES, 10, "1.20")
    firm.drain()
    exchange.request("POST", "/orders", {"series": SERIES, "side": "sell", "size": 1, "time_in_force": "ioc"})
    exchange.request("POST", f"/orders/{exchange.orders()[0]['id']}/fill", {"size": 2, "contra_capacity": "C"})
    exchange.bust(exchange.trades()[-1]["id"])
    exchange.cancel(exchange.house_order("sell", SERIES, 5, "1.25")["id"])
    assert exchange.house_order("sell", SERIES, 5, "1.251")["status"] == "rejected"
    firm.buy(SERIES, 5, "1.25")
    firm.drain()
    text = assert_replay_passes(record_from_history(exchange))
    assert all(fragment in text for fragment in ("is called for order1", "{back: 1}", "exchange cancels house1"))


def test_history_lists_only_successful_mutating_calls_on_request(exchange):
    with pytest.raises(ExchangeError):
        exchange.set_away(SERIES, bid="1.30", offer="1.20")
    exchange.book(SERIES)
    exchange.set_state("halted", SERIES)
    assert exchange.messages() == []
    calls = [item["raw"].split(" {")[0] for item in exchange.messages(actions=True)]
    assert calls == ["Control: POST /reset", f"Control: PUT /series/{SERIES}/state"]


def test_market_simulator_fill_gets_synthetic_house_order(assert_replay_passes):
    with Exchange.start(arguments=["--market"]) as live:
        live.freeze_clock()
        firm = live.client("FIRM")
        firm.buy(SERIES, 2, live.book(SERIES)["offer"], TimeInForce="IOC")
        firm.drain()
        text = record_from_history(live)
    assert "house sells 2 @ " in assert_replay_passes(text) and "expects Filled" in text


def test_control_note_masks_password(exchange):
    exchange.fault("FIRM", "refuse_logon", match={"Password": "hunter2"}, text="554=hunter2")
    notes = str(exchange.messages(actions=True))
    assert "refuse_logon" in notes and "hunter2" not in notes


def test_message_range_keeps_relevant_preceding_events(exchange, assert_replay_passes):
    firm, cust = exchange.client("FIRM"), exchange.client("CUST")
    exchange.set_away(PUT, bid="2.00", offer="2.20")
    firm.buy(PUT, 7, "2.00")
    firm.sell(SERIES, 10, "1.20")
    firm.drain()
    first = exchange.messages()[-1]["id"] + 1
    cust.buy(SERIES, 4, "1.20")
    cust.drain()
    last = next(item["id"] for item in exchange.messages("CUST") if item["type"] == "8")
    text, single_client_text = (
        record_from_history(exchange, first=first, last=last),
        record_from_history(exchange, comp_ids=["CUST"]),
    )
    assert "firm sells 10 @ 1.20" in assert_replay_passes(text) and PUT not in text and "Filled" not in text
    assert (
        "house sells 4 @ 1.20" in assert_replay_passes(single_client_text) and "firm" not in single_client_text.lower()
    )


@pytest.mark.parametrize("fix", ["4.2", "4.4", "5.0sp2"])
def test_unconfigured_client_on_open_exchange_is_recorded(open_exchange, assert_replay_passes, fix):
    assert_replay_passes(
        dedent(f"""
        series: SPY351221C00450000
        parties: {{a: {{comp_id: MY-OMS.1, fix: {fix}}}, b: {{comp_id: 2ND, fix: {fix}}}}}
        steps:
          - a quotes: {{entries: [5 @ 1.00 / 5 @ 1.20, 0 / 5 @ 2.20 in QQQ351221C00450000]}}
          - b buys 7 @ 1.20 as bid: {{Account: "Zoë: $$5 #1"}}
          - b replaces bid with 8 @ 1.10 as less
          - b sends OrderStatusRequest: {{ClOrdID: $less}}
          - b sends MarketDataRequest as data: {{SubscriptionRequestType: Snapshot, entries: [{{Symbol: $series}}]}}
          - b sends OrderMassCancelRequest: {{MassCancelRequestType: 7}}
          - a sends QuoteCancel: {{QuoteCancelType: 4}}
          - b ignores what has come
          - a ignores what has come
          - a expects nothing
        """),
        target_exchange=open_exchange,
    )
    text = record_from_log(list_fix_frames(open_exchange))
    assert "open: yes" in assert_replay_passes(text, target_exchange=open_exchange) and "NoMDEntries" in text


@pytest.fixture(scope="module")
def open_exchange():
    with Exchange.start(open=True) as exchange:
        yield exchange
