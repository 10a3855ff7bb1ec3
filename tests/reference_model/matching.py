"""Matching: LOCK-1, LOCK-9, ALLOC, MTP, MM-1, and the priority of displayed, hidden and All-or-None size."""

from fractions import Fraction
from math import floor

from tests.reference_model.market import get_most_aggressive, is_more_aggressive, locks_or_crosses
from tests.reference_model.risk import enforce_limits


def compute_pro_rata(sizes, size_to_fill):
    """ALLOC-2: return the share of `size_to_fill` for each of `sizes`, which are sorted largest first."""
    shares = []
    for index, size in enumerate(sizes):
        shares.append(min(size, floor(Fraction(size_to_fill * size, sum(sizes[index:])) + Fraction(1, 2))))
        size_to_fill -= shares[-1]
    return shares


def group_into_pools(model, orders):
    """Group `orders`, which are at one price and oldest first, into pools in fill order. An order that fills by time is
    its own pool."""
    first = [order for order in orders if model.profile.customer_priority and order.capacity == "C"]
    rest = [order for order in orders if order not in first]
    return [[order] for order in first] + (
        [rest] if model.profile.allocation == "pro-rata" else [[candidate] for candidate in rest]
    )


def allocate_pool(pool, get_size, size_to_fill):
    pool = sorted((order for order in pool if get_size(order)), key=lambda order: (-get_size(order), order.time))
    shares = compute_pro_rata([get_size(order) for order in pool], size_to_fill)
    return [(order, share) for order, share in zip(pool, shares, strict=True) if share]


def _find_entitled_member(model, order, pool, directed_to):
    """ALLOC-3: return the entitled member, and its appointed orders in `pool`."""
    directed = model.members[directed_to].name if directed_to else None
    for member in directed, model.dpms[order.series.root]:
        if member_orders := [
            candidate
            for candidate in pool
            if model.members[candidate.efid].name == member and model.has_market_maker_appointment(candidate)
        ]:
            return member, member_orders
    return None, []


def allocate_with_entitlement(model, order, pool, get_size, directed_to):
    """ALLOC-3: allocate `order` within `pool`, applying the entitlement if it exceeds the pro-rata share."""
    pro_rata_shares, size_to_fill = allocate_pool(pool, get_size, order.open), order.open
    member, member_orders = _find_entitled_member(model, order, pool, directed_to)
    others = [candidate for candidate in pool if candidate not in member_orders]
    is_dpm = member == model.dpms[order.series.root]
    percent = 100 if is_dpm and order.size <= 5 else 60 if len(others) == 1 else 40
    entitled_size = min(
        max(1, floor(Fraction(size_to_fill * percent, 100) + Fraction(1, 2))),
        size_to_fill,
        sum(map(get_size, member_orders)),
    )
    if entitled_size <= sum(size for candidate, size in pro_rata_shares if candidate in member_orders):
        return pro_rata_shares
    model.record_case(f"entitlement of {percent}%", "entitlement of the DPM" if is_dpm else "entitlement by direction")
    return allocate_pool(member_orders, get_size, entitled_size) + allocate_pool(
        others, get_size, size_to_fill - entitled_size
    )


def has_mtp_conflict(model, one, other):
    if not (one.prevent_match and other.prevent_match):
        return False
    levels = {one.prevent_match[1], other.prevent_match[1]}
    groups = {one.prevent_match[2:], other.prevent_match[2:]} - {""}
    same_member = model.members[one.efid] is model.members[other.efid]
    return len(groups) < 2 and ((levels == {"F"} and same_member) or (levels == {"M"} and one.efid == other.efid))


