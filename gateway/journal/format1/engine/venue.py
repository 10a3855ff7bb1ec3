"""What an exchange is set up with. The engine reads a profile's switches and never asks which venue it is."""

from datetime import date, time
from typing import Final, Literal

from msgspec import Struct

from gateway.journal.format1.engine.order import Capacity, Lock
from gateway.journal.format1.engine.prices import Increments


class Profile(Struct, frozen=True, kw_only=True):
    appointment_by: Literal["class", "series"]
    quote_lock: Literal["adjust", "cancel", "slide"]
    order_lock: Literal["adjust", "cancel", "slide"]
    bulk_port_limits: bool  # PORT-2
    market_maker_block: bool  # MM-1
    price_improving: bool  # LOCK-8
    auction_responses: bool  # AUC-1
    allocation: Literal["price-time", "pro-rata"]
    customer_priority: bool
    max_bulk_quotes: int
    bulk_fat_finger: int
    order_fat_finger: int
    order_price_check: Literal["fat-finger", "nom", "ise"]
    price_check_amount: int  # PROT-3
    price_check_percent: int  # PROT-3, scaled like a price
    post_only_improvement: int  # LOCK-7
    step_up_ms: int

    @property
    def slides(self) -> bool:
        return "slide" in (self.quote_lock, self.order_lock)


class Member(Struct, frozen=True):
    name: str
    efids: tuple[str, ...]
    appointments: tuple[str, ...] = ()


class Port(Struct, frozen=True):
    name: str
    bulk: bool
    efid: str
    capacity: Capacity = "C"
    prevent_match: str | None = None
    lock: Lock | None = None
    attributed: bool = False
    cancel_on_disconnect: bool = False
    max_open_orders: int = 500_000


class OptionClass(Struct, frozen=True):
    root: str
    increments: Increments = "penny"
    list_on_demand: bool = False


class Schedule(Struct, frozen=True):
    preopen: time
    open: time
    close: time
    weekdays: tuple[int, ...] = (0, 1, 2, 3, 4)
    holidays: tuple[date, ...] = ()


class Setup(Struct, frozen=True):
    profile: Profile
    classes: tuple[OptionClass, ...]
    series: tuple[str, ...]
    members: tuple[Member, ...]
    ports: tuple[Port, ...]
    schedule: Schedule | None = None
    timezone: str = "America/New_York"


MAX_SERIES: Final = 1_000_000

# The tester's own member. No CompID holds brackets, so these ports cannot collide with a user's.
HOUSE: Final = Member("(house)", ("HOUSE",))
HOUSE_PORT: Final = Port("(house)", bulk=False, efid="HOUSE", capacity="F")
HOUSE_BULK_PORT: Final = Port("(house quotes)", bulk=True, efid="HOUSE", capacity="M")
