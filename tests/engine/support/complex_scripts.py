"""Directed scripts for complex orders and crosses in legs that have markets, and the cases that each targets."""

from msgspec.structs import replace

from engine import commands
from tests.engine.support.directed_scripts import DirectedScripts
from tests.reference_model.complex.strategies import get_implied_price, get_strategy
from tests.reference_model.market import CENT
from tests.reference_model.trading_day import get_exposed_order


class ComplexScripts(DirectedScripts):
    """Each script is written for a bid in the book's orientation, and `side` mirrors it."""

    def generate_commands(self, name):
        self.legs = [self.model.series[leg.symbol] for leg in self.command_generator.leg_sets[0]]
        if any(series.expired for series in self.legs):
            return
        yield commands.SetState(self.model.now, "open")
        yield commands.StrategyRequest(self.model.now, "FIRM", tuple(self.command_generator.leg_sets[0]))
        self.strategy, _ = get_strategy(self.model, self.command_generator.leg_sets[0])
        yield from self._generate_leg_markets() if name != "generate_contested_auction_script" else []
        yield from getattr(self, name)()

    def _generate_leg_markets(self):
        for series in self.legs:
            for side in 1, -1, self.choose_item([1, -1]):
                yield self.command_generator.build_leg_liquidity(series.symbol, side)
        self._select_random_leg()
        yield from [self.command_generator.build_set_away()] if self.choose_with_probability(True, 0.3) else []

    def _select_random_leg(self):
        self.series = self.choose_item(self.legs)
        self.symbol = self.command_generator.symbol = self.series.symbol
        return self.symbol

    def _get_offset_net_price(self, cents):
        """Return the net price that is `cents` above the legs' implied offer."""
        return (get_implied_price(self.model, self.strategy, -self.side) or 0) + self.side * cents * CENT

    def _build_complex_order(self, side, limit, **terms):
        port, terms = self.choose_item(["ALPH", "ALPH", "FIRM", "CUST"]), {"step_up": False, "risk_reset": "SF"} | terms
        terms["prevent_match"] = self.choose_with_probability(self.choose_item(["NF", "OF", "BF"]), "mtp")
        name, size = self.command_generator.make_client_id(), self.choose_item([1, 2, 5, 8])
        return commands.NewComplexOrder(
            self.model.now, port, name, self.strategy.symbol, side * self.side, size, limit, **terms
        )

    def _generate_responses(self):
        improvement_cents = self.choose_item([None, 0, 1])
        for _ in range(self.choose_item([0, 1, 2, 3, 4])):
            if running := [auction for auction in self.model.auctions if get_exposed_order(self.model, auction)]:
                yield self.command_generator.build_auction_response(running[-1], improvement_cents)

    def _generate_cross(self):
        """Yield up to four crosses, stopping at the first that is accepted."""
        self._select_random_leg()
        for _ in range(4):
            yield self.command_generator.build_cross()
            if self.model.events[0][0] == "Accepted":
                return

    def generate_legging_script(self):
        yield from self._generate_risk_limits() if self.choose_with_probability(True, 0.4) else []
        for _ in range(self.choose_item([1, 2])):
            yield self._build_complex_order(
                -1, self._get_offset_net_price(self.choose_item([0, 0, 0, -1, 1])), may_leg=False
            )
        symbol = self._select_random_leg()
        for side in 1, -1:
            if price := self.model.get_best_price(self.series, -side):
                yield self._build_bid("FIRM", 2, None, side=side, stop=price, symbol=symbol, routing="book")
        for _ in range(2):
            yield self._build_complex_order(
                1,
                self._get_offset_net_price(self.choose_item([0, 0, 2, 9])),
                step_up=self.choose_with_probability(True, 0.4) or False,
            )
            yield from self._generate_responses()
            yield self._build_tick(100)

    def generate_match_trade_prevention_script(self):
        """Send one firm's orders in a leg and in the strategy, in either order."""
        series, ratio, leg_side = self.strategy.legs[0]
        price = self.model.get_best_price(series, -self.side * leg_side) or CENT
        terms = {
            "symbol": series.symbol,
            "side": -self.side * leg_side,
            "prevent_match": self.choose_item("NOBSD") + "F",
        }
        simple = self._build_bid("ALPH", 2 * ratio, price - self.side * leg_side * CENT, routing="book", **terms)
        limit, mtp = self._get_offset_net_price(-1), {"port": "ALPH", "prevent_match": self.choose_item("NOB") + "F"}
        yield from self.command_generator.random.sample(
            [simple, replace(self._build_complex_order(1, limit), **mtp)], 2
        )
        yield replace(self._build_complex_order(-1, limit), **mtp)
        yield replace(
            self._build_complex_order(1, self._get_offset_net_price(0), step_up=self.choose_item([True, False])), **mtp
        )
        yield self._build_tick(100)

    def generate_complex_drill_through_script(self):
        """Send an order far through the legs, and step it while the legs move or one of them reopens."""
        limit = self.choose_item([None, self._get_offset_net_price(40), self._get_offset_net_price(500)])
        yield self._build_complex_order(1, limit, may_leg=self.choose_item([True, False]))
        for _ in range(3):
            yield self._build_tick(1000)
            yield self.command_generator.build_leg_liquidity(self._select_random_leg(), self.choose_item([1, -1]))
            yield from self._ensure_state(self.choose_item(["open", "open", "preopen"]))

    def generate_resting_orders_script(self):
        """Rest orders that cannot yet leg or have no valid net price, and then move the legs."""
        self._select_random_leg()
        yield from self._ensure_state(self.choose_item(["open", "preopen"]))
        for side in 1, -1, 1:
            limit = self.choose_item(
                [0, self._get_offset_net_price(self.choose_item([-2, -1, 0, 1, 3])), self._get_offset_net_price(-1)]
            )
            yield self._build_complex_order(side, limit, may_leg=self.choose_item([True, True, False]))
            yield self.command_generator.build_complex_order()
        yield from self._ensure_state("open")
        yield commands.MassCancel(
            self.model.now, self.choose_item(["ALPH", "CUST"]), self.command_generator.make_client_id(), spreads=False
        )
        for series in self.legs:
            self.command_generator.symbol = series.symbol
            yield self.command_generator.build_bulk_message()
        yield from self._generate_leg_markets()

    def generate_crosses_script(self):
        yield from self._generate_risk_limits() if self.choose_with_probability(True, 0.2) else []
        yield self._build_complex_order(self.choose_item([1, -1]), self._get_offset_net_price(-2))
        for _ in range(3):
            yield from self._generate_cross()
            if self.model.auctions:
                yield from self._generate_responses()
                yield from self._generate_leg_markets() if self.choose_with_probability(True, 0.2) else []
                yield self._build_tick(100)

    def generate_contested_auction_script(self):
        """Run auctions in series that may have no market, so that most crosses are accepted."""
        for _ in range(3):
            self._select_random_leg()
            yield self.command_generator.build_cross(self.choose_item(["aim", "aim", "sam"]))
            yield from self._generate_responses()
            yield self._build_tick(100)

    def generate_at_customer_price_script(self):
        symbol = self._select_random_leg()
        yield self._build_offer("CUST", 1, price := self.model.get_best_price(self.series, -self.side) or self.price)
        for kind in "qcc", "aim":
            terms = {"symbol": symbol, "capacity": self.choose_item("CF")}
            orders = [self._build_bid("ALPH", 1000, price, **terms), self._build_offer("ALPH", 1000, price, **terms)]
            yield commands.NewCross(self.model.now, "ALPH", self.command_generator.make_client_id(), kind, 1000, orders)

    def generate_interruption_script(self):
        yield self._build_complex_order(-1, self._get_offset_net_price(5), time_in_force="gtc")
        yield replace(self._build_complex_order(-1, self._get_offset_net_price(6)), port="CUST", time_in_force="gtc")
        yield self._build_complex_order(1, self._get_offset_net_price(-1), step_up=True)
        yield from self._generate_cross() if self.model.profile.crosses else []
        yield from self._generate_responses()
        yield self.choose_item(
            [
                self.command_generator.build_cancel,
                self.command_generator.build_replace,
                self.command_generator.build_resize,
                self.command_generator.build_purge,
            ]
        )()
        state, symbol = (
            self.choose_item(["preopen", "halted", "closed"]),
            self.choose_with_probability(self._select_random_leg(), 0.7),
        )
        midnight = next((time for time, label in self.model.schedule_events if label == "midnight"), self.model.now)
        endings = [commands.SetState(self.model.now, state, symbol)] * 4 + [commands.Tick(midnight)]
        endings += [commands.Disconnected(self.model.now, "CUST"), commands.MassCancel(self.model.now, "ALPH", "all")]
        yield self.choose_item(endings)
        yield self._build_tick(100)