def apply_mtp(model, newer, older):
    modifier = newer.prevent_match[0].upper()
    rule = f"MTP-{'NOBSD'.index(modifier) + 1}"
    smaller = min(newer.open, older.open)
    orders_to_cancel = {"N": [newer], "O": [older], "B": [older, newer]}.get(modifier)
    orders_to_cancel = orders_to_cancel or [order for order in (older, newer) if order.open == smaller]
    if modifier == "D" and older.prevent_match[0] not in "Dd":
        orders_to_cancel.append(older)
    for order in (older, newer):
        if order in orders_to_cancel:
            model.cancel_order(order, rule)
        elif modifier == "D":
            order.size, order.open = order.size - smaller, order.open - smaller
            order.displayed_size = min(order.displayed_size, order.open)
            if order.prevent_match[0] == "d":
                model.record_case("d leaves OrderQty")
                order.decremented += smaller
            model.record_event("Decremented", order, rule)


def is_covered_by_mm1(model, order):
    port = model.ports[order.port]
    through_bulk_port = port.bulk or (port.open and order.quote)  # PORT-5
    return (
        model.profile.market_maker_block
        and through_bulk_port
        and order.routing == "book"
        and model.has_market_maker_appointment(order)
    )


def replenish_reserves(model, *series):
    for order in model.list_orders_at(None, "book"):
        if order.series in series and not order.displayed_size:
            order.displayed_size = min(order.max_floor, order.open)
            model.move_order(order, "book")
            if model.profile.restates_refills and model.ports[order.port].reports_refills:
                model.record_event("Refilled", order, "ORD-8")


def is_external_best(order):
    """Return True if no linked exchange has a better offer than the external quote."""
    return order.series.external[-order.side] == order.series.away[-order.side]


def route_order(model, order):
    """LOCK-9: fill `order` from the external quote, reduce that quote, and return the size."""
    series, other = order.series, -order.side
    size = min(order.open, series.external_size[other])
    model.fill_order(order, size, series.external[other], "routed")
    series.external_size[other] -= size
    if not series.external_size[other]:
        series.external[other] = None
    return size


def _get_displayed_size(offer):
    return offer.displayed_size


def _get_open_size(offer):
    return offer.open


