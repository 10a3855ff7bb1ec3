"""The fee code and the fee amount of a fill."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple, get_args

from engine.events import Liquidity
from engine.instruments import InstrumentType
from engine.order import Capacity
from engine.prices import DOLLAR
from engine.quantities import Quantity
from engine.series import get_root, is_instrument_symbol
from engine.state import State
from gateway.configuration.schema import FeeSection

FeeBasis = tuple[Capacity, Capacity | None, Liquidity]  # a fill's capacity, contra capacity and liquidity


class _FeeCriteria(NamedTuple):
    capacity: str
    contra_capacity: str | None
    liquidity: str
    root: str
    is_penny: bool

    def matches_fee_row(self, row: FeeSection) -> bool:
        return (
            (row.capacity is None or self.capacity in row.capacity)
            and (row.contra_capacity is None or (self.contra_capacity or "?") in row.contra_capacity)
            and row.liquidity in (None, self.liquidity)
            and row.root in (None, self.root)
            and row.penny in (None, self.is_penny)
        )


class FeeTable:
    def __init__(self, code_rows: Sequence[FeeSection], rates: Mapping[str, Decimal]) -> None:
        """`code_rows` must cover every fill. `rates` has the amount for one unit, by fee code or instrument type."""
        self._code_rows, self._rates = code_rows, rates
        self._code_cache: dict[_FeeCriteria, str] = {}

    def list_rate_keys(self) -> list[str]:
        """Return the keys that `[fees]` may have."""
        return [*sorted({row.code for row in self._code_rows}), *get_args(InstrumentType)]

    def get_code(self, state: State, symbol: str, basis: FeeBasis) -> str:
        """Return the code of the first row that matches a fill in `symbol` with `basis`."""
        criteria = _FeeCriteria(*basis, get_root(symbol), state.get_option_class(symbol).increments != "standard")
        if criteria not in self._code_cache:
            self._code_cache[criteria] = next(row.code for row in self._code_rows if criteria.matches_fee_row(row))
        return self._code_cache[criteria]

    def compute_fees(self, state: State, symbol: str, volumes: Mapping[FeeBasis, Quantity]) -> Decimal:
        """Return the fees, in price units, for the quantities `volumes` in `symbol`. A rebate is negative."""
        if is_instrument_symbol(symbol):
            instrument = state.find_instrument(symbol)
            rate = self._rates.get(instrument.type if instrument else "other", 0)
            return Decimal(rate * sum(volumes.values()) * DOLLAR)
        amounts = (self._rates.get(self.get_code(state, symbol, basis), 0) * size for basis, size in volumes.items())
        return Decimal(sum(amounts) * DOLLAR)
