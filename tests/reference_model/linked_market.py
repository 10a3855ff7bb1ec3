"""LINK-1 and LINK-2: several models on one clock. Each step is the index of a model and its events."""

from tests.reference_model import requests
from tests.reference_model.matching import MatchPass, replenish_reserves
from tests.reference_model.order_entry import enter_order, plan_route
from tests.reference_model.resting_orders import reprice_series, reroute_orders
from tests.reference_model.risk import enforce_limits
from tests.reference_model.trading_day import list_timers


class _RoutedPass(MatchPass):
    """The pass of an `order` of the model `source` through the offers of `series` in the model `destination`."""

    def __init__(self, source, order, destination, series):
        super().__init__(destination, order, order.route.price, mtp=False, mm1=False)
        self.source, self.series = source, series
        self.nbo, self.directed_to = destination.get_national_best(series, -order.side), None

    def match_order(self):
        side, model = self.order.side, self.model
        offers = model.list_ranked_orders(self.series, -side)
        bounds = [price * side for price in (self.limit, self.series.away[-side]) if price]
        for price in dict.fromkeys(offer.price for offer in offers if offer.price * side <= min(bounds)):
            self._match_price([offer for offer in offers if offer.price == price])
        replenish_reserves(model, self.series)

    def _trade(self, offer, size):
        self.source.fill_order(self.order, size, offer.price, "routed")
        self.model.fill_order(offer, size, offer.price, "added")
        for model in self.source, self.model:
            self.tripped |= enforce_limits(model, "on a linked route")


class LinkedModel:
    def __init__(self, models):
        self.models, self.steps = models, []
        self.seen_away, self.changed_series = {}, {model: set() for model in models}
        for model in models:
            model.priority_counter, model.auction_counter = models[0].priority_counter, models[0].auction_counter
            for symbol, series in model.series.items():
                series.peers = [(other, other.series[symbol]) for other in models if other is not model]
                first_series = models[0].series[symbol]
                series.external, series.external_size = first_series.external, first_series.external_size
                self.seen_away[series] = series.away.copy()

    def _record_step(self, model):
        self.steps.append((self.models.index(model), model.events))
        model.events = []
        self._record_away_changes(model)

    def _record_away_changes(self, model):
        """Record each series whose away prices have changed, except in `model`, which changed them."""
        for other in self.models:
            for series in other.series.values():
                if other is not model and series.away != self.seen_away[series]:
                    self.changed_series[other].add(series.symbol)
                self.seen_away[series] = series.away.copy()

    def _finish_step(self, model):
        requests.finish_command(model)
        self._record_step(model)

    def _reprice_until_stable(self):
        while model := next((model for model in self.models if self.changed_series[model]), None):
            symbols, self.changed_series[model] = sorted(self.changed_series[model]), set()
            for symbol in symbols:
                reroute_orders(model, model.series[symbol])
                reprice_series(model, model.series[symbol])
            self._finish_step(model)

    def _deliver_route(self, source, order):
        route, filled = order.route, order.filled
        for destination, series in route.destinations:
            if order.open and series.state == "open":
                _RoutedPass(source, order, destination, series).match_order()
                self._record_away_changes(None)
                reprice_series(destination, series)
                self._finish_step(destination)
                reprice_series(source, order.series)
                self._finish_step(source)
                self._reprice_until_stable()
        if not order.open:
            return
        source.record_case("a route comes back" if order.filled > filled else "a route misses")
        order.missed_limits = () if order.filled > filled else order.missed_limits
        if order.series.state == "open":
            next_route = plan_route(source, order)
            is_repeat = order.filled == filled and next_route and next_route[:2] == route[:2]
            source.record_case(*["a route is not repeated"] * bool(is_repeat))
            enter_order(source, order, may_expose=False, may_link=not is_repeat)
        else:
            source.cancel_order(order, "LINK-2")
        reprice_series(source, order.series)
        self._finish_step(source)

    def _advance_clock(self, until):
        while True:
            due = [
                (time, 0, index, model, None)
                for index, model in enumerate(self.models)
                for time, *_ in list_timers(model)
            ]
            due += [
                (order.route.due, 1, order.time, model, order)
                for model in self.models
                for order in model.list_orders_at(None, "routed")
            ]
            time, _, _, model, order = min(due, key=lambda timer: timer[:3], default=(until + 1, *[None] * 4))
            for other in self.models:
                other.now = max(other.now, min(time, until))
            if time > until:
                return
            if order:
                self._deliver_route(model, order)
            else:
                requests.advance_clock(model, time)
                self._finish_step(model)
            self._reprice_until_stable()

    def apply_command(self, index, command):
        """Apply `command` to the model at `index`, and return the steps."""
        self.steps = []
        self._advance_clock(command.time)
        requests.apply_command(self.models[index], command)
        self._record_step(self.models[index])
        self._reprice_until_stable()
        return self.steps
