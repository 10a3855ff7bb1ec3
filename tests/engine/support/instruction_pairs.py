"""Pairwise coverage of the instructions that a venue allows, on one order or on two matching orders."""

from itertools import combinations, product

from tests.reference_model.matching import has_mtp_conflict

YES, NO, FLAG = (True,), (False,), (False, True)
QUOTES = ("quote", "update")
# The instructions that most rules depend on are first, which keeps the search in `complete_instructions` short.
CHOICES = {
    "request_type": ("order", "replace", *QUOTES),
    "port": ("logical", "bulk", "open"),
    "routing": ("post", "book", "route"),
    "time_in_force": ("day", "gtc", "gtd", "ioc", "fok", "open", "close"),
    "capacity": ("C", "M", "F"),
    "lock": ("adjust", "adjust-multiple", "slide", "slide-multiple", "cancel"),
    **dict.fromkeys(("market", "all_or_none", "min_size", "max_floor", "stop", "sweep", "improving"), FLAG),
    "mtp": ("", "N", "O", "B", "S", "D"),
}
ADJUSTING, SLIDING = CHOICES["lock"][:2], CHOICES["lock"][2:4]


def _get_choices_except(name, *values):
    return tuple(value for value in CHOICES[name] if value not in values)


def _iter_banned_combinations(profile):
    """Yield (rule id, instructions) for each combination that no accepted order or quote has."""
    yield "PORT-1", {"request_type": QUOTES, "port": ("logical",)}
    if profile.bulk_port_limits:
        yield "PORT-2", {"port": ("bulk",), "routing": ("route",)}
        yield "PORT-2", {"port": ("bulk",), "routing": ("book",), "capacity": ("C", "F")}
    if profile.bulk_port_day_only:
        yield (
            "PORT-2",
            {
                "port": ("bulk",),
                "request_type": ("order", "replace"),
                "time_in_force": _get_choices_except("time_in_force", "day", "gtd"),
            },
        )
    if profile.quote_mtp_from_port:
        yield "BULK-4", {"request_type": QUOTES, "mtp": tuple(filter(None, CHOICES["mtp"]))}
    if profile.strict_quote_updates:
        yield "BULK-5", {"request_type": QUOTES, "capacity": ("C", "F")}
    yield "ORD-7", {"routing": ("post",), "market": YES}
    yield "ORD-7", {"routing": ("post",), "time_in_force": ("ioc", "fok")}
    yield "ORD-7", {"min_size": YES, "time_in_force": _get_choices_except("time_in_force", "ioc")}
    yield "ORD-7", {"stop": YES, "time_in_force": ("open",)}
    if profile.resting_stops_only:
        yield "ORD-7", {"stop": YES, "time_in_force": ("ioc", "fok", "close")}
        yield (
            "ORD-7",
            {"request_type": ("replace",), "min_size": YES},
        )  # only a stop IOC stays open long enough to be replaced
    if not profile.all_or_none:
        yield "AON-1", {"all_or_none": YES}
    yield "ORD-8", {"max_floor": YES, "market": YES}
    yield "ORD-8", {"max_floor": YES, "all_or_none": YES}
    quote_time_in_forces = ("day", "ioc") if profile.ioc_quotes else ("day",)
    yield (
        "BULK-2",
        {"request_type": QUOTES, "time_in_force": _get_choices_except("time_in_force", *quote_time_in_forces)},
    )
    for name in ("market", "all_or_none", "max_floor", "stop", "sweep"):
        yield "BULK-2", {"request_type": QUOTES, name: YES}
    yield "BULK-2", {"request_type": QUOTES, "min_size": YES}
    yield "BULK-3", {"request_type": QUOTES, "routing": ("route",)}
    yield "BULK-3", {"request_type": QUOTES, "routing": ("book",), "capacity": ("C", "F")}
    yield "BULK-4", {"request_type": QUOTES, "mtp": ("S", "D")}
    yield "LOCK-1", {"sweep": YES, "market": YES}
    yield "LOCK-1", {"sweep": YES, "stop": YES}
    if profile.quote_lock == "slide":
        yield "LOCK-2", {"request_type": QUOTES, "lock": ADJUSTING}
    if profile.quote_lock == "cancel":
        yield "LOCK-3", {"request_type": QUOTES, "lock": _get_choices_except("lock", "cancel")}
    if not profile.supports_sliding:
        yield "LOCK-6", {"lock": SLIDING}
    yield "LOCK-8", {"request_type": QUOTES, "improving": YES, "lock": _get_choices_except("lock", *SLIDING)}
    if not profile.price_improving:
        yield "LOCK-8", {"improving": YES}
    yield "AON-1", {"all_or_none": YES, "routing": ("route",)}


