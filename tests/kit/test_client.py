"""The Python kit."""

import pytest

import bulkport
from bulkport import Exchange, ExchangeError, ExpectationError
from tests.support.raw_client import SERIES


def test_public_api_exports():
    assert bulkport.__all__ == [
        "BoeClient",
        "Client",
        "Exchange",
        "ExchangeError",
        "ExpectationError",
        "Leg",
        "Message",
        "Quote",
    ]
    assert all(getattr(bulkport, name).__name__ == name for name in bulkport.__all__)


def test_failed_expectation_shows_closest_message_and_differences(exchange):
    client = exchange.client("FIRM")
    client.sell(SERIES, 1, "2.00")
    client.buy(SERIES, 1, "3.01", ClOrdID="A")
    client.cancel("unknown")
    exchange.wait_until(lambda: exchange.port("FIRM")["next_out"] == 5)
    with pytest.raises(ExpectationError) as error:
        client.expect(ClOrdID="A", Side="Buy", OrderQty=1, ExecType="New", timeout=0.05)
    first, nearest, difference = str(error.value).splitlines()
    assert first == "FIRM did not receive ExecutionReport ClOrdID=A Side=Buy OrderQty=1 ExecType=New within 0.05 s."
    assert nearest.startswith("The nearest is ExecutionReport #3 ")
    assert "[ORD-2]" in nearest
    assert difference == "  ExecType: expected New, received Rejected"
    with pytest.raises(ExpectationError, match="expected nothing more"):
        client.expect_nothing()


def test_float_or_soh_value_raises_before_sending(exchange):
    client = exchange.client("FIRM")
    with pytest.raises(TypeError, match="write it as a string"):
        client.buy(SERIES, 1, 1.1)
    with pytest.raises(ValueError, match="contains SOH"):
        client.buy(SERIES, 1, "1.10", Account="a\x0138=9")
    client.expect_nothing()


def test_snake_case_field_overrides_default_and_is_sent_once(exchange):
    client = exchange.client("FIRM")
    assert client.buy(SERIES, 1, "1.00", cl_ord_id="Zoë") == "Zoë"
    client.expect(cl_ord_id="Zoë", price="1.0", exec_type="new")


def test_closing_attached_exchange_leaves_it_running(exchange):
    with Exchange.attach(exchange.url) as attached:
        attached.house_order("buy", SERIES, 1, "1.00")
    assert len(exchange.orders()) == 1


def test_failed_start_raises_with_reason():
    with pytest.raises(ExchangeError, match=r"did not start: missing\.toml: No such file"):
        Exchange.start("missing.toml")
