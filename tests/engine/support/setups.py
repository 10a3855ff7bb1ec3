"""The exchange configuration that the engine tests use."""

from datetime import datetime, time
from functools import cache
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from engine.venue import Member, OptionClass, Port, Schedule, Setup
from gateway.configuration.profiles import load_profile

VENUES = ("edgx-2019", "edgx-2018", "c2-2019", "c2-2018", "bzx-2018")
VENUES_2024 = ("edgx-2024", "c2-2024", "bzx-2024")
XYZ, NKL, NKL_PUT, ALL = "XYZ351221C00050000", "NKL351221C00050000", "NKL351217P00050000", "ALL351221C00050000"
# More series of XYZ, for strategies. The first expires on MONDAY.
LEGS = ("XYZ351217P00045000", "XYZ351221C00045000", XYZ, "XYZ351221C00055000", "XYZ351221P00050000")
HOURS = Schedule(preopen=time(7, 30), open=time(9, 30), close=time(16))
MILLISECOND = 10**6
SECOND = 10**9

CLASSES = (OptionClass("XYZ"), OptionClass("NKL", "standard"), OptionClass("ALL", "all-penny", list_on_demand=True))
MEMBERS = (
    Member("Alpha", ("ALPH", "ALP2"), ("XYZ", "NKL")),
    Member("Beta", ("BETA",), ("XYZ", NKL_PUT)),
    Member("Firm", ("FIRM", "FIR2")),
    Member("Customer", ("CUST",)),
)
PORTS = (
    Port("ALPH", False, "ALPH", "M"),
    Port("ALPHBULK", True, "ALPH", "M", cancel_on_disconnect=True),
    Port("ALPHBULK2", True, "ALPH", "M", prevent_match="NF", lock="adjust-multiple", attributed=True),
    Port("BETABULK", True, "BETA", "M", cancel_on_disconnect=True),
    Port("FIRM", False, "FIRM", "F"),
    Port("FIRMBULK", True, "FIRM", "F", cancel_on_disconnect=True, max_open_orders=3),
    Port("CUST", False, "CUST", "C"),
)
OPEN_PORT = Port("ACME", False, "ACME", open=True)
_load_cached_profile = cache(load_profile)


def parse_eastern_time(text):
    """Parse a New York local time into nanoseconds since 1970."""
    return int(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/New_York")).timestamp()) * SECOND


MONDAY = parse_eastern_time("2035-12-17 10:00")


def build_setup(venue, schedule=None, ports=PORTS, open=False, risk=(), dpm=None, legs=(), instruments=(), **overrides):
    profile, series = (
        replace(_load_cached_profile(venue), **overrides),
        tuple(dict.fromkeys((XYZ, NKL, NKL_PUT, ALL, *legs))),
    )
    classes = (replace(CLASSES[0], dpm=dpm), *CLASSES[1:])
    return Setup(profile, classes, series, MEMBERS, ports, schedule, open=open, risk=risk, instruments=instruments)