def _iter_complex_cases(profile):
    trades = ["at a debit", "at a credit", "at the resting price", "at the nearest lawful price"]
    trades += [
        *(f"in {count} legs" for count in (2, 3, 4, 5)),
        *(f"in ratio {ratio_text}" for ratio_text in ("1:1", "1:2", "2:3")),
    ]
    legging = ["on arrival", "in an auction", "past the best price", "takes hidden size", "elects a stop"]
    yield (
        "generate_legging_script",
        [*(f"legging {variant}" for variant in legging), "trip after legging", "a trip cancels a complex order"],
    )
    yield (
        "generate_match_trade_prevention_script",
        ["MTP in a leg, by the complex order", "MTP between complex orders", "MTP in an auction"],
    )
    yield "generate_legging_script", ["Customers in the legs go first", "the complex book goes before the legs"]
    yield "generate_legging_script", ["the legs go before the complex book"] * (not profile.customer_priority)
    yield (
        "generate_legging_script",
        ["a response trades", "an auction is shared pro rata", "trip between complex orders"],
    )
    yield (
        "generate_resting_orders_script",
        [*(f"a trade {variant}" for variant in trades), "a trade at zero", "no lawful price"],
    )
    yield (
        "generate_resting_orders_script",
        ["a mirrored order trades", "an order by symbol trades", "a strategy is asked for"],
    )
    yield (
        "generate_resting_orders_script",
        ["a leg trades at two prices", "a leg trades at a Customer's price", "legging takes a quote"],
    )
    yield "generate_resting_orders_script", ["legging at rest", "two resting orders trade", "several sides react"]
    yield "generate_match_trade_prevention_script", ["MTP in a leg, by the simple order", "MTP in a leg cancels both"]
    yield (
        "generate_resting_orders_script",
        ["a complex order comes before the opening", "a Post Only complex order would take"],
    )
    yield (
        "generate_interruption_script",
        [f"{rule} cancels a complex order" for rule in ("ORD-9", "RISK-1", "RISK-4", "DAY-4", "closed")],
    )
    yield "generate_interruption_script", ["halted cancels a complex order"] * profile.halt_cancels
    yield (
        "generate_interruption_script",
        [f"{state} ends a complex auction" for state in ("preopen", "halted", "closed")],
    )
    yield "generate_interruption_script", ["a complex replace keeps its time", "a complex replace arrives anew"]
    yield "generate_interruption_script", ["a complex order is carried", "a leg expires"]


