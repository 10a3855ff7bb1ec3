"""Load venue profiles: shipped or user-defined, with overrides."""

import os
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from engine.prices import PENNY
from engine.venue import PriceBands, Profile
from fixspec.shared.bundled_config import BUNDLED_CONFIG_DIRECTORY, VENUE_NAMES
from fixspec.shared.text_file import InputError
from gateway.configuration.toml_file import LOWERCASE, Amount, Section, read_toml, validate_model

_Lock = Annotated[Literal["adjust", "cancel", "slide"], LOWERCASE]
_Milliseconds = Annotated[int, Field(ge=1, le=3_600_000, strict=True)]


def _validate_bands(bands: PriceBands) -> PriceBands:
    if any(first[0] >= second[0] for first, second in pairwise(bands)) or not all(amount for _, amount in bands):
        raise ValueError("should be pairs of a price and an amount above 0, lowest price first")
    return bands


def _require_penny_multiple(amount: int) -> int:
    if amount % PENNY:
        raise ValueError("should be a multiple of 0.01")
    return amount


_Bands = Annotated[tuple[tuple[Amount, Amount], ...], Field(max_length=100), AfterValidator(_validate_bands)]


class RuleSettings(Section):
    appointment_by: Annotated[Literal["class", "series"], LOWERCASE]
    quote_lock: _Lock
    order_lock: _Lock
    bulk_port_limits: bool
    market_maker_block: bool
    price_improving: bool
    auction_responses: bool
    allocation: Annotated[Literal["price-time", "pro-rata"], LOWERCASE]
    customer_priority: bool
    max_bulk_quotes: Annotated[int, Field(ge=1, le=10_000, strict=True)]
    bulk_fat_finger: Amount
    order_fat_finger: Amount
    order_price_check: Annotated[Literal["fat-finger", "bands", "nom", "ise"], LOWERCASE]
    price_check_amount: Amount
    price_check_percent: Amount
    post_only_improvement: Amount
    step_up_ms: Annotated[int, Field(ge=0, le=3_600_000, strict=True)]
    # A profile file may leave out the rest.
    step_up_on_request: bool = False
    bulk_fat_finger_percent: Amount = 0
    bulk_fat_finger_least: Amount = 0
    fat_finger_bands: _Bands = ()
    fat_finger_percent: Amount = 0
    market_width_least: Amount = 0
    market_width_most: Amount = 0
    drill_through_bands: _Bands = ()
    drill_through_ms: _Milliseconds = 1000
    no_bid_offer: Amount = 0
    unchanged_loses_place: bool = False
    max_floor_keeps_place: bool = False
    stop_keeps_place: bool = False
    local_min_qty: bool = False
    resting_stops_only: bool = False
    all_or_none: bool = True
    restates_refills: bool = False
    halt_cancels: bool = False
    member_lockouts: bool = False
    entitlements: bool = False
    complex_orders: bool = False
    bulk_port_complex: bool = False
    crosses: bool = False
    auction_ms: _Milliseconds = 100
    bulk_single_root: bool = False
    ioc_quotes: bool = False
    unappointed_quotes_rest: bool = False
    quote_mtp_from_port: bool = False
    strict_quote_updates: bool = False
    post_only_always_takes: bool = False
    bulk_port_day_only: bool = False
    bulk_cancel_on_disconnect: bool = False
    mass_cancel_quotes: bool = False
    lockout_needs_efid: bool = False
    daily_strategies: bool = False
    cross_mtp_responses_only: bool = False
    complex_drill_through_percent: Amount = 0
    complex_drill_through_min: Annotated[Amount, AfterValidator(_require_penny_multiple)] = PENNY
    complex_drill_through_max: Annotated[Amount, AfterValidator(_require_penny_multiple)] = 0
    max_open_orders: Annotated[int, Field(ge=1, le=10**9, strict=True)] = 500_000
    open_limit_counts_quotes: bool = True
    fee_schedule: Annotated[Literal["edgx", "c2", "bzx"], LOWERCASE] = "edgx"


def get_venue_name(venue: str) -> str:
    """Return the full name of `venue` if it is a built-in venue, or its base name if it is a profile file."""
    return VENUE_NAMES.get(venue.strip().lower()) or Path(venue.replace("\\", "/")).name


def _load_rule_settings(venue: str, base_directory: Path, is_base: bool = False) -> dict[str, Any]:
    if name := VENUE_NAMES.get(venue.strip().lower()):
        shipped = read_toml(BUNDLED_CONFIG_DIRECTORY / "venues" / f"{name}.toml")
        return (_load_rule_settings(shipped.pop("base"), base_directory) if "base" in shipped else {}) | shipped
    path = base_directory / venue.replace("\\", "/")
    if is_base or not os.path.isfile(path):
        choices = ", ".join(VENUE_NAMES)
        raise InputError(
            f"venue {venue!r} is not one of {choices}" + ("" if is_base else f", and {path} is not a file")
        )
    file_switches = {key.lower(): value for key, value in read_toml(path).items()}
    switches = (
        _load_rule_settings(str(file_switches.pop("base")), base_directory, is_base=True)
        if "base" in file_switches
        else {}
    ) | file_switches
    validate_model(RuleSettings, switches, path)
    return switches


def load_profile(
    venue: str, overrides: dict[str, Any] | None = None, directory: Path = Path(), source: object = "overrides"
) -> Profile:
    """Load the profile of `venue`, a built-in venue name or a file path relative to `directory`, and apply `overrides`.
    `source` identifies the origin of `overrides` in error messages."""
    switches = _load_rule_settings(venue, directory) | {
        key.lower().replace("-", "_"): value for key, value in (overrides or {}).items()
    }
    profile = Profile(**dict(validate_model(RuleSettings, switches, source, "rules")))
    if profile.step_up_ms and not profile.auction_responses:
        raise InputError(f"{source}: rules.step_up_ms: needs auction_responses = true, and {venue} has no auctions")
    if profile.order_price_check == "bands" and not (profile.fat_finger_bands or profile.fat_finger_percent):
        raise InputError(f'{source}: rules.order_price_check: "bands" needs fat_finger_bands or fat_finger_percent')
    return profile
