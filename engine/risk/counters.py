"""RISK-3: risk limit counters and active lockouts. The `lockouts` module enforces them."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from engine.dirty_set import DirtySet
from engine.order import Order
from engine.prices import DOLLAR
from engine.series import get_root
from engine.trading_day.calendar import MILLISECOND
from engine.venue import RiskLimit


class Counter(Struct):
    limit: RiskLimit
    by_tester: bool = False  # True if the limit was set at run time, not by the configuration
    total: int = 0
    hits: list[tuple[int, int]] = []  # the times and amounts that make up the total, if it has a window

    def _count_expired_hits(self, now: int) -> int:
        """Return the number of recorded increments that are outside the time window at `now`. An increment whose age
        equals the window length has expired."""
        window_start = now - (self.limit.window_ms or 0) * MILLISECOND
        return next((index for index, (time, _) in enumerate(self.hits) if time > window_start), len(self.hits))

    def get_total(self, now: int) -> int:
        return self.total - sum(amount for _, amount in self.hits[: self._count_expired_hits(now)])

    def record_increment(self, now: int, amount: int) -> None:
        self.total = self.get_total(now) + amount
        if self.limit.window_ms:
            del self.hits[: self._count_expired_hits(now)]
            self.hits.append((now, amount))

    def reset_total(self) -> None:
        self.total, self.hits = 0, []


class Lockout(Struct, frozen=True):
    """A lockout that applies on every port."""

    efids: tuple[str, ...]  # more than one is a group
    root: str | None
    custom_group: int | None
    rule: Literal["RISK-2", "RISK-3", "RISK-4"]  # a mass cancel, a trip or a purge
    counter: str | None = None  # the name of the counter that tripped

    def covers_order(self, order: Order, root: str) -> bool:
        return order.efid in self.efids and self.root in (None, root) and self.custom_group in (None, order.group)


class SavedRisk(Struct):
    counters: list[Counter] = []
    lockouts: list[Lockout] = []


class RiskState:
    def __init__(self, limits: Iterable[RiskLimit], dirty_set: DirtySet) -> None:
        self._dirty = dirty_set
        self.counters = {limit.name: Counter(limit) for limit in limits}
        self.lockouts: list[Lockout] = []
        self.breached_counters: list[Counter] = []  # these trip when the current trade is complete
        self.counters_by_scope: dict[tuple[str, str | None], list[Counter]] = {}  # by EFID and root
        self.rebuild_index()

    def rebuild_index(self) -> None:
        self.counters_by_scope = {}
        for _, counter in sorted(self.counters.items()):
            for efid in counter.limit.efids:
                self.counters_by_scope.setdefault((efid, counter.limit.root), []).append(counter)

    def record_increment(self, counter: Counter, now: int, amount: int) -> None:
        counter.record_increment(now, amount)
        self._dirty.risk_hits.append((counter.limit.name, now, amount))
        if counter.total >= counter.limit.limit:
            self.breached_counters.append(counter)

    def add_fill_to_counters(self, order: Order, size: int, price: int, now: int) -> None:
        """Add a fill of `size` at `price` to every risk counter that covers `order`. Percentages round up at four
        decimals, so that three fills of one third each total at least 100."""
        for root in (get_root(order.symbol), None):
            for counter in self.counters_by_scope.get((order.efid, root), ()):
                match counter.limit.measure:
                    case "volume":
                        self.record_increment(counter, now, size * DOLLAR)
                    case "notional":
                        self.record_increment(counter, now, size * price)
                    case "count":
                        self.record_increment(counter, now, DOLLAR)
                    case "percent":
                        self.record_increment(counter, now, -(-100 * DOLLAR * size // int(order.entered_size)))

    def start_day(self) -> None:
        """Clear the lockouts and reset every risk counter for a new trading day."""
        if self.counters or self.lockouts:
            self.lockouts, self._dirty.risk = [], True
            for counter in self.counters.values():
                counter.reset_total()

    def save_state(self) -> SavedRisk:
        return SavedRisk([counter for _, counter in sorted(self.counters.items())], self.lockouts)

    def restore_state(self, saved_risk: SavedRisk) -> None:
        """Restore the counters and lockouts from `saved_risk`. Discard the counter of a limit that is no longer
        configured, but keep every lockout."""
        self.lockouts = saved_risk.lockouts
        for counter in saved_risk.counters:
            if counter.by_tester:
                self.counters[counter.limit.name] = counter
            elif configured := self.counters.get(counter.limit.name):
                configured.total, configured.hits = counter.total, counter.hits
        self.rebuild_index()