def _iter_protection_cases(profile):
    yield (
        "generate_resting_orders_script",
        ["a complex order rests below its limit", "a resting complex order is repriced", "an auction ends early"],
    )
    if profile.complex_drill_through_max:
        yield "generate_complex_drill_through_script", ["PROT-7 rejects", "a complex order steps"]


def _iter_cross_cases():
    kinds = "AIM", "SAM", "QCC", "Customer cross"
    aim = ["a better price is matched", "a better price is not matched", "auto-match ends at a better price"]
    aim += [*(f"the initiator has {percent}%" for percent in (0, 40, 50)), "the initiator is alone", "several contras"]
    sam = ["taken by better prices", "taken by interest with a Customer", "cancelled for a Customer"]
    refused = ["outside the market", "a Customer on its side", "no leg prices"]
    yield "generate_at_customer_price_script", ["a cross is refused: a Customer on either side"]
    yield "generate_crosses_script", [f"{legs} {kind}" for legs in ("simple", "multi-leg") for kind in kinds]
    yield (
        "generate_contested_auction_script",
        [*(f"AIM: {label}" for label in aim), *(f"SAM: {label}" for label in (*sam, "the two sides trade"))],
    )
    yield (
        "generate_crosses_script",
        [f"a cross is refused: {reason}" for reason in (*refused, "a one-tick market", "too small")],
    )
    yield (
        "generate_crosses_script",
        ["a cross is ill-formed", "MTP in a cross", "trip after a cross", "the legs move away from a cross"],
    )
    yield "generate_crosses_script", ["a response is held to the NBB", "a resting order joins a cross"]
    yield "generate_interruption_script", [f"{state} ends a cross" for state in ("preopen", "halted", "closed")]
    yield "generate_interruption_script", ["a cross refuses a cancel or replace"]


def get_required_complex_cases(profile):
    """Return the name of the directed script for each coverage case."""
    case_groups = [
        *_iter_complex_cases(profile),
        *_iter_protection_cases(profile),
        *(_iter_cross_cases() if profile.crosses else ()),
    ]
    return {case: script_name for script_name, cases in case_groups for case in cases}
