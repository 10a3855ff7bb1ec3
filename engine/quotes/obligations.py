"""Market maker appointments and MM-2 obligations. Obligations are reported, not enforced."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct

from engine.dirty_set import DirtySet
from engine.order import Order
from engine.prices import BUY
from engine.quantities import Quantity
from engine.series import get_root, is_instrument_symbol, is_osi_symbol
from engine.venue import HOUSE, Setup


class Activity(Struct, gc=False):
    """One member's Capacity M volume and quoting in one series. Times count only while the series is open."""

    volume: int = 0
    bids: int = 0
    offers: int = 0
    since: int = 0
    two_sided: int = 0

    def get_two_sided_duration(self, series_open_duration: int) -> int:
        return self.two_sided + (series_open_duration - self.since if self.bids and self.offers else 0)


class ObligationStatus(Struct):
    member: str
    appointed_volume: int
    other_volume: int
    appointed_class_volume: int
    open_time: int
    two_sided_time: int

    @property
    def meets_appointed_share(self) -> bool:
        """Filing 34-84929: True if at least 75% of the member's traded volume is in series in which it has an
        appointment."""
        return self.appointed_volume >= 3 * self.other_volume

    @property
    def other_class_volume(self) -> int:
        """The member's traded volume in option classes in which it has no appointment."""
        return self.appointed_volume + self.other_volume - self.appointed_class_volume

    @property
    def meets_mrx_limit(self) -> bool:
        """Filing 34-84862: True if the member's volume in unappointed classes is at most 25% of its volume in appointed
        classes (not 25% of its total volume)."""
        return 4 * self.other_class_volume <= self.appointed_class_volume

    @property
    def meets_quoting_time(self) -> bool:
        """34-84862: True if the member quoted both sides for 90% of the time that its appointed series were open."""
        return 10 * self.two_sided_time >= 9 * self.open_time


class Obligations:
    def __init__(self, setup: Setup, dirty_set: DirtySet) -> None:
        self._dirty_keys = dirty_set.activity
        self.classes = {
            member.name: {get_root(name) if is_osi_symbol(name) else name for name in member.appointments}
            for member in setup.members
        }
        by_series = {member.name: set(member.appointments) for member in setup.members}
        self.appointments = self.classes.copy() if setup.profile.appointment_by == "class" else by_series
        self.universal_members = {HOUSE.name}  # members that are appointed in every series
        self.activity: defaultdict[tuple[str, str], Activity] = defaultdict(Activity)  # by member and series

    def appoint_member_in_all_series(self, member: str) -> None:
        """Appoint `member` in every series. A member that is in the configuration keeps its configured appointments
        instead."""
        if member not in self.classes:
            self.universal_members.add(member)

    def has_appointment(self, member: str, symbol: str) -> bool:
        appointments = self.appointments.get(member)
        if appointments is None:
            return member in self.universal_members
        return get_root(symbol) in appointments or symbol in appointments

    def is_appointed(self, order: Order) -> bool:
        """Return True if `order` has Capacity M and its member has an appointment that covers the series."""
        return order.capacity == "M" and self.has_appointment(order.member, order.symbol)

    def record_volume(self, order: Order, size: Quantity) -> None:
        key = order.member, order.symbol
        self.activity[key].volume += int(size)
        self._dirty_keys.add(key)

    def update_quote_count(self, quote: Order, count_delta: int, series_open_duration: int) -> None:
        if quote.capacity == "M" and not is_instrument_symbol(quote.symbol):
            key = quote.member, quote.symbol
            activity = self.activity[key]
            self._dirty_keys.add(key)
            activity.two_sided, activity.since = (
                activity.get_two_sided_duration(series_open_duration),
                series_open_duration,
            )
            if quote.side == BUY:
                activity.bids += count_delta
            else:
                activity.offers += count_delta

    def list_statuses(self, open_durations: Iterable[tuple[str, int]]) -> list[ObligationStatus]:
        """Return the obligation status of each market maker. `open_durations` has a (symbol, time spent open) pair for
        every unexpired series. Members with no appointments are listed last, sorted by name."""
        open_time_by_symbol = dict(open_durations)
        statuses = {
            member: ObligationStatus(member, 0, 0, 0, 0, 0) for member, classes in self.classes.items() if classes
        }
        for member, status in statuses.items():
            status.open_time = sum(
                time for symbol, time in open_time_by_symbol.items() if self.has_appointment(member, symbol)
            )
        for (member, symbol), activity in self.activity.items():
            if member == HOUSE.name or (member not in self.classes and member not in self.universal_members):
                continue
            status = statuses.setdefault(member, ObligationStatus(member, 0, 0, 0, 0, 0))
            if member in self.universal_members:  # PORT-5: only the series in which it has been active count
                status.open_time += open_time_by_symbol.get(symbol, 0)
            if member in self.universal_members or get_root(symbol) in self.classes[member]:
                status.appointed_class_volume += activity.volume
            if not self.has_appointment(member, symbol):
                status.other_volume += activity.volume
                continue
            status.appointed_volume += activity.volume
            if symbol in open_time_by_symbol:
                status.two_sided_time += activity.get_two_sided_duration(open_time_by_symbol[symbol])
        return sorted(
            statuses.values(),
            key=lambda member_status: "" if self.classes.get(member_status.member) else member_status.member,
        )
