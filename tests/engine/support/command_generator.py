"""Random commands, concentrated at a few prices so that they match."""

from itertools import count, islice

from engine import commands
from engine.venue import RiskLimit
from tests.engine.support.setups import MILLISECOND, NKL, NKL_PUT, OPEN_PORT, PORTS, SECOND, XYZ
from tests.reference_model.market import CENT, DOLLAR
from tests.reference_model.trading_day import get_exposed_order

_FEATURES = (
    *("aon", "reserve", "stop", "sweep", "mtp", "improving"),
    *("multiple", "cancel-back", "post", "immediate", "lasting", "timed"),
    *("market", "group", "directed", "step-up", "reroute"),
)
_BULK_PORTS = [port.name for port in (*PORTS, OPEN_PORT) if port.bulk or port.open]
_OTHER_EFID = {"ALPH": "ALP2", "FIRM": "FIR2"}
_GROUPS_OF_EFIDS = [("ALP2", "ALPH"), ("ALPH", "BETA"), ("FIR2", "FIRM"), ("ALPH", "CUST", "FIRM")]


class CommandGenerator:
    """Each run has its own feature mix, because rare rules need several unusual orders at once."""

    def __init__(self, model, random):
        self.model, self.random, self.count = model, random, 0
        self.mix = {feature: random.choice([0.02, 0.1, 0.4]) for feature in _FEATURES}
        self.symbol = random.choice([XYZ, NKL])
        self.lowest = random.choice([0, 0, 95, 295 if self.symbol == XYZ else 285]) * 100
        firm = random.choice([[], [], ["ALPH"] * 20])  # one firm on both sides, for match trade prevention
        self.senders = ["ALPH", "FIRM", "CUST"] * 3 + _BULK_PORTS + firm
        self.mix["mtp"] = 0.7 if firm else self.mix["mtp"]
        self.sliding = model.profile.supports_sliding
        self.mix["aon"] = self.mix["aon"] if model.profile.all_or_none else 0.01
        self.mix["directed"] = self.mix["directed"] * 2 if model.profile.entitlements else 0.005
        self.weights = _WEIGHTS | {CommandGenerator.build_risk_command: random.choice([0, 2, 6])}
        self.stride = 1  # in ticks
        # prices far enough apart for drill-through protection, and at the edge of each band
        if model.profile.drill_through_bands:
            self.stride = random.choice([1, 1, 2, 5, 5, 12])
            self.lowest = (
                self.choose_with_probability(random.choice([180, 480, 980, 1980, 4980, 9980]) * CENT, 0.4)
                or self.lowest
            )
            self.weights[CommandGenerator.build_tick] = 10
        self.ticks = {symbol: self._build_price_grid(series) for symbol, series in model.series.items()}

    def _build_price_grid(self, series):
        ticks = filter(series.is_on_tick, count(self.lowest, CENT))
        return list(islice(ticks, 0, 7 * self.stride, self.stride))

    def choose_with_probability(self, value, probability):
        return value if self.random.random() < self.mix.get(probability, probability) else None

    def make_client_id(self):
        self.count += 1
        return f"n{self.count}"

    def choose_series(self):
        return self.choose_with_probability(NKL_PUT, 0.04) or self.symbol

    def choose_price(self, symbol, improving=False):
        ticks = self.ticks[symbol]
        if improving:
            return self.random.randrange(max(100, ticks[0] - 400), ticks[3], 100)
        return self.random.choice(ticks)

    def choose_limit(self, symbol, improving=False):
        price_offset = self.choose_with_probability(self.random.choice([0, 50, 10_000, 11_000, -2000]), 0.04) or 0
        if self.model.profile.fat_finger_bands and not price_offset:
            amount = self.random.choice([50, 75, 100, 150, 200, 300, 410, 900]) * CENT
            price_offset = self.choose_with_probability(self.random.choice([1, -1]) * amount, 0.06) or 0
        return self.choose_price(symbol, improving) + price_offset

    def choose_size(self):
        return self.choose_with_probability(1_000_000, 0.005) or self.random.choice([1, 2, 3, 3, 5, 5, 8, 13])

    def choose_instructions(self, port):
        choose_item = self.random.choice
        lock_types = ["adjust", "slide", "slide", "slide"] if self.sliding else ["adjust"] * 40 + ["slide"]
        return {
            "efid": self.choose_with_probability(_OTHER_EFID.get(port[:4]), 0.15)
            or self.choose_with_probability("CUST", 0.005),
            "capacity": self.choose_with_probability(choose_item("CMF"), 0.1),
            "lock": self.choose_with_probability(choose_item(lock_types) + "-multiple", "multiple")
            or self.choose_with_probability("cancel", "cancel-back")
            or self.choose_with_probability(choose_item(lock_types), 0.1),
            "prevent_match": self.choose_with_probability(
                choose_item("NNNOBSDdd") + choose_item("FFFM") + choose_item(["", "", "1", "2"]), "mtp"
            ),
            "improving": bool(self.choose_with_probability(True, "improving" if self.sliding else 0.005)),
            "group": self.choose_with_probability(choose_item([1, 2]), "group"),
        }

    def choose_time_in_force(self):
        choose_item, now = self.random.choice, self.model.now
        queueing = self.model.series[self.symbol].state == "preopen"
        time_in_force = (
            self.choose_with_probability(choose_item(["ioc", "ioc", "fok"]), "immediate")
            or self.choose_with_probability(choose_item(["gtc", "gtd"]), "lasting")
            or self.choose_with_probability("open" if queueing else choose_item(["close"] * 9 + ["open"]), "timed")
        )
        expires = now + choose_item([0, 50 * MILLISECOND, SECOND, 10**5 * SECOND]) if time_in_force == "gtd" else None
        return {"time_in_force": time_in_force, "expires": expires}

    def build_new_order(self):
        random, symbol = self.random, self.choose_series()
        port = random.choice(self.senders)
        terms = {
            "symbol": symbol,
            "side": random.choice([1, -1]),
            "size": self.choose_size(),
            **self.choose_instructions(port),
        }
        terms["limit"] = (
            None
            if self.choose_with_probability(True, self.mix["market"] / 2)
            else self.choose_limit(symbol, terms["improving"])
        )
        auctions = self.model.auctions
        if auctions and random.random() < 0.5:
            auction = random.choice(auctions)
            exposed = get_exposed_order(self.model, auction)
            terms |= {
                "auction": auction[1],
                "side": self.choose_with_probability(exposed and -exposed.side, 0.9) or terms["side"],
            }
            return commands.NewOrder(self.model.now, port, self.make_client_id(), **terms)
        terms |= self.choose_time_in_force()
        terms["min_size"] = self.choose_with_probability(
            random.choice([2, 5]), 0.4 if terms["time_in_force"] == "ioc" else 0.01
        )
        immediate = terms["limit"] is None or terms["time_in_force"] in ("ioc", "fok")
        terms["routing"] = self.choose_with_probability("post", 0.02 if immediate else "post") or random.choice(
            [None, None, "book"]
        )
        terms["all_or_none"] = self.choose_with_probability(True, "aon")
        if terms["all_or_none"]:
            terms["routing"] = self.choose_with_probability("route", 0.02) or terms["routing"]
        terms["max_floor"] = self.choose_with_probability(
            random.choice([1, 2, 4]), 0.02 if terms["all_or_none"] else "reserve"
        )
        terms["stop"] = self.choose_with_probability(self.choose_price(symbol), "stop")
        terms["sweep"] = self.choose_with_probability(True, 0.02 if terms["stop"] else "sweep")
        terms["directed_to"] = self.choose_with_probability(
            self.choose_with_probability("NONE", 0.03) or random.choice(["ALP2", "BETA"]), "directed"
        )
        terms["step_up"] = self.choose_with_probability(
            random.random() < 0.8, 0.5 if self.model.profile.step_up_on_request else "step-up"
        )
        if not (terms["routing"] or terms["all_or_none"] or port in _BULK_PORTS):
            terms["reroute"] = self.choose_with_probability(random.choice(["locked", "crossed"]), "reroute")
        name, reset = self.make_client_id(), self.choose_risk_reset(port)
        live_cl_ord_ids = [
            order.client_id for order in self.model.list_live_orders() if order.port == port and not order.quote
        ]
        if reset and terms["efid"] == "CUST":
            terms["efid"] = None
        elif live_cl_ord_ids and not reset:
            name = self.choose_with_probability(live_cl_ord_ids[0], 0.01) or name
        return commands.NewOrder(self.model.now, port, name, risk_reset=reset, **terms)

    def choose_risk_reset(self, port):
        efids = self.model.members[self.model.ports[port].efid].efids
        is_locked_out = any(lockout.port == port or set(lockout.efids) & set(efids) for lockout in self.model.lockouts)
        letters = "SFTEC" + "G" * (self.model.ports[port].firm_risk_reset or self.random.random() < 0.05)
        chosen = self.random.sample(letters, self.random.choice([1, 1, 2, 4]))
        return self.choose_with_probability("".join(chosen), 0.8 if is_locked_out else 0.02) or ""

    def choose_live_order(self):
        orders = [order for order in self.model.list_live_orders() if not order.quote]
        order = self.choose_with_probability(self.random.choice(orders), 0.97) if orders else None
        return (order.port, order.client_id, order.series.symbol) if order else ("FIRM", "unknown", self.symbol)

    def build_cancel(self):
        (port, original, symbol), choose_item = self.choose_live_order(), self.random.choice
        expected_fields = commands.ExpectedOrderFields(
            None,
            choose_item([None, 1, -1]),
            choose_item([None, symbol, "XYZ"]),
            choose_item([None, self.choose_size()]),
        )
        return commands.Cancel(
            self.model.now,
            port,
            self.make_client_id(),
            original,
            expected_fields=self.choose_with_probability(expected_fields, 0.3),
        )

    def build_replace(self):
        port, original, symbol = self.choose_live_order()
        terms = self.choose_with_probability(self.choose_time_in_force(), 0.3) or {}
        terms |= {
            "size": self.choose_with_probability(self.choose_size(), 0.6),
            "limit": self.choose_with_probability(self.choose_limit(symbol), 0.5),
        }
        terms |= {"max_floor": self.choose_with_probability(2, 0.05), "side": self.choose_with_probability(1, 0.05)}
        terms |= self.choose_with_probability({"kind": "market", "limit": None}, 0.04) or {
            "stop": self.choose_with_probability(self.choose_price(symbol), 0.04)
        }
        repeated = [{"capacity": "M"}, {"routing": "post"}, {"lock": "cancel"}, {"all_or_none": True}, {"sweep": True}]
        repeated += [{"group": 1}, {"directed_to": "BETA"}, {"step_up": True}, {"reroute": "locked"}]
        terms |= self.choose_with_probability(self.random.choice(repeated), 0.08) or {}
        on_reject = self.random.random() < 0.3
        terms["may_reuse_id"] = self.random.random() < 0.5
        name = self.choose_with_probability(original, 0.05) or self.make_client_id()
        return commands.Replace(self.model.now, port, name, original_id=original, cancel_on_reject=on_reject, **terms)

    def build_resize(self):
        """Build a replace of the size, usually downwards, and choose_maybe of MaxFloor or the stop price."""
        orders = [order for order in self.model.list_live_orders() if not order.quote]
        if not orders:
            return self.build_new_order()
        order = self.random.choice(
            [order for order in orders if order.locked or order.drill_through or order.decremented] * 2 + orders
        )
        size = max(1, order.size + order.decremented - self.random.choice([-1, 0, 1, 1, 2]))
        terms = {"size": size, "original_id": order.client_id, "cancel_on_reject": self.random.random() < 0.3}
        terms["max_floor"] = self.choose_with_probability(
            self.random.choice([1, 2, 4]), 0.4 if order.max_floor else 0.05
        )
        terms["stop"] = order.stop and self.choose_with_probability(self.choose_price(order.series.symbol), 0.4)
        terms["may_reuse_id"] = self.random.random() < 0.7
        name = self.choose_with_probability(order.client_id, 0.15) or self.make_client_id()
        return commands.Replace(self.model.now, order.port, name, **terms)

    def build_requote(self):
        """Build an update at the same prices that changes nothing, the size, the capacity or one instruction."""
        quotes = [order for order in self.model.list_live_orders() if order.quote]
        if not quotes:
            return self.build_bulk_message()
        old_quote, choose_item = self.random.choice(quotes), self.random.choice
        names = ("efid", "capacity", "routing", "lock", "prevent_match", "attributed", "improving", "group")
        terms = {name: getattr(old_quote, name) for name in names}
        changes = {
            "capacity": choose_item("CMF"),
            "routing": choose_item(["post", "book"]),
            "lock": choose_item(
                ["cancel", *(("slide", "slide-multiple") if self.sliding else ("adjust", "adjust-multiple"))]
            ),
            "prevent_match": choose_item(["NF", "OF", "BF", None]),
            "attributed": not old_quote.attributed,
            "improving": self.sliding and not old_quote.improving,
            "group": choose_item([None, 1, 2]),
        }
        terms |= self.choose_with_probability(dict([choose_item(list(changes.items()))]), 0.5) or {}
        sides = {1: (None, None), -1: (None, None)}
        for quote in quotes:
            is_sibling = (quote.port, quote.efid, quote.series) == (old_quote.port, old_quote.efid, old_quote.series)
            if quote is old_quote or (is_sibling and self.choose_with_probability(True, 0.5)):
                sides[quote.side] = quote.limit, max(1, quote.open - choose_item([-1, 0, 0, 0, 1]))
        entry = commands.QuoteEntry(self.make_client_id(), old_quote.series.symbol, *sides[1], *sides[-1])
        return commands.BulkMessage(self.model.now, old_quote.port, self.make_client_id(), [entry], **terms)

    def build_quote_entry(self, port, improving):
        symbol = self.choose_series()
        prices = [self.choose_limit(symbol, improving) or 100 for _ in range(2)]
        bid, offer = prices if self.choose_with_probability(True, 0.05) else sorted(prices)
        for old_quote in self.model.list_live_orders(self.model.series[symbol]):
            if old_quote.quote and old_quote.port == port and self.choose_with_probability(True, 0.4):
                bid, offer = (old_quote.limit, offer) if old_quote.side == 1 else (bid, old_quote.limit)
        bid, offer = ((price, self.choose_with_probability(self.choose_size(), 0.9) or 0) for price in (bid, offer))
        bid = self.choose_with_probability((0, bid[1]), 0.02) or bid
        sides = self.random.choice([(*bid, *offer), (*bid, *offer), (*bid, None, None), (None, None, *offer)])
        return commands.QuoteEntry(self.make_client_id(), symbol, *sides)

    def build_bulk_message(self):
        port = self.choose_with_probability("ALPH", 0.01) or self.random.choice([*_BULK_PORTS, "ALPHBULK"])
        terms = self.choose_instructions(port)
        if terms["prevent_match"] and self.choose_with_probability(True, 0.9):
            terms["prevent_match"] = self.random.choice("NOB") + terms["prevent_match"][1:]
        terms["routing"] = self.choose_with_probability("route", 0.01) or self.random.choice(
            [None, "post", "book", "book"]
        )
        if self.model.profile.strict_quote_updates and self.choose_with_probability(True, 0.9):
            terms |= {"prevent_match": None, "capacity": "M"}
        terms["is_ioc"] = self.random.random() < 0.05
        count = self.choose_with_probability(70, 0.001) or self.random.choice([1, 1, 1, 2, 3])
        entries = [self.build_quote_entry(port, terms["improving"]) for _ in range(count)]
        if self.model.profile.bulk_single_root and self.choose_with_probability(True, 0.9):
            entries = [entry for entry in entries if entry.symbol[:-15] == entries[0].symbol[:-15]]
        terms |= {"day_limit": self.random.random() > 0.01, "risk_reset": self.choose_risk_reset(port)}
        return commands.BulkMessage(self.model.now, port, self.make_client_id(), entries, **terms)

    def build_set_away(self):
        bid, offer = (
            self.choose_with_probability(price, 0.75)
            for price in sorted(self.choose_price(self.symbol) for _ in range(2))
        )
        if offer and self.model.profile.market_width_most:
            wide = self.model.series[self.symbol].round_to_tick(
                1, offer + self.random.choice([490, 500, 990, 1000]) * CENT
            )
            offer = self.choose_with_probability(wide, 0.08) or offer
        sizes = [self.random.choice([1, 4, 20]) for _ in range(2)]
        return commands.SetAway(self.model.now, self.symbol, bid, sizes[0], offer, sizes[1])

    def build_set_state(self):
        """Build a state change. A series seldom leaves `open`, and soon reopens after a halt or a close."""
        state = self.model.series[self.symbol].state
        choices = ["preopen", "preopen", "halted", "closed"] + ["open"] * 10
        new = self.choose_with_probability("preopen", 0.4) if state == "closed" else None
        closing = next(
            (time for time, event_name in self.model.schedule_events if event_name == "closing" and state != "open"),
            None,
        )
        time = self.choose_with_probability(closing, 0.4) or self.model.now  # reopen in the last three minutes
        return commands.SetState(
            time, new or self.random.choice(choices), self.choose_with_probability(self.symbol, 0.5)
        )

    def build_tick(self):
        schedule_events = self.model.schedule_events
        later = self.model.now + self.random.choice([-5, 1, 50, 100, 1000, 1000]) * MILLISECOND
        return commands.Tick(
            (
                schedule_events
                and self.choose_with_probability(schedule_events[0][0], 0.3 if len(schedule_events) > 2 else 0.06)
            )
            or later
        )

    def build_port_command(self):
        random, now = self.random, self.model.now
        port, bulk_port, root = (
            random.choice([*PORTS, OPEN_PORT]).name,
            random.choice(_BULK_PORTS),
            self.choose_with_probability(self.symbol[:3], 0.5),
        )
        flags = {name: random.random() < 0.4 for name in ("by_efid", "acknowledge", "lockout", "keeps_multi_day")}
        flags |= {
            "symbol": self.choose_with_probability(self.symbol, 0.3),
            "side": self.choose_with_probability(random.choice([1, -1]), 0.3),
        }
        scope = random.choice([{}, {"symbols": [self.symbol]}, {"roots": ["NKL"]}])
        efid = self.choose_with_probability(_OTHER_EFID.get(bulk_port[:4]), 0.2)
        carried = [order.port for order in self.model.list_live_orders() if order.carried]
        port = self.choose_with_probability(self.choose_live_order()[0], 0.5) or port
        return random.choice(
            [
                commands.MassCancel(now, port, self.make_client_id(), root=root, **flags),
                commands.CancelQuotes(now, bulk_port, efid=efid, **scope),
                commands.Disconnected(now, self.choose_with_probability(OPEN_PORT.name, 0.3) or port),
                commands.LoggedOn(now, random.choice(carried or [port])),
            ]
        )

    def build_purge(self):
        random, efid = self.random, self.random.choice(["ALPH", "ALPH", "FIRM"])
        scope = random.choice([{}, {"root": self.symbol[:3]}, {"groups": random.choice([(1,), (2,), (1, 2)])}])
        flags = {name: random.random() < 0.6 for name in ("by_efid", "acknowledge", "reports_each_order")}
        if flags["by_efid"]:
            flags |= {"lockout": random.random() < 0.6, "efid": self.choose_with_probability(_OTHER_EFID[efid], 0.2)}
        flags["orders"] = random.random() < 0.9
        return commands.MassCancel(self.model.now, f"{efid}PURGE", self.make_client_id(), **scope, **flags)

    def build_risk_limit(self, efid=None):
        choose_item = self.random.choice
        efid = (efid or choose_item(["ALPH", "ALPH", "ALPH", "BETA", "FIRM", "CUST"]),)
        efids, root = choose_item(
            [(efid, self.symbol[:3]), (efid, self.symbol[:3]), (efid, None), (choose_item(_GROUPS_OF_EFIDS), None)]
        )
        measure = choose_item(["volume", "notional", "count", "percent"] + ["trips"] * 2 * (root is None))
        unit = {"volume": 3 * DOLLAR, "notional": 3 * self.choose_price(self.symbol), "percent": 50 * DOLLAR}
        return RiskLimit(
            efids, root, measure, choose_item([1, 2, 2, 4]) * unit.get(measure, DOLLAR), choose_item([None, 100, 1000])
        )

    def build_risk_command(self):
        """Build a command that sets a risk limit or changes a counter."""
        limits, choose_item = list(self.model.limits.values()), self.random.choice
        if len(limits) < 4 or self.random.random() < 0.3:
            return commands.SetRiskLimit(self.model.now, self.build_risk_limit())
        limit = choose_item(limits)
        action = choose_item(
            ["set", "set", "trip", "reset", "reset"]
            + ["remove"] * (limit.name not in self.model.configured_limit_names)
        )
        return commands.ChangeRiskCounter(
            self.model.now, limit.name, action, limit.limit - choose_item([0, 1, limit.limit])
        )

    def build_command(self):
        if self.model.series[self.symbol].state in ("halted", "closed") and self.random.random() < 0.3:
            return self.build_set_state()
        (build_command,) = self.random.choices(list(self.weights), list(self.weights.values()))
        return build_command(self)

    def build_manual_override(self, order):
        """Build a forced fill or cancel of the engine's `order`."""
        if self.model.series[order.symbol].state != "open":
            return commands.ForceCancel(self.model.now, order.id, "no")
        size = order.open if order.all_or_none else self.random.randint(1, order.open)
        fill = commands.ForceFill(self.model.now, order.id, size, order.price or 10_000)
        return self.random.choice([fill, fill, commands.ForceCancel(self.model.now, order.id, "no")])


_WEIGHTS = {
    CommandGenerator.build_new_order: 40,
    CommandGenerator.build_bulk_message: 16,
    CommandGenerator.build_set_away: 14,
    CommandGenerator.build_requote: 8,
    CommandGenerator.build_replace: 7,
    CommandGenerator.build_resize: 6,
    CommandGenerator.build_cancel: 5,
    CommandGenerator.build_tick: 5,
    CommandGenerator.build_set_state: 4,
    CommandGenerator.build_port_command: 4,
    CommandGenerator.build_purge: 1,
}
