"""The ledger's stored records. An amount is a price times a quantity times the multiplier, so DOLLAR is one dollar."""

from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import Final

from msgspec import Struct, field

from engine.events import Market
from engine.order import ShortSale
from engine.prices import Price, Side
from engine.quantities import Quantity
from engine.series import get_multiplier
from gateway.configuration.fees import FeeBasis
from gateway.core.accounting.marks import compute_mark, compute_midpoint
from gateway.core.accounting.sampler import MARKOUT_SECONDS, compute_markout_time

HORIZON_SECONDS: Final = (0, *MARKOUT_SECONDS)  # of `Trade.marks`
ZERO: Final = Decimal(0)
_COST_PRECISION = Decimal("1e-24")
_MAX_CURVE_POINTS = 1000


class Party(Struct, array_like=True, gc=False):
    """One side of a trade."""

    side: Side
    efid: str
    port: str
    order_id: int
    client_id: str
    echoed_fields: str
    fee_basis: FeeBasis
    fill_event_id: int
    strategy: str | None
    is_quote: bool
    quoted_at: int | None
    short_sale: ShortSale | None
    amendment_event_id: int | None = None  # of the latest one
    exchange: str = ""  # as in Order


class Trade(Struct, array_like=True, gc=False):
    id: int
    time: int
    series: str
    size: Quantity  # 0 if the trade is busted
    price: Price
    market: Market  # just before the trade
    parties: list[Party]  # a routed or forced fill has only one
    marks: list[Decimal | None]  # for each horizon that has passed; None if the series had no market
    is_amended: bool = False
    adjusted_series: str | None = None  # the symbol that a corporate action has since given `series`

    @property
    def position_series(self) -> str:
        """The series of the positions that include this trade."""
        return self.adjusted_series or self.series

    @property
    def next_markout_time(self) -> int | None:
        mark_count = len(self.marks)
        return compute_markout_time(self.time, mark_count - 1) if mark_count < len(HORIZON_SECONDS) else None

    def add_mark(self, market: Market | None) -> None:
        has_price = market is not None and market != (None, None, None, None)
        self.marks.append(compute_mark(market, Decimal(self.price)) if market and has_price else None)

    def get_latest_mark(self) -> tuple[int, Decimal] | None:
        """Return the longest horizon that has a mark, in seconds, and that mark."""
        marks = [
            (seconds, mark) for seconds, mark in zip(HORIZON_SECONDS, self.marks, strict=False) if mark is not None
        ]
        return marks[-1] if marks else None

    @property
    def latest_markout(self) -> Decimal:
        """The buyer's gain at the longest horizon that has a mark."""
        latest_mark = self.get_latest_mark()
        return (latest_mark[1] - self.price) * self.size * get_multiplier(self.series) if latest_mark else ZERO

    def get_net_quantity(self, efid: str) -> Quantity:
        """Return the quantity that `efid` bought, less what it sold."""
        return sum(party.side * self.size for party in self.parties if party.efid == efid)


class Lot(Struct, array_like=True, gc=False):
    """A signed quantity, and its cost by the average cost method, without the multiplier."""

    quantity: Quantity = 0
    cost: Decimal = ZERO

    def add_trade(self, quantity: Quantity, price: Price) -> None:
        """Add the signed `quantity` at `price`."""
        new_quantity = self.quantity + quantity
        if self.quantity * quantity >= 0:
            self.cost += quantity * price
        elif self.quantity * new_quantity > 0:
            self.cost = (self.cost * new_quantity / self.quantity).quantize(_COST_PRECISION).normalize()
        else:
            self.cost = Decimal(new_quantity * price)
        self.quantity = new_quantity


class Position(Struct, array_like=True, gc=False):
    bought: Quantity = 0
    sold: Quantity = 0
    cash: Decimal = ZERO  # the amount received, less the amount paid
    volumes: dict[FeeBasis, Quantity] = {}
    lot: Lot = field(default_factory=Lot)  # out of date while `Progress.replays` has this position
    settled_lot: Lot = field(default_factory=Lot)  # of the trades that the ledger has deleted
    linked_volumes: dict[str, dict[FeeBasis, Quantity]] = {}  # by exchange, in place of `volumes`, if there are several

    @property
    def quantity(self) -> Quantity:
        return self.bought - self.sold


class SeriesRecord(Struct, gc=False):
    currency: str
    positions: dict[str, Position] = {}  # by EFID
    market: Market = (None, None, None, None)  # the latest sample
    mark: Decimal = ZERO  # the mark that `Account.pnl` includes
    # Each is a trade id and a price. The id of a midpoint is that of the trade before it.
    last_midpoint: tuple[int, Decimal] = (-1, ZERO)
    last_trade: tuple[int, Decimal] = (0, ZERO)
    last_settled_trade: tuple[int, Decimal] = (0, ZERO)

    def set_market(self, market: Market, last_trade_id: int) -> None:
        self.market = market
        if (midpoint := compute_midpoint(market)) is not None:
            self.last_midpoint = last_trade_id, midpoint

    def compute_mark(self, market: Market) -> Decimal:
        """Return the mark in `market`. Without a midpoint, the later of the last midpoint and the last trade counts."""
        has_later_midpoint = self.last_midpoint[0] >= self.last_trade[0]
        return compute_mark(market, (self.last_midpoint if has_later_midpoint else self.last_trade)[1])


class MarkoutTotal(Struct, array_like=True, gc=False):
    fill_count: int = 0
    amount: Decimal = ZERO


class Account(Struct, gc=False):
    """One EFID's totals in one currency."""

    efid: str
    currency: str
    fill_count: int = 0
    markouts: list[MarkoutTotal] = field(default_factory=lambda: [MarkoutTotal() for _ in HORIZON_SECONDS])
    pnl: Decimal = ZERO  # at the marks of the latest samples
    max_pnl: Decimal = ZERO
    min_pnl: Decimal = ZERO
    max_drawdown: Decimal = ZERO
    curve: list[tuple[int, Decimal]] = []  # the time and value of each change of `pnl`

    def record_pnl(self, time: int) -> None:
        """Add `pnl` to the curve at `time`, and update the extremes."""
        pnl, curve = self.pnl, self.curve
        self.max_pnl, self.min_pnl = max(self.max_pnl, pnl), min(self.min_pnl, pnl)
        self.max_drawdown = max(self.max_drawdown, self.max_pnl - pnl)
        if not curve or curve[-1][1] != pnl:
            curve.append((time, pnl))
            if len(curve) > _MAX_CURVE_POINTS:
                self.curve = _downsample_curve(curve)


def _downsample_curve(curve: list[tuple[int, Decimal]]) -> list[tuple[int, Decimal]]:
    """Return the lowest, highest and last point of `curve` in each of 150 equal intervals."""
    start_time = curve[0][0]
    interval = (curve[-1][0] - start_time) // 150 + 1
    points = []
    for _, group in groupby(curve, lambda point: (point[0] - start_time) // interval):
        bucket = list(group)
        extremes = (min(bucket, key=itemgetter(1)), max(bucket, key=itemgetter(1)))
        points += [bucket[index] for index in sorted({*map(bucket.index, extremes), len(bucket) - 1})]
    return points


class Replay(Struct, array_like=True, gc=False):
    """A partial recomputation of a position's average cost, after an amendment."""

    lot: Lot
    last_trade_id: int = 0


class Progress(Struct, gc=False):
    """How much of the history the ledger includes."""

    event_id: int = 0
    sample_time: int = 0
    trade_id: int = 0
    replays: dict[tuple[str, str], Replay] = {}  # by series and EFID
