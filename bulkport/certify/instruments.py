"""Certification and chaos in stocks and other instruments that are not options."""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path

from bulkport.exchange import Exchange
from bulkport.scenario.config_overrides import write_overridden_config
from fixspec.builder.defaults import is_instrument_symbol
from fixspec.shared.text_file import InputError

# The cases' prices are multiples of the first, and their sizes of the second.
_INCREMENTS = {"tick_size": "0.01", "lot_size": "1"}
# These need an away market, a strike or a risk counter. So does the spreads suite.
OPTION_CASE_IDS = frozenset(
    {
        *("routed-order", "post-only", "repriced-order", "restated-order", "put-order", "odd-strike", "risk-reset"),
        *("rejected-quote", "requote-after-reject", "locking-quote", "rejected-offer", "quote-risk-reset"),
        *("drill-through", "corporate-action"),
    }
)


def has_instruments(symbols: Sequence[str]) -> bool:
    """Return True if `symbols` are instruments, and False if they are option series or there are none. Raise InputError
    if there are both."""
    kinds = set(map(is_instrument_symbol, symbols))
    if len(kinds) > 1:
        raise InputError("--series names both options and other instruments; give one kind in each run")
    return True in kinds


def write_instrument_config(config_path: Path, symbols: Sequence[str], stack: ExitStack) -> Path:
    """Return a copy of the valid configuration `config_path` that lists `symbols` with the increments that the cases
    use. The file lasts until `stack` exits."""
    output_path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / config_path.name
    overrides = {"instruments": [{"symbol": symbol, **_INCREMENTS} for symbol in symbols]}
    write_overridden_config(config_path, overrides, output_path)
    return output_path


def require_case_increments(exchange: Exchange, symbol: str) -> None:
    """List the instrument `symbol` if `exchange` is open. Raise InputError unless it accepts the cases' prices and
    sizes."""
    if exchange.open:
        exchange.list_series(symbol)
    book = exchange.book(symbol)
    for key, increment in _INCREMENTS.items():
        if Decimal(increment) % Decimal(book[key]):
            raise InputError(
                f"{symbol} has {key} {book[key]}, and the cases need a multiple of it to be {increment}; "
                "omit --api, so that the exchange is started with that"
            )
