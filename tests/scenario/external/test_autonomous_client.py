"""In a scenario with a market, an external party with no request steps sends requests whenever it chooses."""

from bulkport import Quote
from tests.scenario.external.conftest import QUOTER, SERIES, assert_passed


def test_quotes_reach_the_book_without_a_step(play_script):
    def send_quotes(client):
        for price in ("1.00", "1.05"):
            client.quote(Quote(SERIES, (price, 10)))

    steps = "- quoter expects MassQuoteAck\n- quoter expects MassQuoteAck\n- exchange has the nbbo 10 @ 1.05 / -"
    assert_passed(play_script(steps, send_quotes, f"market: yes\nignore: [MassQuote]\n{QUOTER}", "ALPHBULK"))
