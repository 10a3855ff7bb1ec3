"""`PARTY has ...` for a party that Bulkport plays."""

import pytest

STEPS = """
- firm sells 10 @ 1.20 as order and is accepted
- exchange injects duplicate on firm
- exchange fills order with 4
- firm replaces order with 9 @ 1.25 as smaller
- exchange fills smaller with 2 @ 1.50
- exchange corrects the last trade of smaller to 1 @ 1.45
- alpha quotes 10 @ 1.00 / 7 @ 1.60 as quote
- exchange fills quote with 3: {side: buy}
- firm ignores what has come
- alpha ignores what has come
"""


def test_queries_add_up_the_received_reports(run_steps):
    result = run_steps(
        f"""{STEPS}- firm has position -5
- firm has position 0 in XYZ351221P00050000
- firm has 3 open for order
- firm has average price 1.25 for smaller
- alpha has position 3
- alpha has 7 open for quote: {{side: buy}}
- alpha has 7 open for quote: {{side: sell}}"""
    )
    assert result.verdict == "passed", result.detail


@pytest.mark.parametrize(
    ("step", "difference"),
    [
        ("firm has position 5", ("position", "5", "-5")),
        ("firm has 10 open for order", ("open", "10", "3")),
        ("firm has average price 1.26 for order", ("average_price", "1.26", "1.25")),
    ],
)
def test_wrong_amount_fails(run_steps, step, difference):
    assert run_steps(f"{STEPS}- {step}").differences == [difference]
