"""Compares a spread, as the exchange understood it, with the one that the client was instructed to send."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, Final

from bulkport.exchange import Json
from bulkport.report.model import Difference

SIGN_BY_SIDE: Final = {"buy": 1, "sell": -1}


def _compute_contracts_per_unit(side: str, legs: Iterable[Mapping[str, Any]]) -> dict[str, int]:
    return {leg["series"]: SIGN_BY_SIDE[side] * SIGN_BY_SIDE[leg["side"]] * leg["ratio"] for leg in legs}


def list_spread_differences(
    order_view: Json, side: str, legs: Iterable[Mapping[str, Any]], net_price: str
) -> list[Difference]:
    """Return how the exchange's `order_view` differs from a spread of `legs` on `side` at `net_price`. The contracts
    and the payment are compared, as the legs may be reordered, mirrored, or replaced by a strategy's symbol."""
    expected, actual = (
        _compute_contracts_per_unit(side, legs),
        _compute_contracts_per_unit(order_view["side"], order_view["legs"]),
    )
    limit = order_view["limit"]
    net_debit = "any price" if limit is None else f"{SIGN_BY_SIDE[order_view['side']] * Decimal(limit) + 0:.2f}"
    comparisons = [
        *(
            (f"contracts of {series} a unit", f"{expected.get(series, 0):+}", f"{actual.get(series, 0):+}")
            for series in expected | actual
        ),
        ("net price to pay", f"{SIGN_BY_SIDE[side] * Decimal(net_price) + 0:.2f}", net_debit),
    ]
    return [comparison for comparison in comparisons if comparison[1] != comparison[2]]
