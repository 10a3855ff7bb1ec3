"""No assertion of the kit passes vacuously."""

import pytest

from bulkport import ExchangeError, ExpectationError


def test_expect_nothing_fails_on_a_closed_connection(exchange):
    client = exchange.client("FIRM")
    client.expect_nothing()
    exchange.fault("FIRM", "disconnect")
    with pytest.raises(ExpectationError, match="not connected"):
        client.expect_nothing()


def test_expect_disconnect_fails_without_a_logon(exchange):
    with pytest.raises(ExpectationError, match="never logged on"):
        exchange.client("FIRM", logon=False).expect_disconnect()


@pytest.mark.parametrize(
    ("method", "filters", "expected_error"),
    [
        ("orders", {"port": "FRM"}, ExchangeError),
        ("trades", {"port": "FRM"}, ExchangeError),
        ("messages", {"port": "FRM"}, ExchangeError),
        ("orders", {"series": "XYZ"}, ValueError),
        ("trades", {"series": "XYZ   351221C00050000"}, ValueError),
        ("messages", {"type": "Rejct"}, ValueError),
        ("messages", {"kind": "Reject"}, TypeError),
    ],
)
def test_misspelled_filter_raises_instead_of_returning_nothing(exchange, method, filters, expected_error):
    with pytest.raises(expected_error):
        getattr(exchange, method)(**filters)
