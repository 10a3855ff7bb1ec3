"""max_history_mb deletes the oldest history, except for open orders and messages that a resend may need."""

import re

import pytest

from bulkport import ExchangeError
from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from gateway.journal.trimming import get_history_limit_mb
from tests.cli.test_send import run_bulkport
from tests.gateway.conftest import build_port_config, kill_exchange, wait_until_disconnected
from tests.support.raw_client import OTHER_SERIES, SERIES, build_order_body, make_timestamp, select_fields

HISTORY_LIMIT_CONFIG = "[limits]\nmax_history_mb = 1\n"


def generate_trimmable_history(exchange, connect, count=1500):
    """Create megabytes of closed orders, reset sequence numbers so that none can be resent, and return the first id."""
    raw_client = connect(exchange, "ALPH")
    first_order_id = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields="59=3|"))[0][37]
    for _ in range(count // 50):
        raw_client.write(
            b"".join(
                raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields=f"59=3|1={'x' * 400}|"))
                for _ in range(50)
            )
        )
        raw_client.drain_messages()
    raw_client.close()
    wait_until_disconnected(exchange, "ALPH")
    connect(exchange, "ALPH").close()
    wait_until_disconnected(exchange, "ALPH")
    return first_order_id


def is_order_in_history(exchange, order_id):
    try:
        return bool(exchange.story(order_id))
    except ExchangeError as error:
        assert "there is no order" in str(error)
        return False


def is_history_complete(exchange, first_order_id):
    """Sample many orders, as a trimming pass that is running at the reset skips the first and deletes later ones."""
    return all(is_order_in_history(exchange, int(first_order_id) + number) for number in range(0, 1200, 50))


@pytest.mark.parametrize("data", [False, True])
def test_trimming_deletes_old_history_and_retains_needed_rows(start, connect, data):
    exchange = start(build_port_config("AWAY") + HISTORY_LIMIT_CONFIG, data=data)
    firm, cust, offline = connect(exchange), connect(exchange, "CUST"), connect(exchange, "AWAY")
    (resting,) = cust.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("RESTS", price="0.50"))
    cust.close()
    wait_until_disconnected(exchange, "CUST")
    connect(exchange, "CUST")  # its order is from an earlier run, and still open
    exchange.house_order("sell", OTHER_SERIES, 1, "1.00")
    original_reports = firm.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body("FILLS").replace(SERIES, OTHER_SERIES)
    )
    (held_ack,) = offline.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("HELD", price="0.40"))
    offline.close()
    wait_until_disconnected(exchange, "AWAY")
    exchange.cancel(held_ack[37])

    first_order_id = generate_trimmable_history(exchange, connect)
    exchange.wait_until(lambda: not is_order_in_history(exchange, first_order_id), "old orders to go", timeout=30)
    exchange.wait_until(lambda: exchange.messages("ALPH", type="D")[0]["seq"] > 2, "old messages to go", timeout=30)

    assert [event["kind"] for event in exchange.story(resting[37])["events"]] == ["accepted"]
    assert [len(trade["sides"]) for trade in exchange.trades()] == [2]
    resent = [
        message
        for message in firm.send_and_drain(MsgType.RESEND_REQUEST, "7=1|16=0|")
        if message.type == MsgType.EXECUTION_REPORT
    ]
    assert select_fields(resent, 34, 17) == select_fields(original_reports, 34, 17)
    duplicate_responses = firm.send_and_drain(
        MsgType.NEW_ORDER_SINGLE,
        build_order_body("FILLS").replace(SERIES, OTHER_SERIES),
        header=f"43=Y|122={make_timestamp(-1)}|",
    )
    assert [message.rules for message in duplicate_responses] == [["FIX-3"]]
    assert select_fields(connect(exchange, "AWAY").drain_messages(), 11, 150) == [("HELD", ExecType.CANCELED)]
    if data:
        kill_exchange(exchange)
        assert select_fields(
            start(build_port_config("AWAY") + HISTORY_LIMIT_CONFIG, data=True).orders(), "client_id"
        ) == [("RESTS",)]


def test_database_size_is_bounded_only_if_configured(start, connect, tmp_path):
    sizes = []
    for limits in ("[limits]\nmax_history_mb = 2\n", ""):
        exchange, first_order_ids = start(limits, data=True), []
        for _ in range(5):
            first_order_ids.append(generate_trimmable_history(exchange, connect, 1200))
            if limits:
                exchange.wait_until(lambda: not is_history_complete(exchange, first_order_ids[-1]), "trimming", 30)  # noqa: B023
        assert [is_history_complete(exchange, order_id) for order_id in first_order_ids] == [not limits] * 5
        exchange.close()
        sizes.append((tmp_path / "data" / "journal.sqlite").stat().st_size)
    assert sizes[0] < sizes[1] / 2


def test_only_temporary_journal_has_default_limit():
    assert [
        get_history_limit_mb(None, is_persistent=False),
        get_history_limit_mb(None, is_persistent=True),
        get_history_limit_mb(9, is_persistent=True),
    ] == [256, None, 9]


def test_idle_house_market_stays_within_history_limit(start):
    exchange = start(HISTORY_LIMIT_CONFIG, arguments=["--market"])
    exchange.freeze_clock()
    for _ in range(600):
        exchange.advance_clock(0.5)
    exchange.wait_until(lambda: exchange.trades()[-1]["id"] > 1, "the first trade to go", timeout=30)
    assert {len(trade["sides"]) for trade in exchange.trades()} == {2}
    assert "max_history_mb" not in exchange._server.read_log()


def test_record_refuses_trimmed_history_and_names_the_complete_part(start, connect):
    exchange = start(HISTORY_LIMIT_CONFIG)
    first_order_id = generate_trimmable_history(exchange, connect)
    exchange.wait_until(lambda: not is_order_in_history(exchange, first_order_id), "the history to be trimmed", 60)
    raw_client = connect(exchange)
    first_id = exchange.messages("FIRM")[0]["id"]
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body())
    failed_run = run_bulkport("record", "--api", exchange.url)
    assert (failed_run.returncode, failed_run.stdout) == (2, "")
    assert int(re.search(r"trimmed [0-9,]+ messages .* --from (\d+)", failed_run.stderr)[1]) <= first_id
    recorded = run_bulkport("record", "--api", exchange.url, "--from", str(first_id), "--comp-id", "FIRM")
    assert "firm buys 1 @ 1.00" in recorded.stdout and "before the message range were trimmed" in recorded.stderr
