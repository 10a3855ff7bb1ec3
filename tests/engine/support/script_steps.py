"""Short command sequences that target an uncovered pair of instructions."""

from engine import commands
from tests.engine.support.instruction_pairs import QUOTES, complete_instructions
from tests.engine.support.setups import MILLISECOND, SECOND

_PORTS = {"logical": ["ALPH"] * 3 + ["FIRM"], "bulk": ["ALPHBULK"] * 3 + ["BETABULK"], "open": ["ACME"]}


class PairScripts:
    """A script runs against the current book, so it may miss its pair. The pair is then targeted again."""

    def __init__(self, command_generator, pairs):
        self.command_generator, self.pairs, self.model, self.random = (
            command_generator,
            pairs,
            command_generator.model,
            command_generator.random,
        )
        self.symbol = command_generator.symbol

    def choose_instructions(self):
        """Return instructions for an incoming and a resting order that greedily cover uncovered pairs."""
        single_pairs, matching_pairs = self.pairs.list_uncovered()
        incoming, resting = {}, {}
        targets = [(dict(pair), {}) for pair in single_pairs] + [
            (dict([one]), dict([other])) for one, other in matching_pairs
        ]
        for incoming_terms, resting_terms in self.random.sample(
            targets, min(len(targets), self.random.choice([1, 4, 12]))
        ):
            incoming_terms, resting_terms = incoming_terms | incoming, resting_terms | resting
            if complete_instructions(incoming_terms, self.pairs.bans) and complete_instructions(
                resting_terms, self.pairs.resting_bans
            ):
                incoming, resting = incoming_terms, resting_terms

        def shuffle_values(_, values):
            return self.random.sample(values, len(values))

        return complete_instructions(incoming, self.pairs.bans, shuffle_values), complete_instructions(
            resting, self.pairs.resting_bans, shuffle_values
        )

    def generate_commands(self):
        incoming, resting = self.choose_instructions()
        model, side, series = self.model, self.random.choice([1, -1]), self.model.series[self.symbol]
        price = self.command_generator.choose_price(self.symbol)
        if resting["time_in_force"] == "close":
            yield from (
                commands.Tick(time) for time, event_name in list(model.schedule_events) if event_name == "closing"
            )
        yield from self._ensure_state("open")
        if self.random.random() < 0.7:
            yield commands.SetAway(model.now, self.symbol)
        yield from self._generate_order(resting, -side, price)
        if incoming["time_in_force"] == "open":
            yield from self._ensure_state("preopen")
        aggressive_price = self.random.choice([price, price, series.get_passive_tick(-side, price) or price])
        yield from self._generate_order(incoming, side, aggressive_price)
        if incoming["time_in_force"] == "close" and not model.closing:
            yield from self._ensure_state("closed")
        yield from self._ensure_state("open")
        if self.random.random() < 0.5:
            yield from self._generate_follow_up(price)

    def _generate_follow_up(self, price):
        """Move the away market through the resting orders, send a request from their owners, and clear the away
        market."""
        model, side, command_generator = self.model, self.random.choice([1, -1]), self.command_generator
        aggressive_price = model.series[self.symbol].get_passive_tick(-side, price) or price
        yield self._build_away_market(side, aggressive_price)
        yield self.random.choice(
            [
                command_generator.build_requote,
                command_generator.build_resize,
                command_generator.build_cancel,
                command_generator.build_port_command,
            ]
        )()
        yield commands.SetAway(model.now, self.symbol)

    def _build_away_market(self, side, price):
        sides = (price, 1, None, 0) if side == 1 else (None, 0, price, 1)
        return commands.SetAway(self.model.now, self.symbol, *sides)

    def _ensure_state(self, state):
        if self.model.series[self.symbol].state != state:
            yield commands.SetState(self.model.now, state, self.symbol)

    def _generate_order(self, instructions, side, price):
        model, name, size = self.model, self.command_generator.make_client_id, self.random.choice([2, 3, 5, 8])
        port = self.random.choice(_PORTS[instructions["port"]])
        terms = {field_name: instructions[field_name] for field_name in ("capacity", "routing", "lock", "improving")}
        terms |= {"prevent_match": instructions["mtp"] + "F" if instructions["mtp"] else None}
        # An order to be updated or replaced first rests away from the market, or at its final price.
        initial_price = self.random.choice(
            [price, model.series[self.symbol].get_passive_tick(side, price - side * 1000) or price]
        )
        if instructions["request_type"] in QUOTES:
            for limit, is_initial in [(initial_price, True)] * (instructions["request_type"] == "update") + [
                (price, False)
            ]:
                sides = (limit, size, None, None) if side == 1 else (None, None, limit, size)
                entry = commands.QuoteEntry(name(), self.symbol, *sides)
                is_ioc = instructions["time_in_force"] == "ioc" and not is_initial
                yield commands.BulkMessage(model.now, port, name(), [entry], risk_reset="SF", is_ioc=is_ioc, **terms)
            return
        time_in_force, stop = instructions["time_in_force"], price if instructions["stop"] else None
        terms |= {
            "symbol": self.symbol,
            "side": side,
            "all_or_none": instructions["all_or_none"],
            "sweep": instructions["sweep"],
        }
        terms |= {
            "min_size": 2 if instructions["min_size"] else None,
            "max_floor": 1 if instructions["max_floor"] else None,
        }
        final = {
            "size": size,
            "limit": None if instructions["market"] else price,
            "stop": stop,
            "time_in_force": time_in_force,
        }
        final["expires"] = (
            model.now + (600 if model.ports[port].bulk else 10**5) * SECOND if time_in_force == "gtd" else None
        )
        if instructions["request_type"] == "order":
            yield commands.NewOrder(model.now, port, name(), risk_reset="SF", **terms, **final)
        else:
            first, original = {"size": size, "limit": initial_price, "stop": stop}, name()
            # only an IOC has MinQty, and only a stop IOC stays open long enough to be replaced
            if instructions["min_size"]:
                first |= {
                    "time_in_force": "ioc",
                    "stop": 900_000 if side == 1 else model.series[self.symbol].lowest_tick,
                }
            yield commands.NewOrder(model.now, port, original, risk_reset="SF", **terms, **first)
            kind = [["limit", "market"], ["stop-limit", "stop"]][instructions["stop"]][instructions["market"]]
            yield commands.Replace(model.now, port, name(), original_id=original, kind=kind, **final)
        if stop:
            yield self._build_away_market(side, stop)
            yield commands.SetAway(model.now + MILLISECOND, self.symbol)
