"""Directed scripts: short randomized command sequences that target the rule cases which random traffic seldom
covers."""

from engine import commands
from engine.venue import RiskLimit
from tests.engine.support.setups import MILLISECOND, NKL, NKL_PUT
from tests.reference_model.market import CENT, DOLLAR


class DirectedScripts:
    """Each script is written for an incoming bid, and `side` mirrors it. A script is named by its method."""

    def __init__(self, command_generator, orders):
        """`orders` are the engine's live orders, which manual overrides name by id."""
        self.orders = orders
        self.command_generator, self.model, self.choose_item, self.choose_with_probability = (
            command_generator,
            command_generator.model,
            command_generator.random.choice,
            command_generator.choose_with_probability,
        )
        self.symbol, self.series = command_generator.symbol, command_generator.model.series[command_generator.symbol]
        self.side, self.price = self.choose_item([1, -1]), command_generator.choose_price(command_generator.symbol)

    def generate_commands(self, name):
        yield from self._ensure_state("open")
        yield commands.SetAway(self.model.now, self.symbol)
        yield from getattr(self, name)()

    def _get_offset_price(self, cents):
        return self.series.round_to_tick(-self.side, self.price + self.side * cents * CENT) or self.series.lowest_tick

    def _ensure_state(self, state):
        if self.series.state != state:
            yield commands.SetState(self.model.now, state, self.symbol)

    def _build_tick(self, milliseconds):
        return commands.Tick(self.model.now + milliseconds * MILLISECOND)

    def _build_away_market(self, bid, offer):
        bid, offer = (bid, offer)[:: self.side]
        return commands.SetAway(self.model.now, self.symbol, bid, 4, offer, 4)

    def _build_bid(self, port, size, limit, **terms):
        terms = {"symbol": self.symbol, "side": self.side, "risk_reset": "SF"} | terms
        return commands.NewOrder(
            self.model.now, port, self.command_generator.make_client_id(), size=size, limit=limit, **terms
        )

    def _build_offer(self, port, size, limit, **terms):
        return self._build_bid(port, size, limit, side=-self.side, **terms)

    def _build_bulk_message(self, port, *markets, **terms):
        """Each market is a bid and an offer, as (price, size)."""
        entries = [
            commands.QuoteEntry(
                self.command_generator.make_client_id(),
                self.symbol,
                *(value for side in market[:: self.side] for value in side),
            )
            for market in markets
        ]
        return commands.BulkMessage(self.model.now, port, self.command_generator.make_client_id(), entries, **terms)

    def _build_replace(self, order, **terms):
        return commands.Replace(
            self.model.now, order.port, self.command_generator.make_client_id(), original_id=order.client_id, **terms
        )

    def _generate_offers(self, cents, ports=("ALPH", "ALPH", "ALPHBULK", "BETABULK", "ACME", "FIRM", "CUST")):
        for _ in range(self.choose_item([2, 3, 5])):
            port, size, price = (
                self.choose_item(ports),
                self.choose_item([2, 5, 5, 8]),
                self._get_offset_price(self.choose_item(cents)),
            )
            if "BULK" in port:
                yield self._build_bulk_message(port, ((None, None), (price, size)), risk_reset="SF")
            else:
                terms = [
                    {},
                    {},
                    {},
                    {"max_floor": 2},
                    {"all_or_none": True},
                    {"prevent_match": "DF"},
                    {"capacity": "C"},
                ]
                yield self._build_offer(port, size, price, **self.choose_item(terms))

    def generate_entitlement_script(self):
        yield from self._generate_offers([0])
        for _ in range(3):
            directed = self.choose_item([None, "ALP2", "BETA"])
            yield self._build_bid("CUST", self.choose_item([1, 5, 6, 7]), self.price, directed_to=directed)

    def _generate_risk_limits(self):
        for _ in range(self.choose_item([1, 2, 3])):
            yield commands.SetRiskLimit(self.model.now, self.command_generator.build_risk_limit("ALPH"))
        if self.symbol == NKL:
            yield self._build_offer("ALPH", 1, self.price, symbol=NKL_PUT)

    def generate_sweep_trip_script(self):
        yield from self._generate_risk_limits()
        yield from self._generate_offers([0, 0, 1])
        yield self._build_away_market(
            None, self.choose_with_probability(self._get_offset_price(self.choose_item([0, 1])), 0.5)
        )
        terms = [{}, {}, {"time_in_force": "fok"}, {"time_in_force": "ioc", "min_size": 6}, {"prevent_match": "SF"}]
        for port in self.choose_item(["CUST", "CUST", "ALPH"]), "CUST":
            yield self._build_bid(
                port, self.choose_item([6, 9, 20]), self._get_offset_price(1), **self.choose_item(terms)
            )
            yield self._build_tick(self.choose_item([0, 99, 100, 1000]))

    def generate_bulk_message_trip_script(self):
        yield from self._generate_risk_limits()
        yield from self._generate_offers([0, 1], ["FIRM", "CUST"])
        markets = [((self._get_offset_price(cents), 8), (self._get_offset_price(30), 5)) for cents in (-10, 0, 1)]
        yield self._build_bulk_message(
            "ALPHBULK", *markets, routing="book", risk_reset=self.choose_item(["", "S", "SFG"])
        )

    def generate_queued_order_trip_script(self):
        yield from self._generate_risk_limits()
        yield from self._generate_offers([0, 0, 1])
        terms = self.choose_item([{}, {"stop": self.price}, {"time_in_force": "close"}])
        yield from self._ensure_state("open" if terms else "preopen")
        for port in "CUST", "ALPH", "FIRM":
            yield self._build_bid(
                port, self.choose_item([3, 8]), self.choose_with_probability(self._get_offset_price(20), 0.7), **terms
            )
        yield self._build_bid("CUST", 1, self.price)
        yield from self._ensure_state("closed" if "time_in_force" in terms else "open")

    def generate_forced_fill_trip_script(self):
        yield from self._generate_risk_limits()
        yield self._build_bid("ALPH", 13, self.price)
        if self.orders:
            yield self.command_generator.build_manual_override(self.choose_item(list(self.orders.values())))

    def generate_risk_window_script(self):
        limit = RiskLimit(("ALPH",), self.series.root, "count", 2 * DOLLAR, 100)
        yield commands.SetRiskLimit(self.model.now, limit)
        yield self._build_offer("ALPH", 5, self.price)
        for _ in range(3):
            yield self._build_bid("CUST", 1, self.price)
            yield self._build_tick(self.choose_item([99, 100]))

    def generate_lockout_script(self):
        root, group = self.choose_item([(None, None), (self.series.root, None), (None, 1)])
        yield self._build_bid("ALPH", 1, self.price, group=self.choose_item([1, 2]))
        if self.choose_with_probability(True, 0.1):
            yield commands.MassCancel(self.model.now, "ALPHPURGE", self.command_generator.make_client_id())
        elif port := self.choose_item(["ALPHPURGE", "ALPH", None, None]):
            terms = {"root": root, "groups": (group,) if group and "PURGE" in port else ()}
            yield commands.MassCancel(
                self.model.now, port, self.command_generator.make_client_id(), by_efid=True, lockout=True, **terms
            )
        else:
            limit = self.command_generator.build_risk_limit("ALPH")
            yield commands.SetRiskLimit(
                self.model.now, RiskLimit(limit.efids[:1] if limit.root else limit.efids, None, "trips", DOLLAR)
            )
            yield commands.SetRiskLimit(self.model.now, limit)
            yield commands.ChangeRiskCounter(self.model.now, limit.name, self.choose_item(["trip", "set"]), limit.limit)
            if self.choose_with_probability(True, 0.4) and limit.name not in self.model.configured_limit_names:
                yield commands.ChangeRiskCounter(self.model.now, limit.name, self.choose_item(["reset", "remove"]))
        for letter in self.command_generator.random.sample("STFEGC", 6):
            port = self.choose_item(["ALPH", "ALPH", "ALPHBULK2"])
            yield self._build_bid(port, 1, self.price, group=self.choose_item([1, 1, 2]), risk_reset=letter)

    def generate_reroute_script(self):
        yield from self._generate_risk_limits()
        for port in "ALPH", "CUST":
            yield self._build_bid(
                port,
                5,
                self._get_offset_price(self.choose_item([0, 1])),
                reroute=self.choose_item(["locked", "crossed"]),
            )
        yield self._build_away_market(None, self.price)
        yield self._build_bid("ALPH", 5, self._get_offset_price(1))

    def generate_stop_orders_script(self):
        for cents in 0, 5, 15:
            yield self._build_offer("CUST", 2, self._get_offset_price(cents))
        for port in "ALPH", "FIRM":
            yield self._build_bid(
                port,
                self.choose_item([1, 3, 5]),
                self.choose_with_probability(self._get_offset_price(40), 0.5),
                stop=self.price,
            )
        yield self._build_bid("CUST", 1, self.price)

    def generate_min_qty_script(self):
        yield self._build_offer("CUST", self.choose_item([2, 3]), self._get_offset_price(self.choose_item([0, 1])))
        yield self._build_away_market(None, self.price)
        yield self._build_bid(
            "ALPH", 8, self._get_offset_price(1), min_size=3, time_in_force=self.choose_item(["ioc", "ioc", "day"])
        )

    def generate_drill_through_script(self):
        self.price = self.choose_with_probability(self.choose_item([10, 20]) * CENT, 0.3) or self.price
        yield self._build_offer("CUST", 1, self.price)
        yield self._build_offer("CUST", 2, self._get_offset_price(self.choose_item([15, 25, 45])))
        yield self._build_away_market(
            None, self.choose_with_probability(self._get_offset_price(self.choose_item([0, 5, 15])), 0.5)
        )
        terms = self.choose_item([{}, {"routing": "book"}, {"time_in_force": "ioc"}, {"routing": "book"}])
        terms["step_up"] = self.choose_item([None, True])
        yield (
            order := self._build_bid("ALPH", 9, self.choose_with_probability(self._get_offset_price(40), 0.5), **terms)
        )
        for _ in range(4):
            yield from self._ensure_state(self.choose_item(["open"] * 4 + ["halted", "preopen"]))
            yield self._build_tick(self.model.profile.drill_through_ms - self.choose_item([0, 0, 0, 1]))
            yield from self.choose_item(
                [[], [], [self._build_away_market(None, None)], [self._build_replace(order, size=8)]]
            )

    def generate_market_order_script(self):
        low = self.choose_item([0, 0, 100, 500, 1200]) * CENT
        high = low + self.choose_item([500, 510, 1000, 1010] if low else [20, 50, 55, 500, 510]) * CENT
        yield commands.SetAway(self.model.now, self.symbol, low or None, 4, self.choose_with_probability(high, 0.9), 4)
        terms = self.choose_item([{}, {}, {"time_in_force": "ioc"}, {"stop": low or high}, {"time_in_force": "close"}])
        for side in -1, 1:
            yield self._build_bid("ALPH", 9, None, side=side, routing=self.choose_item(["book", "route"]), **terms)
        yield self._build_tick(3000)
        yield from self._ensure_state("closed")

    def generate_fat_finger_script(self):
        """Send a limit at the edge of a band, with the NBO exactly that band's amount away, or one tick more."""
        bands = [(195, 50), (200, 75), (500, 75), (1000, 100), (2000, 150), (5000, 200), (10_000, 300), (20_000, 800)]
        cents, amount = self.choose_item(bands)
        self.price, preopen_state = cents * CENT, self.choose_with_probability("preopen", 0.3)
        yield from self._ensure_state(preopen_state or "open")
        for extra_cents in 0, 5:
            yield self._build_away_market(
                None, self._get_offset_price(-amount * (2 if preopen_state else 1) - extra_cents)
            )
            yield self._build_bid("ALPH", 1, self.price, time_in_force=self.choose_item(["ioc", "day", "day", "close"]))
        cents, amount = self.choose_item([(50, 5), (200, 10), (4000, 100)])
        self.price = cents * CENT
        yield self._build_away_market(None, self.price)
        for extra_cents in 0, 1:
            yield self._build_bulk_message(
                "ALPHBULK", ((self._get_offset_price(amount + extra_cents), 1), (None, None)), routing="book"
            )

    def generate_replaces_script(self):
        terms = self.choose_item([{"max_floor": 4}, {"stop": self._get_offset_price(30)}])
        yield (order := self._build_bid("ALPH", 9, self.price, **terms))
        yield self._build_bid("CUST", 9, self.price, **terms)
        yield self._build_replace(
            order, **self.choose_item([{}, {"max_floor": 2}, {"stop": self._get_offset_price(40)}])
        )
        yield (order := self._build_bid("FIRM", 5, self.price))
        terms = {"size": self.choose_item([4, 5]), "original_id": order.client_id, "may_reuse_id": True}
        yield commands.Replace(self.model.now, order.port, order.client_id, **terms)
        for _ in range(2):
            yield self._build_bulk_message("ALPHBULK", ((self.price, 5), (None, None)))

    def generate_decrement_script(self):
        yield (order := self._build_offer("FIRM", 8, self.price, prevent_match=self.choose_item(["dF", "dF", "DF"])))
        yield self._build_bid(
            "FIRM", self.choose_item([3, 6]), self.price, prevent_match=self.choose_item(["dF", "DF"])
        )
        yield self._build_replace(order, size=self.choose_item([2, 6, 7, 9]))

    def generate_end_of_day_script(self):
        yield self._build_bid("CUST", 1, self.price, time_in_force="gtc")
        yield from self._ensure_state(self.choose_item(["open", "closed", "halted"]))
        yield commands.Disconnected(self.model.now, "CUST")
        if self.choose_with_probability(True, 0.3):
            yield commands.MassCancel(
                self.model.now, "ALPHPURGE", self.command_generator.make_client_id(), by_efid=True, lockout=True
            )
            yield from (
                commands.Tick(time) for time, event_name in list(self.model.schedule_events) if event_name == "midnight"
            )
            yield self._build_bid("ALPH", 1, self.price, risk_reset="")
