"""Fills the first order in a series of unknown value at its own price, and calibrates the root to that price."""

from collections.abc import Callable

from engine.book import Book
from engine.commands import NewOrder, QuoteEntry, SetAway
from engine.prices import BUY, Price, Side
from engine.series import get_strike, is_call
from gateway.configuration.csv_files.away_quotes import DEFAULT_AWAY_SIZE
from gateway.core.core import Core
from gateway.market_simulator.calibration import MAX_OBSERVATIONS, Observation, fit_calibration
from gateway.market_simulator.model import MarketModel
from gateway.market_simulator.quoter import Prices, Quoter, move_outward
from gateway.market_simulator.valuation import get_expiry_key


class FirstOrderFiller:
    """The value of a series in the client's environment is unknown, so the client's price is taken as its value."""

    def __init__(self, model: MarketModel, quoter: Quoter, on_calibration: Callable[[str], None]) -> None:
        """`on_calibration` is called with a root after its underlying has changed."""
        self._model, self._quoter, self._on_calibration = model, quoter, on_calibration

    def _calibrate_root(self, book: Book, price: int, now: int) -> None:
        """Fit the underlying of `book.root` to its earlier observations and the observed `price`."""
        model = self._model
        calibration = model.calibrations.get(book.root)
        observations = calibration.observations if calibration else []
        years = model.list_expiry_years(book.root, now)[get_expiry_key(book.symbol)]
        observation = Observation(is_call(book.symbol), get_strike(book.symbol), years, price)
        if len(observations) == MAX_OBSERVATIONS or any(map(observation.is_same_series, observations)):
            return
        underlying = model.start_new_path(book.root, now)
        fixed_volatility = underlying.volatility if underlying.has_set_volatility else None
        calibration = fit_calibration([*observations, observation], fixed_volatility, underlying.skew)
        model.calibrations[book.root] = calibration
        underlying.anchor_price, underlying.volatility = calibration.underlying_price, calibration.volatility
        self._on_calibration(book.root)

    def submit_contra_quote(self, core: Core, book: Book, order: NewOrder, side: Side, value: Price) -> None:
        """Quote the house's side against `order`, which is on `side` of `book` on the exchange of `core`, at its price
        and for its size. A market order is quoted at `value`. The series is then stale, so that the price lasts only
        for this order."""
        price = order.limit or book.ticks.round_to_passive_tick(value, BUY)
        if order.limit and not book.instrument:
            self._calibrate_root(book, int(order.limit), order.time)
        elif order.limit and book.root not in self._model.state.underlyings:
            underlying = self._model.start_new_path(book.root, order.time)
            underlying.anchor_price, underlying.exact_price = float(order.limit), order.limit
            self._on_calibration(book.root)
        away_bid, away_offer = move_outward(book.ticks, Prices(price, price), 1)
        away = SetAway(order.time, book.symbol, away_bid, DEFAULT_AWAY_SIZE, away_offer, DEFAULT_AWAY_SIZE)
        quote = QuoteEntry(f"HQ{self._model.get_step(order.time)}", book.symbol)
        if side == BUY:
            quote.offer, quote.offer_size = price, order.size
        else:
            quote.bid, quote.bid_size = price, order.size
        self._quoter.submit_quotes(core, order.time, [] if book.instrument else [away], [(book.root, quote)])
        self._quoter.schedule_requote(book.symbol)
