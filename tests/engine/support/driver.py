"""A test driver that sends commands with prices in dollars, and returns each event as a short line.

Each call returns all the resulting events. A line for a port other than the sender starts with that port's name. A
mirrored driver sends every bid as an offer at 2.40 minus its price, and mirrors the events back."""

from itertools import count

from engine import commands, events
from engine.prices import BUY, SELL, format_price, parse_price
from tests.engine.support.invariants import CheckedExchange
from tests.engine.support.setups import MILLISECOND, MONDAY, XYZ, build_setup, parse_eastern_time

_EVENT_LABELS = {"Accepted": "new", "StatusReported": "status"}
_LIQUIDITY_LABELS = {"routed": "routed", "auction": "crossed"}


class ExchangeDriver:
    def __init__(self, venue="edgx-2019", series=XYZ, mirrored=False, start=None, **overrides):
        self.series, self.mirrored, self.names = series, mirrored, (f"n{number}" for number in count(1))
        self.now = parse_eastern_time(start) if start else MONDAY
        overrides = {name: parse_price(value) if str(value)[1:2] == "." else value for name, value in overrides.items()}
        self.exchange = CheckedExchange(build_setup(venue, **overrides), self.now)
        self.bid, self.events = SELL if mirrored else BUY, []
        for name in self.exchange.state.accounts:
            setattr(self, name, PortDriver(self, name))

    def parse_price(self, text):
        return text and (24_000 - parse_price(text) if self.mirrored else int(parse_price(text)))

    def format_dollars(self, price):
        return format_price(24_000 - price if self.mirrored else price)

    def orient_sides(self, bid, offer):
        return (offer, bid) if self.mirrored else (bid, offer)

    def send(self, command_type, /, *fields, **keywords):
        command = command_type(self.now, *fields, **keywords)
        self.events = self.exchange.apply_command(command)
        self.exchange.simulate_crash()
        return [self._format_event(event, getattr(command, "port", None)) for event in self.events]

    def _format_resting_price(self, order):
        if order.display == order.price:
            return self.format_dollars(order.price)
        return (
            f"{self.format_dollars(order.price)} "
            f"{f'shown {self.format_dollars(order.display)}' if order.display else 'hidden'}"
        )

    def _format_event(self, event, sender):
        match event:
            case events.BulkAcknowledged():
                labels = ["-" if result is None else getattr(result, "rule", result) for result in event.results]
                return " ".join(
                    [
                        "ack",
                        *(
                            "/".join(self.orient_sides(*labels[index : index + 2]))
                            for index in range(0, len(labels), 2)
                        ),
                    ]
                )
            case events.BulkRejected():
                return f"rejected whole {event.reason.rule}"
            case events.QuotesCancelled() | events.MassCancelled():
                return f"{event.count} cancelled"
            case events.StateChanged():
                return event.state
            case events.ClassAdjusted():
                return f"{event.root} is {event.new_root}"
            case events.AuctionStarted():
                return f"auction {event.auction} for {event.size}@{self.format_dollars(event.price)}"
        event_name = type(event).__name__
        parts = [
            event.order.port if event.order.port != sender else None,
            _EVENT_LABELS.get(event_name, event_name.lower()),
        ]
        if isinstance(event, events.Filled):
            parts[1] = _LIQUIDITY_LABELS.get(event.liquidity, "fill") if event_name == "Filled" else parts[1]
            parts.append(f"{event.size}@{self.format_dollars(event.price)}")
        elif event_name in ("Accepted", "Replaced", "Repriced") and event.reason and event.order.open:
            parts.append(self._format_resting_price(event.order))
        return " ".join(filter(None, [*parts, event.reason and event.reason.rule]))

    def set_away(self, bid, offer, size=10):
        bid, offer = self.orient_sides(self.parse_price(bid), self.parse_price(offer))
        return self.send(commands.SetAway, self.series, bid, size, offer, size)

    def set_state(self, state):
        return self.send(commands.SetState, state, self.series)[1:]

    def wait(self, milliseconds):
        self.now += milliseconds * MILLISECOND
        return self.send(commands.Tick)

    def wait_until(self, time_text):
        self.now = parse_eastern_time(time_text)
        return self.send(commands.Tick)

    def _format_book_side(self, side):
        return [
            f"{order.open}@{self._format_resting_price(order)}"
            for order in self.exchange.state.get_book(self.series).get_side(side).iter_orders()
        ]

    def list_bids(self):
        return self._format_book_side(self.bid)

    def list_offers(self):
        return self._format_book_side(-self.bid)


class PortDriver:
    """Sends commands for one port. A cancel or replace targets its latest order unless `of` is given."""

    def __init__(self, driver, port):
        self.driver, self.port, self.latest, self.order_id = driver, port, None, None

    def send(self, command_type, /, *fields, **keywords):
        return self.driver.send(command_type, self.port, *fields, **keywords)

    def _send_order_request(self, request, size, limit, stop=None, name=None, **terms):
        name = name or next(self.driver.names)
        lines = self.send(
            request, name, size=size, limit=self.driver.parse_price(limit), stop=self.driver.parse_price(stop), **terms
        )
        if lines[0].startswith(("new", "replaced")):
            self.latest, self.order_id = name, self.driver.events[0].order.id
        return lines

    def buy(self, size, limit=None, **terms):
        return self._send_order_request(
            commands.NewOrder, size, limit, **{"symbol": self.driver.series, "side": self.driver.bid, **terms}
        )

    def sell(self, size, limit=None, **terms):
        return self.buy(size, limit, side=-self.driver.bid, **terms)

    def replace(self, size=None, limit=None, of=None, **terms):
        return self._send_order_request(
            commands.Replace, size, limit, original_id=self.latest if of is None else of, **terms
        )

    def cancel(self, of=None, **terms):
        return self.send(commands.Cancel, next(self.driver.names), self.latest if of is None else of, **terms)

    def build_entry(self, bid=None, offer=None, series=None):
        bid, offer = self.driver.orient_sides(
            *((self.driver.parse_price(side[0]), side[1]) if side else (None, None) for side in (bid, offer))
        )
        return commands.QuoteEntry(next(self.driver.names), series or self.driver.series, *bid, *offer)

    def send_bulk(self, *entries, **terms):
        return self.send(commands.BulkMessage, next(self.driver.names), list(entries), **terms)

    def quote(self, bid=None, offer=None, series=None, **terms):
        return self.send_bulk(self.build_entry(bid, offer, series), **terms)

    def mass_cancel(self, **terms):
        return self.send(commands.MassCancel, next(self.driver.names), **terms)
