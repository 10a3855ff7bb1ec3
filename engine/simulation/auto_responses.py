"""Auto-response rules and their pending responses. `auto_response_actions` executes them."""

from collections.abc import Collection, Iterable
from typing import Final, Literal

from msgspec import Struct

from engine.dirty_set import DirtySet
from engine.prices import Price, Side
from engine.series import get_root, is_osi_symbol

AutoResponseKind = Literal["fill", "reject", "cancel"]
MAX_CONFIGURED_RULES: Final = 1000  # configured rules have ids from 1; rules added at run time have ids above this
MAX_RULES_PER_PORT: Final = 100


class AutoResponseRule(Struct, frozen=True):
    """CTRL-3: an auto-response rule, which fills, rejects or cancels each matching order of `port`."""

    id: int
    port: str
    kind: AutoResponseKind
    symbol: str | None = None  # a series or a root
    side: Side | None = None
    parts: int = 1
    percent: int = 100
    delay_ms: int = 0
    interval_ms: int = 0
    market_price: Price | None = None
    text: str | None = None

    @property
    def precedence(self) -> tuple[bool, bool, bool, int]:
        """The sort key: the most specific rule ranks highest, then the newest."""
        return is_osi_symbol(self.symbol or ""), bool(self.symbol), bool(self.side), self.id


class PendingResponse(Struct, array_like=True, gc=False):
    """A pending auto-response: the number of `parts` that rule `rule_id` has yet to apply to one order."""

    order_id: int
    symbol: str
    rule_id: int
    parts: int
    due: int | None = None  # None while the order cannot trade


class SavedAutoResponses(Struct):
    """The rules added and removed relative to the Setup, and the last rule id."""

    added: list[AutoResponseRule] = []
    removed: list[AutoResponseRule] = []
    last: int = MAX_CONFIGURED_RULES


class AutoResponses:
    def __init__(self, configured_rules: Iterable[AutoResponseRule], dirty_set: DirtySet) -> None:
        self._configured, self._dirty = tuple(configured_rules), dirty_set
        self.pending: dict[int, PendingResponse] = {}  # by order id
        self.suspended: dict[str, set[int]] = {}  # by symbol, the ids of orders whose pending response has no due time
        self.restore_rules(SavedAutoResponses())

    def restore_rules(self, saved_rules: SavedAutoResponses) -> None:
        self.saved = saved_rules
        active_rules = [*(rule for rule in self._configured if rule not in saved_rules.removed), *saved_rules.added]
        self.by_id = {rule.id: rule for rule in active_rules}
        self.by_port: dict[str, list[AutoResponseRule]] = {}
        for rule in active_rules:
            self.by_port.setdefault(rule.port, []).append(rule)

    def update_rules(self, added_rule: AutoResponseRule | None, removed_rules: Collection[AutoResponseRule]) -> None:
        saved, self._dirty.auto_responses = self.saved, True
        self.restore_rules(
            SavedAutoResponses(
                [rule for rule in (*saved.added, added_rule) if rule and rule not in removed_rules],
                [*saved.removed, *(rule for rule in removed_rules if rule.id <= MAX_CONFIGURED_RULES)],
                added_rule.id if added_rule else saved.last,
            )
        )

    def find_rule(self, port: str, symbols: Iterable[str], side: Side | None) -> AutoResponseRule | None:
        """Return the highest-precedence rule that matches `port`, `symbols` and `side`, or None. `symbols` contains the
        order's series, or the series of each leg of a complex order."""
        names = {None, *(name for symbol in symbols for name in (symbol.upper(), get_root(symbol)))}
        matching_rules = (
            rule for rule in self.by_port.get(port, ()) if rule.symbol in names and rule.side in (None, side)
        )
        return max(matching_rules, key=lambda rule: rule.precedence, default=None)
