"""Random complex orders and crosses, priced near their legs and mixed with simple traffic in those legs."""

from engine import commands
from engine.order import Leg
from tests.engine.support.command_generator import CommandGenerator
from tests.engine.support.setups import LEGS, MILLISECOND, NKL
from tests.reference_model.complex.strategies import build_net_price_predicate
from tests.reference_model.market import CENT
from tests.reference_model.trading_day import get_exposed_order

_RATIOS = {
    2: [(1, 1), (1, 1), (1, 2), (2, 3), (1, 3)],
    3: [(1, 1, 1), (1, 2, 1), (2, 3, 2)],
    4: [(1, 1, 1, 1), (1, 2, 2, 1)],
    5: [(1, 1, 1, 1, 1), (1, 2, 1, 3, 1)],
}


class ComplexCommandGenerator(CommandGenerator):
    """Each run uses only a few strategies, which share their legs."""

    def __init__(self, model, random):
        super().__init__(model, random)
        self.legs = random.sample(LEGS, random.choice([2, 2, 2, 3, 3, 4, 5]))
        self.leg_sets = [self._build_leg_set(count) for count in (len(self.legs), 2, 2)[: random.choice([1, 1, 2, 3])]]
        self.stride = random.choice([1, 1, 1, 3])
        for symbol in self.legs:
            self.lowest = random.choice([0, 20, 20, 20, 95, 297]) * CENT
            self.ticks[symbol] = self._build_price_grid(model.series[symbol])
        self.symbol = self.legs[0]
        self.weights |= {
            CommandGenerator.build_set_away: random.choice([0, 3, 8]),
            CommandGenerator.build_set_state: random.choice([0, 1, 4]),
            CommandGenerator.build_new_order: random.choice([5, 20]),
            CommandGenerator.build_bulk_message: 6,
            CommandGenerator.build_requote: 2,
            ComplexCommandGenerator.build_leg_liquidity: random.choice([5, 25]),
            ComplexCommandGenerator.build_complex_order: 45,
            ComplexCommandGenerator.build_cross: random.choice([2, 15, 40]) if model.profile.crosses else 0.5,
            ComplexCommandGenerator.build_strategy_request: 1,
        }

    def _build_leg_set(self, count):
        choose_item, symbols = self.random.choice, self.random.sample(self.legs, count)
        return [
            Leg(symbol, ratio, choose_item([1, -1]))
            for symbol, ratio in zip(symbols, choose_item(_RATIOS[count]), strict=True)
        ]

    def choose_series(self):
        return self.symbol

    def choose_legs(self):
        orientation, leg_set = self.random.choice([1, -1]), self.random.choice(self.leg_sets)
        legs = [Leg(leg.symbol, leg.ratio, leg.side * orientation) for leg in self.random.sample(leg_set, len(leg_set))]
        unreduced = [Leg(leg.symbol, 2 * leg.ratio, leg.side) for leg in legs]
        invalid_leg_sets = [
            legs[:1],
            [*legs, legs[0]],
            [*legs, Leg(NKL, 1, 1)],
            [Leg(legs[0].symbol, 10, 1), *legs[1:]],
            unreduced,
        ]
        return tuple(self.choose_with_probability(self.random.choice(invalid_leg_sets), 0.02) or legs)

    def choose_net_price(self, legs):
        """Return a net price for `legs` as submitted: at either end of their market, or inside it."""
        end, net = self.random.choice([1, -1, 0, 0]), 0
        for leg in legs:
            best = end and self.model.get_best_price(self.model.series[leg.symbol], end * leg.side)
            net += leg.side * leg.ratio * (best or self.random.choice(self.ticks[leg.symbol][2:5]))
        return net + self.random.choice([0, 0, 0, 0, 1, -1, 2, -2, 6, -6]) * CENT

    def choose_price(self, symbol, improving=False):
        return super().choose_price(symbol if symbol in self.ticks else self.symbol, improving)

    def build_replace(self):
        command = super().build_replace()
        order = next(
            (candidate for candidate in self.model.list_live_orders() if candidate.client_id == command.original_id),
            None,
        )
        if order and order.legs and command.limit is not None:
            command.limit = self.choose_net_price(order.legs)
        return command

    def build_leg_liquidity(self, symbol=None, side=None):
        """Build a simple order in a leg, on the passive side of the midpoint."""
        choose_item, symbol, side = self.random.choice, symbol or self.symbol, side or self.random.choice([1, -1])
        price, port = (
            self.ticks[symbol][3 - side * choose_item([0, 1, 1, 2, 3])],
            choose_item(["ALPH", "ALPH", "FIRM", "CUST"]),
        )
        terms = {
            "prevent_match": self.choose_instructions(port)["prevent_match"],
            "risk_reset": self.choose_risk_reset(port),
        }
        terms |= {
            "max_floor": self.choose_with_probability(choose_item([1, 2]), "reserve"),
            "time_in_force": self.choose_with_probability("gtc", "lasting"),
        }
        terms["routing"] = "book"
        return commands.NewOrder(
            self.model.now, port, self.make_client_id(), symbol, side, self.choose_size(), price, **terms
        )

    def _choose_strategy(self):
        """Return the order terms that identify a random strategy, and its legs."""
        if self.model.strategies and self.choose_with_probability(True, 0.15):
            strategy = self.random.choice(list(self.model.strategies.values()))
            return {"symbol": strategy.symbol}, [Leg(series.symbol, *rest) for series, *rest in strategy.legs]
        legs = self.choose_legs()
        return {"symbol": self.choose_with_probability("XYZ", 0.3), "legs": legs}, legs

    def _choose_sender(self):
        port = self.choose_with_probability(self.random.choice(self.senders), 0.3) or self.random.choice(
            ["ALPH", "FIRM", "CUST"]
        )
        terms = {
            name: value for name, value in self.choose_instructions(port).items() if name not in ("lock", "improving")
        }
        if terms["prevent_match"] and self.choose_with_probability(True, 0.95):
            terms["prevent_match"] = self.random.choice("NOB") + terms["prevent_match"][1:]
        return port, terms

    def build_complex_order(self):
        choose_item, (port, terms), (strategy_terms, legs) = (
            self.random.choice,
            self._choose_sender(),
            self._choose_strategy(),
        )
        terms |= {
            "side": choose_item([1, -1]),
            "size": self.choose_size(),
            **strategy_terms,
            **self.choose_time_in_force(),
        }
        terms["limit"] = (
            None if self.choose_with_probability(True, self.mix["market"] / 3) else self.choose_net_price(legs)
        )
        terms["routing"] = self.choose_with_probability("post", self.mix["post"] / 2)
        terms |= {
            "may_leg": self.random.random() < 0.8,
            "step_up": choose_item([None, True, False, False, False, False]),
        }
        terms |= (
            self.choose_with_probability(choose_item([{"max_floor": 1}, {"all_or_none": True}, {"sweep": True}]), 0.01)
            or {}
        )
        terms["risk_reset"] = self.choose_risk_reset(port)
        terms["drill_through_amount"] = self.choose_with_probability(choose_item([100, 500]), 0.05)
        return commands.NewComplexOrder(self.model.now, port, self.make_client_id(), **terms)

    def build_auction_response(self, auction, cents=None):
        choose_item, (port, terms), order = (
            self.random.choice,
            self._choose_sender(),
            get_exposed_order(self.model, auction),
        )
        improvement = (choose_item([0, 0, 0, 1, 1, 2, 5, -1]) if cents is None else cents) * CENT
        price = (
            order.limit - order.side * improvement
            if order.limit is not None
            else self.choose_net_price(order.legs) * order.orientation
        )
        size = choose_item([self.choose_size(), max(1, order.size // 3), order.size, 2 * order.size])
        if size > 8 and port == "FIRM":
            port, terms["efid"] = "ACME", None
        terms |= {
            "side": self.choose_with_probability(order.side, 0.02) or -order.side,
            "size": size,
            "auction": auction[1],
        }
        if not order.legs:
            return commands.NewOrder(
                self.model.now, port, self.make_client_id(), order.series.symbol, limit=price, **terms
            )
        orientation = choose_item([1, -1])
        legs = tuple(Leg(series.symbol, ratio, leg_side * orientation) for series, ratio, leg_side in order.series.legs)
        terms["side"] *= orientation
        return commands.NewComplexOrder(
            self.model.now, port, self.make_client_id(), limit=price * orientation, legs=legs, **terms
        )

    def build_cross(self, kind=None):
        choose_item, now, side = self.random.choice, self.model.now, self.random.choice([1, -1])
        kind, port = (
            kind or choose_item(["aim"] * 4 + ["qcc", "sam", "sam"]),
            self.choose_with_probability(choose_item(self.senders), 0.05) or "ALPH",
        )
        size = choose_item(
            {"aim": [1, 5, 10, 25, 49, 50], "qcc": [500, 999, 1000, 1000], "sam": [250, 499, 500, 500, 600]}[kind]
        )
        if self.choose_with_probability(True, 0.5):
            factory, (terms, legs) = commands.NewComplexOrder, self._choose_strategy()
            price = self.choose_net_price(legs)
        else:
            factory, terms = commands.NewOrder, {"symbol": self.symbol}
            price = choose_item(self.ticks[self.symbol][1:6]) + choose_item([0, 0, 0, CENT])
        split_points = sorted(self.random.sample(range(1, size), min(size - 1, choose_item([0, 0, 1, 2]))))
        sizes = [high - low for low, high in zip([0, *split_points], [*split_points, size], strict=True)]
        sizes[0] += self.choose_with_probability(1, 0.02) or 0
        capacity, terms["limit"] = choose_item("FFFFFC"), price
        mtp = self.choose_with_probability("NF", "mtp")
        orders = [
            factory(
                now,
                port,
                self.make_client_id(),
                side=side,
                size=size,
                capacity=choose_item("CCCF"),
                prevent_match=mtp,
                **terms,
            )
        ]
        orders += [
            factory(now, port, self.make_client_id(), side=-side, size=contra_size, capacity=capacity, **terms)
            for contra_size in sizes
        ]
        limited = {"auto_match": True, "match_limit": price - side * choose_item([0, 1, 2]) * CENT}
        options = choose_item([{}, {}, {"auto_match": True}, limited, {"last_priority": True}]) if kind == "aim" else {}
        return commands.NewCross(now, port, self.make_client_id(), kind, size, orders, **options)

    def build_strategy_request(self):
        return commands.StrategyRequest(self.model.now, "FIRM", self.choose_legs())

    def build_command(self):
        self.symbol = self.random.choice([symbol for symbol in self.legs if not self.model.series[symbol].expired])
        stopped = [symbol for symbol in self.legs if self.model.series[symbol].state != "open"]
        if stopped and self.random.random() < 0.25:
            return commands.SetState(self.model.now, "open", self.choose_with_probability(self.symbol, 0.5))
        running = [auction for auction in self.model.auctions if get_exposed_order(self.model, auction)]
        if running and self.random.random() < 0.45:
            return self.build_auction_response(self.random.choice(running))
        if running and self.random.random() < 0.25:
            return commands.Tick(self.model.now + self.random.choice([50, 100, 100]) * MILLISECOND)
        (factory,) = self.random.choices(list(self.weights), list(self.weights.values()))
        command = getattr(self, factory.__name__)()
        if isinstance(command, commands.MassCancel):
            command.spreads = self.random.random() < 0.8
        return command

    def build_manual_override(self, order):
        """Build an override that is valid: crosses cannot be overridden, and some net prices have no leg prices."""
        if order.cross:
            return self.build_command()
        if not order.spread:
            return super().build_manual_override(order)
        strategy = next(candidate for candidate in self.model.strategies.values() if candidate.symbol == order.symbol)
        is_open = all(self.model.series[leg.symbol].state == "open" for leg in order.spread.legs)
        if not is_open or order.limit is None or not build_net_price_predicate(self.model, strategy)(order.limit):
            return commands.ForceCancel(self.model.now, order.id, "no")
        return commands.ForceFill(self.model.now, order.id, self.random.randint(1, order.open), order.limit)
