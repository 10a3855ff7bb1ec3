"""The state of each underlying. A price is a function of that state and the clock, so a step stores nothing."""

from collections.abc import Container
from math import exp, sqrt
from statistics import median
from typing import Final
from zlib import crc32

from msgspec import Struct, field, msgpack

from engine.decimals import normalize_number
from engine.prices import DOLLAR, PENNY, Price
from engine.series import get_root, get_strike
from engine.trading_day.calendar import SECOND
from fixspec.shared.market_events import MarketEventKind
from gateway.configuration.market import MAX_UNDERLYING_PRICE, MIN_UNDERLYING_PRICE, UnderlyingSection
from gateway.core.core import Core
from gateway.market_simulator.calibration import Calibration
from gateway.market_simulator.increments import choose_price_increment
from gateway.market_simulator.price_path import sample_brownian_motion
from gateway.market_simulator.settings import MarketSettings
from gateway.market_simulator.valuation import YEAR, Valuation, compute_years_to_expiries, get_expiry_key

STEP_INTERVAL: Final = SECOND // 2
_DEFAULT_FX_PRICE, _DEFAULT_INSTRUMENT_PRICE = DOLLAR, 100 * DOLLAR
_STATE_KEY, _PINNED_KEY, _CALIBRATIONS_KEY = "market", "held away", "calibrations"  # in the journal


class Underlying(Struct):
    """A path that starts from `anchor_price` at `anchor_time`. Every change of a parameter starts a new path."""

    anchor_price: float
    anchor_time: int
    volatility: float
    skew: float
    has_set_price: bool  # if not, the first orders on an open exchange calibrate it
    has_set_volatility: bool
    exact_price: Price | None = None  # the price that was last set, which is published unrounded
    path_number: int = 0
    spike_volatility: float | None = None  # replaces `volatility` until `spike_end`
    spike_end: int = 0
    halt_end: int | None = None

    @property
    def current_volatility(self) -> float:
        return self.spike_volatility or self.volatility


class PendingEvent(Struct):
    """A scripted event that has not finished."""

    start_time: int
    root: str
    kind: MarketEventKind
    percent: float
    duration: int
    volatility: float | None
    completed_steps: int = 0


class MarketState(Struct):
    start_time: int
    settings_checksum: int
    underlyings: dict[str, Underlying] = field(default_factory=dict)  # by root, if changed since `start_time`
    events: list[PendingEvent] = field(default_factory=list)


def _clamp_price(price: float) -> float:
    return min(max(price, float(MIN_UNDERLYING_PRICE)), MAX_UNDERLYING_PRICE)


