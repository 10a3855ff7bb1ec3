"""Runs the model's option traffic in an instrument, with each cent as a tick and each contract as a lot."""

from decimal import Decimal

from msgspec.structs import replace

from engine import commands
from engine.decimals import normalize_number
from engine.instruments import build_instrument
from tests.engine.support.command_generator import CommandGenerator
from tests.engine.support.differential import MIDNIGHT, SCHEDULE_EVENTS, to_model_event
from tests.engine.support.invariants import CheckedExchange
from tests.engine.support.setups import ALL, MONDAY, OPEN_PORT, build_setup
from tests.reference_model import requests
from tests.reference_model.instruments import InstrumentModel, add_instrument_defaults
from tests.reference_model.market import CENT

SYMBOL = "BTC/USD"
_PRICE_FIELDS = ("limit", "stop", "price", "display", "bid", "offer")
_SIZE_FIELDS = ("size", "open", "displayed_size", "min_size", "max_floor", "bid_size", "offer_size")


class InstrumentTraffic(CommandGenerator):
    """Commands in one series, without away quotes, risk limits, purges or the sizes that only an option rejects."""

    def __init__(self, model, random):
        super().__init__(model, random)
        self.symbol, self.mix = ALL, self.mix | {"improving": 0, "directed": 0.005}
        for name in ("build_set_away", "build_risk_command", "build_purge"):
            del self.weights[getattr(CommandGenerator, name)]

    def build_command(self):
        """A bulk message is validated as a whole by the venue's rules, so it asks for no lock instruction."""
        command = super().build_command()
        return replace(command, lock=None, improving=False) if isinstance(command, commands.BulkMessage) else command

    def choose_series(self):
        return ALL

    def choose_size(self):
        return self.random.choice([1, 2, 3, 3, 5, 5, 8, 13])


class InstrumentHarness:
    def __init__(self, venue, tick_size, lot_size, schedule=None):
        setup = build_setup(venue, schedule)
        instrument = build_instrument(SYMBOL, "crypto", tick_size, lot_size)
        self.exchange = CheckedExchange(replace(setup, instruments=(instrument,)), MONDAY)
        self.model = InstrumentModel(setup, ALL, MONDAY, SCHEDULE_EVENTS if schedule else MIDNIGHT)
        self._factors = dict.fromkeys(_PRICE_FIELDS, Decimal(instrument.tick_size) / CENT)
        self._factors |= dict.fromkeys(_SIZE_FIELDS, Decimal(instrument.lot_size))
        self.send(commands.OpenPort(MONDAY, OPEN_PORT, "ACME"))

    def _convert(self, value, is_to_engine, field_name=""):
        """Return `value`, a command, an event or a field of one, in the engine's units or in the model's."""
        if isinstance(value, list):
            return [self._convert(item, is_to_engine, field_name) for item in value]
        if hasattr(value, "__struct_fields__"):
            fields = {name: self._convert(getattr(value, name), is_to_engine, name) for name in value.__struct_fields__}
            return replace(value, **fields)
        if field_name in ("symbol", "symbols", "root") and value in (ALL, "ALL", SYMBOL):
            return SYMBOL if is_to_engine else ALL
        if field_name in self._factors and type(value) in (int, Decimal):
            factor = self._factors[field_name]
            return normalize_number(value * factor if is_to_engine else value / factor)
        return value

    def send(self, command):
        """Apply the model's `command` to both, require the same events and book, and return the events."""
        events = self._convert(self.exchange.apply_command(self._convert(command, True)), False)
        expected_events = requests.apply_command(self.model, add_instrument_defaults(command))
        assert expected_events == [*map(to_model_event, events)], command
        book = self.exchange.state.books.get(SYMBOL)
        assert [(order.client_id, order.price, order.open) for order in self.model.list_live_orders()] == [
            (order.client_id, order.price, order.open)
            for order in self._convert(book.list_orders() if book else [], False)
        ]
        return expected_events
