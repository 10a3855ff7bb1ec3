"""Appointments, and MM-2: how well each market maker meets its obligations. They are reported, not enforced."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct

from gateway.journal.format1.engine.order import Order
from gateway.journal.format1.engine.prices import BUY
from gateway.journal.format1.engine.series import is_osi_symbol, root_of
from gateway.journal.format1.engine.venue import HOUSE, Setup


class Activity(Struct, gc=False):
    """What one member did with Capacity M in one series. Times are on the series' open-time clock."""

    volume: int = 0
    bids: int = 0
    offers: int = 0
    since: int = 0
    two_sided: int = 0

    def two_sided_time(self, open_time: int) -> int:
        return self.two_sided + (open_time - self.since if self.bids and self.offers else 0)


class Standing(Struct):
    member: str
    appointed_volume: int
    other_volume: int
    appointed_class_volume: int
    open_time: int
    two_sided_time: int

    @property
    def meets_appointed_share(self) -> bool:
        """34-84929: at least 75% of its contracts are in its appointments."""
        return self.appointed_volume >= 3 * self.other_volume

    @property
    def other_class_volume(self) -> int:
        return self.appointed_volume + self.other_volume - self.appointed_class_volume

    @property
    def meets_mrx_limit(self) -> bool:
        """34-84862: volume in other classes is at most 25% of that in appointed classes, not 25% of the total."""
        return 4 * self.other_class_volume <= self.appointed_class_volume

    @property
    def meets_quoting_time(self) -> bool:
        """34-84862: both sides for 90% of the time that its appointed series were open."""
        return 10 * self.two_sided_time >= 9 * self.open_time


class Obligations:
    def __init__(self, setup: Setup) -> None:
        self.classes = {
            member.name: {root_of(name) if is_osi_symbol(name) else name for name in member.appointments}
            for member in setup.members
        }
        by_series = {member.name: set(member.appointments) for member in setup.members}
        self.appointments = self.classes.copy() if setup.profile.appointment_by == "class" else by_series
        self.appointments[HOUSE.name] = {option_class.root for option_class in setup.classes}
        self.activity: defaultdict[tuple[str, str], Activity] = defaultdict(Activity)  # by member and series

    def covers(self, member: str, symbol: str) -> bool:
        appointments = self.appointments[member]
        return root_of(symbol) in appointments or symbol in appointments

    def is_appointed(self, order: Order) -> bool:
        """Capacity M, and the member holds an appointment that covers the series."""
        return order.capacity == "M" and self.covers(order.member, order.symbol)

    def count_volume(self, order: Order, size: int) -> None:
        self.activity[order.member, order.symbol].volume += size

    def count_quote(self, quote: Order, change: int, open_time: int) -> None:
        if quote.capacity == "M":
            activity = self.activity[quote.member, quote.symbol]
            activity.two_sided, activity.since = activity.two_sided_time(open_time), open_time
            if quote.side == BUY:
                activity.bids += change
            else:
                activity.offers += change

    def standings(self, open_times: Iterable[tuple[str, int]]) -> list[Standing]:
        """`open_times` has each series that has not expired."""
        open_time = dict(open_times)
        standings = {member: Standing(member, 0, 0, 0, 0, 0) for member, classes in self.classes.items() if classes}
        for member, standing in standings.items():
            standing.open_time = sum(time for symbol, time in open_time.items() if self.covers(member, symbol))
        for (member, symbol), activity in self.activity.items():
            if member not in self.classes:
                continue
            standing = standings.setdefault(member, Standing(member, 0, 0, 0, 0, 0))
            if root_of(symbol) in self.classes[member]:
                standing.appointed_class_volume += activity.volume
            if not self.covers(member, symbol):
                standing.other_volume += activity.volume
                continue
            standing.appointed_volume += activity.volume
            if symbol in open_time:
                standing.two_sided_time += activity.two_sided_time(open_time[symbol])
        return list(standings.values())
