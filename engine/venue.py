"""The engine's configuration. Rules depend on the Profile's settings, never on the venue's name."""

from datetime import date, time
from typing import Final, Literal

from msgspec import Struct, field
from msgspec.structs import replace

from engine.instruments import Instrument
from engine.order import Capacity, LockInstruction
from engine.prices import Increments
from engine.simulation.auto_responses import AutoResponseRule

PriceBands = tuple[tuple[int, int], ...]  # (inclusive upper price bound, amount), by ascending bound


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
    order_price_check: Literal["fat-finger", "bands", "nom", "ise", "none"]
    price_check_amount: int  # PROT-3
    price_check_percent: int  # PROT-3, scaled like a price
    post_only_improvement: int  # LOCK-7
    step_up_ms: int
    step_up_on_request: bool  # AUC-1
    bulk_fat_finger_percent: int  # PROT-1. Scaled like a price, as is every percentage. 0 disables it
    bulk_fat_finger_least: int
    fat_finger_bands: PriceBands  # PROT-2
    fat_finger_percent: int
    market_width_least: int  # PROT-4
    market_width_most: int  # 0 disables the check
    drill_through_bands: PriceBands  # PROT-5. Empty disables the protection
    drill_through_ms: int
    no_bid_offer: int  # PROT-6. 0 disables the check
    unchanged_loses_place: bool  # ORD-5, BULK-5
    max_floor_keeps_place: bool  # ORD-5
    stop_keeps_place: bool  # ORD-5
    local_min_qty: bool  # ORD-7
    resting_stops_only: bool  # ORD-7
    all_or_none: bool  # AON-1
    restates_refills: bool  # ORD-8
    halt_cancels: bool  # DAY-2
    member_lockouts: bool  # RISK-2
    entitlements: bool  # ALLOC-3
    complex_orders: bool  # CPX-1
    bulk_port_complex: bool  # PORT-3
    crosses: bool  # CROSS-1
    auction_ms: int  # CPX-6, CROSS-2, CROSS-5
    bulk_single_root: bool  # BULK-1
    ioc_quotes: bool  # BULK-2
    unappointed_quotes_rest: bool  # BULK-3
    quote_mtp_from_port: bool  # BULK-4
    strict_quote_updates: bool  # BULK-5
    post_only_always_takes: bool  # LOCK-7
    bulk_port_day_only: bool  # PORT-2
    bulk_cancel_on_disconnect: bool  # DAY-4
    mass_cancel_quotes: bool  # RISK-1
    lockout_needs_efid: bool  # RISK-2
    daily_strategies: bool  # CPX-1
    cross_mtp_responses_only: bool  # CROSS-1
    complex_drill_through_percent: int  # PROT-7
    complex_drill_through_min: int
    complex_drill_through_max: int  # 0 disables the protection
    max_open_orders: int  # LIMIT-1, for a port that sets none
    open_limit_counts_quotes: bool  # LIMIT-1
    fee_schedule: str  # used only in reports, not by any rule

    @property
    def supports_sliding(self) -> bool:
        return "slide" in (self.quote_lock, self.order_lock)


def build_quote_update_profile(profile: Profile) -> Profile:
    """BULK-10: return `profile` with the switches that the quote update message has on every venue."""
    return replace(profile, bulk_single_root=True, ioc_quotes=True, strict_quote_updates=True)


def build_instrument_profile(profile: Profile) -> Profile:
    """INST-3: return the venue's `profile` without the rules that are specific to options."""
    return replace(
        profile,
        allocation="price-time",
        customer_priority=False,
        entitlements=False,
        market_maker_block=False,
        bulk_port_limits=False,
        unappointed_quotes_rest=False,
        order_lock="cancel",
        quote_lock="cancel",
        post_only_always_takes=False,
        price_improving=False,
        step_up_ms=0,
        order_price_check="none",
        drill_through_bands=(),
        no_bid_offer=0,
        market_width_most=0,
        halt_cancels=False,
        all_or_none=True,
    )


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
    lock: LockInstruction | None = None
    attributed: bool = False
    cancel_on_disconnect: bool = False
    max_open_orders: int | None = None  # None selects the profile's
    open: bool = False  # PORT-5: created by a Logon
    cancels_multi_day: bool = field(
        name="cancels_lasting", default=False
    )  # DAY-4: a disconnect also cancels GTC and GTD orders
    max_order_size: int | None = None
    firm_risk_reset: bool = False  # RISK-3
    reports_refills: bool = field(name="hears_refills", default=False)
    purge: bool = False  # RISK-4


class OptionClass(Struct, frozen=True):
    root: str
    increments: Increments = "penny"
    list_on_demand: bool = False
    dpm: str | None = None  # ALLOC-3: a member name


def build_default_option_class(root: str) -> OptionClass:
    """ORD-1: return the option class for an unconfigured `root` that is listed on demand. The class has a tick size of
    0.01 at every price."""
    return OptionClass(root, "all-penny")


RiskMeasure = Literal["volume", "notional", "count", "percent", "trips"]


class RiskLimit(Struct, frozen=True):
    """RISK-3: a limit for one EFID in one root or in all roots, or for a group of EFIDs."""

    efids: tuple[str, ...]
    root: str | None
    measure: RiskMeasure
    limit: int  # scaled like a price, for every measure
    window_ms: int | None = None  # None means the entire day

    @property
    def name(self) -> str:
        window = f"{self.window_ms}ms" if self.window_ms else "day"
        return f"{'+'.join(self.efids)}:{self.root or 'all'}:{self.measure}:{window}"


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
    open: bool = False  # ORD-1, INST-1: any series or instrument is listed when first used
    risk: tuple[RiskLimit, ...] = ()
    replies: tuple[AutoResponseRule, ...] = ()
    instruments: tuple[Instrument, ...] = ()
    name: str = ""  # set only on a linked exchange
    route_ms: int = 1  # LINK-2


MAX_SERIES: Final = 1_000_000
MAX_STRATEGIES: Final = 100_000
MAX_RISK_LIMITS: Final = 10_000

# The house member, used by test controls. No CompID contains parentheses, so these ports cannot collide with a user's.
HOUSE: Final = Member("(house)", ("HOUSE",))
HOUSE_PORT: Final = Port("(house)", bulk=False, efid="HOUSE", capacity="F")
HOUSE_BULK_PORT: Final = Port("(house quotes)", bulk=True, efid="HOUSE", capacity="M")