def _iter_resting_bans(setup):
    yield "ORD-7", {"market": YES}  # cases.py covers a market order that rests under PROT-5 or PROT-6
    yield "ORD-7", {"time_in_force": ("ioc", "fok", "open")}
    if not setup.schedule:  # it enters and is cancelled within one command
        yield "ORD-7", {"time_in_force": ("close",)}


def _cannot_match(incoming, resting):
    """At-the-open trades only in the opening cross (ORD-7), which excludes All-or-None (AON-1)."""
    return incoming == ("time_in_force", "open") and resting == ("all_or_none", True)


def complete_instructions(partial_set, bans, order=lambda name, values: values):
    """Return a full set of instructions that includes `partial_set` and matches no ban, or None."""
    for _, ban in bans:
        if ban.keys() <= partial_set.keys() and all(partial_set[name] in values for name, values in ban.items()):
            return None
    name = next((name for name in CHOICES if name not in partial_set), None)
    if name is None:
        return partial_set
    attempts = (
        complete_instructions({**partial_set, name: value}, bans, order) for value in order(name, CHOICES[name])
    )
    return next(filter(None, attempts), None)


def list_instructions(model, order):
    """Return the order's effective instructions, after defaults and the venue's overrides. A quote has no `mtp`
    where only its port can give it one."""
    port = model.ports[order.port]
    derived = {
        "port": "open" if port.open else "bulk" if port.bulk else "logical",
        "market": order.requested_limit is None,
        "mtp": "" if order.quote and model.profile.quote_mtp_from_port else (order.prevent_match or "")[:1].upper(),
    }
    values_by_name = {name: derived[name] if name in derived else getattr(order, name) for name in CHOICES}
    return [(name, bool(value) if CHOICES[name] is FLAG else value) for name, value in values_by_name.items()]


class PairCoverage:
    """An instruction is (name, value). Pairs are either on a single order, or (incoming, resting) on matching
    orders."""

    def __init__(self, setup):
        self.bans = list(_iter_banned_combinations(setup.profile))
        self.resting_bans = [*self.bans, *_iter_resting_bans(setup)]
        all_instructions = [(name, value) for name, values in CHOICES.items() for value in values]
        incoming, resting = (
            [instruction for instruction in all_instructions if complete_instructions(dict([instruction]), bans)]
            for bans in (self.bans, self.resting_bans)
        )
        self.single_order_pairs = {
            pair
            for pair in combinations(incoming, 2)
            if pair[0][0] != pair[1][0] and complete_instructions(dict(pair), self.bans)
        }
        self.matching_pairs = {pair for pair in product(incoming, resting) if not _cannot_match(*pair)}
        self.covered_single_order_pairs, self.covered_matching_pairs = set(), set()

    def record_coverage(self, model):
        """Record the pairs that the model's last command covered. Two MTP modifiers count only if they conflict."""
        for order in model.accepted_orders:
            if not order.auction:
                self.covered_single_order_pairs.update(combinations(list_instructions(model, order), 2))
        for incoming, resting in model.matched_pairs:
            covered_pairs = set(product(list_instructions(model, incoming), list_instructions(model, resting)))
            if incoming.prevent_match and resting.prevent_match and not has_mtp_conflict(model, incoming, resting):
                covered_pairs.discard(tuple(("mtp", order.prevent_match[0].upper()) for order in (incoming, resting)))
            self.covered_matching_pairs |= covered_pairs

    def list_uncovered(self):
        """Return the uncovered pairs of both types, sorted so that a seed always selects the same one."""
        return sorted(self.single_order_pairs - self.covered_single_order_pairs), sorted(
            self.matching_pairs - self.covered_matching_pairs
        )