class MatchPass:
    """One pass of a bid through the offers, up to `limit`. MTP and MM-1 can each be disabled.

    No risk limit trips until `required_size` has filled."""

    def __init__(self, model, order, limit, route=False, mtp=True, mm1=True, required_size=0):
        self.model, self.order, self.limit, self.route, self.mtp, self.mm1 = model, order, limit, route, mtp, mm1
        self.directed_to = order.directed_to
        self.filled, self.contras, self.prevented, self.blocked = 0, [], [], False
        self.required_size, self.tripped, self.nbo = (
            required_size,
            False,
            model.get_national_best(order.series, -order.side),
        )

    def run_and_roll_back(self):
        """Run the pass, roll back its changes, and return self."""
        with self.model.roll_back_changes(self.order.series):
            self.match_order()
        return self

    def match_order(self):
        model, order, side = self.model, self.order, self.order.side
        offers = model.list_ranked_orders(order.series, -side)
        for price in dict.fromkeys(offer.price for offer in offers if locks_or_crosses(side, self.limit, offer.price)):
            if is_more_aggressive(side, price, model.get_abo(order)):
                self._route_to_away()
            if is_more_aggressive(side, price, model.get_abo(order)):
                break
            self._match_price([offer for offer in offers if offer.price == price])
        self._route_to_away()
        replenish_reserves(model, order.series)
        if self.tripped and order.open:  # RISK-3: restart against the remaining book
            model.record_case("an order goes on after a trip")
            MatchPass(model, order, self.limit, self.route, self.mtp, self.mm1).match_order()

    def _enforce_limits(self):
        if self.filled >= self.required_size:
            context_label = "in the middle of a sweep" if self.order.open else "at the end of a sweep"
            self.tripped |= enforce_limits(
                self.model, "once enough has traded" if len(self.model.uncounted_fills) > 2 else context_label
            )

    def _match_price(self, offers):
        """Match `offers` at one price: displayed size, then hidden size, then All-or-None."""
        model, order = self.model, self.order
        for get_size in _get_displayed_size, _get_open_size:
            for pool in group_into_pools(model, [offer for offer in offers if not offer.all_or_none]):
                self._match_pool([offer for offer in pool if offer.open and get_size(offer)], get_size)
        for offer in offers:
            if offer.all_or_none and 0 < offer.open <= order.open and not self._is_trade_through(offer):
                self._match_pool([offer], _get_open_size)

    def _is_trade_through(self, offer):
        series, side = offer.series, self.order.side
        return is_more_aggressive(
            side, get_most_aggressive(side, series.away[side], self.model.get_best_price(series, side)), offer.price
        )

    def _match_pool(self, pool, get_size):
        if self.tripped:
            return
        model, order = self.model, self.order
        for offer in pool:
            if self.mtp and order.open and has_mtp_conflict(model, order, offer):
                self.prevented.append(offer)
                apply_mtp(model, order, offer)
        pool = [offer for offer in pool if offer.open]
        if (
            self.mm1
            and order.open
            and is_covered_by_mm1(model, order)
            and any(candidate.capacity == "M" for candidate in pool)
        ):
            self.blocked = True
            model.cancel_order(order, "MM-1")
        for offer, size in self._allocate_shares(pool, get_size):
            if order.open and offer.open:
                self.filled += size
                self.contras.append(offer)
                self._trade(offer, size)
            else:
                model.record_case("a trip takes away a share of a pool")

    def _trade(self, offer, size):
        self.model.fill_order(self.order, size, offer.price, "auction" if offer.auction else "removed")
        self.model.fill_order(offer, size, offer.price, "auction" if offer.auction else "added")
        self._enforce_limits()

    def _allocate_shares(self, pool, get_size):
        if self.model.profile.entitlements and get_size is _get_displayed_size and pool and pool[0].price == self.nbo:
            return allocate_with_entitlement(self.model, self.order, pool, get_size, self.directed_to)
        return allocate_pool(pool, get_size, self.order.open)

    def _route_to_away(self):
        model, order = self.model, self.order
        if (
            self.route
            and order.open
            and not self.tripped
            and locks_or_crosses(order.side, self.limit, model.get_abo(order))
            and is_external_best(order)
        ):
            size = route_order(model, order)
            if order.min_size and model.profile.local_min_qty:
                model.record_case("MinQty leaves out the away quote")
            else:
                self.filled += size
            with model.track_context("a route"):
                self._enforce_limits()


def match_order(model, order, limit, route=False):
    """Match the incoming `order` up to `limit`."""
    if order.all_or_none:
        _match_all_or_none(model, order, limit)
    elif order.time_in_force == "fok" or order.min_size:
        _match_with_min_size(model, order, limit, route)
    else:
        MatchPass(model, order, limit, route).match_order()


def _match_with_min_size(model, order, limit, route):
    """ORD-7: match an FOK or MinQty order only if its required size is available."""
    required_size = order.min_size or order.open
    dry_run = MatchPass(model, order, limit, route).run_and_roll_back()
    if dry_run.filled >= required_size:
        MatchPass(model, order, limit, route, required_size=required_size).match_order()
    elif (
        dry_run.blocked
        and MatchPass(model, order, limit, route, mtp=False, mm1=False).run_and_roll_back().filled >= required_size
    ):
        model.cancel_order(order, "MM-1")


def _match_all_or_none(model, order, limit):
    """AON-1: match an incoming All-or-None order."""
    while order.open:
        dry_run = MatchPass(model, order, limit).run_and_roll_back()
        if dry_run.filled == order.open:
            MatchPass(model, order, limit, required_size=order.open).match_order()
        elif MatchPass(model, order, limit, mtp=False, mm1=False).run_and_roll_back().filled < order.open:
            return
        elif dry_run.prevented:
            apply_mtp(model, order, dry_run.prevented[0])
        else:
            model.cancel_order(order, "MM-1")
