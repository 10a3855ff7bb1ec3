"""Keep exchanges running between scenarios."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bulkport.errors import ExchangeError
from bulkport.exchange import Exchange

_MAX_EXCHANGES = 10  # more than the shipped venues, which the tests of one file use in turn


class ExchangePool:
    def __init__(self) -> None:
        self._exchanges: dict[tuple[bytes, Path | None, str | None], Exchange] = {}  # least recently used first

    @contextmanager
    def acquire_exchange(
        self, base_config_path: Path | None, config_path: Path, venue: str | None
    ) -> Iterator[Exchange]:
        """Yield an exchange that runs the configuration `config_path` on `venue`. That file may be a temporary copy of
        `base_config_path` with overrides, so it is identified by its content. The caller resets the exchange."""
        key = config_path.read_bytes(), base_config_path, venue
        if exchange := self._exchanges.pop(key, None):
            try:
                exchange.request("GET", "/clock")
            except ExchangeError:
                exchange.close()
                exchange = None
        if len(self._exchanges) >= _MAX_EXCHANGES:
            self._exchanges.pop(next(iter(self._exchanges))).close()
        self._exchanges[key] = exchange or Exchange.start(config_path, venue=venue)
        yield self._exchanges[key]

    def close(self) -> None:
        while self._exchanges:
            self._exchanges.popitem()[1].close()