class MarketModel:
    """A CommitParticipant, so that a change is stored atomically with the commands that it causes."""

    def __init__(self, core: Core, settings: MarketSettings, replayed_roots: Container[str]) -> None:
        """`replayed_roots` have no random walk, because a file supplies their prices."""
        self._core, self._settings, self._replayed_roots = core, settings, replayed_roots
        strikes: dict[str, list[int]] = {}
        for symbol in core.exchange.state.setup.series:
            strikes.setdefault(get_root(symbol), []).append(get_strike(symbol))
        self._middle_strikes = {root: float(median(values)) for root, values in strikes.items()}

    def start(self, now: int) -> bool:
        """Restore the stored state and return True, or return False after starting a new state at `now`. A reset, or a
        change of the seed or the market's settings, starts a new state."""
        journal, settings, is_restart = self._core.journal, self._settings, not self._core.reset_count
        self._expiry_keys: dict[str, tuple[int, dict[str, None]]] = {}  # by root, with the count of series covered
        self.pinned_symbols = (journal.load(_PINNED_KEY, set[str]) if is_restart else None) or set()
        self.calibrations = (journal.load(_CALIBRATIONS_KEY, dict[str, Calibration]) if is_restart else None) or {}
        section = settings.section.model_dump(include={"volatility", "skew", "underlyings"})
        checksum = crc32(msgpack.encode([str(settings.seed), section, [dict(event) for event in settings.events]]))
        stored_state = journal.load(_STATE_KEY, MarketState) if is_restart else None
        self.state = stored_state or MarketState(now, checksum)
        if self.state.settings_checksum != checksum or self.state.start_time > now:
            self.state = MarketState(now, checksum)
        self.schedule_save()
        return self.state is stored_state

    def schedule_save(self) -> None:
        if self._core.journal.folder.is_persistent:
            self._core.register_commit_participant(self)

    def before_commit(self) -> None:
        self._core.journal.save_value(_STATE_KEY, self.state)
        self._core.journal.save_value(_PINNED_KEY, self.pinned_symbols)
        self._core.journal.save_value(_CALIBRATIONS_KEY, self.calibrations)

    def after_commit(self) -> None:
        """Do nothing: the model has no output of its own."""

    def get_step(self, time: int) -> int:
        """Return the number of whole steps from the start of the simulation to `time`."""
        return (time - self.state.start_time) // STEP_INTERVAL

    def get_step_time(self, step: int) -> int:
        return self.state.start_time + step * STEP_INTERVAL

    def _create_underlying(self, root: str, price: float) -> Underlying:
        """Return the initial state of `root`, with `price` unless the configuration has one."""
        market = self._settings.section
        section = self._settings.underlyings.get(root) or UnderlyingSection.model_construct(root=root)
        underlying = Underlying(
            float(section.price or price),
            self.state.start_time,
            section.volatility or market.volatility,
            market.skew if section.skew is None else section.skew,
            has_set_price=section.price is not None or root in self._replayed_roots,
            has_set_volatility=section.volatility is not None or "volatility" in market.model_fields_set,
            exact_price=section.price,
        )
        if (calibration := self.calibrations.get(root)) and not underlying.has_set_price:
            underlying.anchor_price = calibration.underlying_price
            if not underlying.has_set_volatility:
                underlying.volatility = calibration.volatility
        return underlying

    def _get_default_price(self, root: str) -> float:
        state = self._core.exchange.state
        if series := state.series_by_root.get(root):
            return self._middle_strikes.get(root) or float(get_strike(series[0]))
        if instrument := state.instruments.get(root):
            return float(_DEFAULT_FX_PRICE if instrument.type == "fx" else _DEFAULT_INSTRUMENT_PRICE)
        return 0.0

    def get_underlying(self, root: str) -> Underlying:
        """Return the state of `root`. Its `anchor_price` is 0 if it has neither a listing nor a set price."""
        underlying = self.state.underlyings.get(root)
        if underlying and underlying.anchor_price:
            return underlying
        default_price = self._get_default_price(root)
        if underlying:
            underlying.anchor_price = default_price
        return underlying or self._create_underlying(root, default_price)

    def _compute_path_price(self, root: str, underlying: Underlying, time: int) -> float:
        """Return the unrounded price of `underlying` at `time`: a geometric Brownian motion with no drift."""
        step_count = self.get_step(time) - self.get_step(underlying.anchor_time)
        if step_count <= 0 or underlying.halt_end or root in self._replayed_roots or not underlying.anchor_price:
            return underlying.anchor_price and _clamp_price(underlying.anchor_price)
        deviation = underlying.current_volatility * sqrt(STEP_INTERVAL / YEAR)
        path_key = f"{self._settings.seed} {root} {underlying.path_number}"
        log_return = deviation * sample_brownian_motion(path_key, step_count)
        if self._settings.is_configured or underlying.has_set_price or underlying.has_set_volatility:
            log_return -= deviation * deviation * step_count / 2
        else:  # reflected at the initial price, so that a call bid that was marketable at the start always is
            log_return = -abs(log_return)
        return _clamp_price(underlying.anchor_price * exp(log_return))

    def start_new_path(self, root: str, time: int) -> Underlying:
        """Anchor the path of `root` at its price at `time`, and return its state, which the caller may then change."""
        underlying = self.state.underlyings[root] = self.get_underlying(root)
        underlying.anchor_price = self._compute_path_price(root, underlying, time)
        underlying.anchor_time, underlying.path_number = max(time, underlying.anchor_time), underlying.path_number + 1
        self.schedule_save()
        return underlying

    def list_expiry_years(self, root: str, time: int) -> dict[str, float]:
        """Return the years to each expiry of `root`, at the start of the step that contains `time`."""
        state = self._core.exchange.state
        series = state.series_by_root.get(root, [])
        series_count, keys = self._expiry_keys.get(root) or (0, {})
        keys.update(dict.fromkeys(map(get_expiry_key, series[series_count:])))
        self._expiry_keys[root] = len(series), keys
        return compute_years_to_expiries(keys, self.get_step_time(self.get_step(time)), state.setup.timezone)

    def forget_expiries(self) -> None:
        """Discard the cached expiries of every root, which assume that no series is ever delisted."""
        self._expiry_keys.clear()

    def _round_price(self, root: str, price: float) -> Price:
        """Return `price` rounded to the quoted increment of the instrument `root`. For any other root, round to pennies
        from a dollar, and to four decimals below that."""
        increment: Price = PENNY if price >= DOLLAR else 1
        if instrument := self._core.exchange.state.instruments.get(root):
            increment = choose_price_increment(instrument, price)
        return normalize_number(max(round(price / float(increment)), 1) * increment)

    def build_valuation(self, root: str, time: int) -> Valuation | None:
        """Return the valuation of `root` at `time`, or None if it has no price."""
        underlying = self.get_underlying(root)
        if not (price := self._compute_path_price(root, underlying, time)):
            return None
        exact_price = underlying.exact_price
        return Valuation(
            self.get_step(time),
            exact_price if exact_price and float(exact_price) == price else self._round_price(root, price),
            underlying.current_volatility,
            underlying.skew,
            self.list_expiry_years(root, time),
        )

    def list_chain_symbols(self, root: str) -> list[str]:
        """Return the series of `root`, after the instrument of that name if there is one."""
        state = self._core.exchange.state
        series = state.series_by_root.get(root, [])
        return [root, *series] if root in state.instruments else series
