"""The keys of exchange.toml."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import Annotated, Any, Final, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from engine.decimals import InexactNumber
from engine.events import Liquidity
from engine.instruments import MAX_INSTRUMENTS, Instrument, InstrumentType, build_instrument
from engine.order import Capacity, LockInstruction
from engine.prices import BUY, MAX_PRICE, PENNY, SELL, Increments, Price, Side, parse_exact_price
from engine.series import is_instrument_symbol
from engine.simulation.auto_responses import MAX_RULES_PER_PORT, AutoResponseKind, AutoResponseRule
from engine.venue import MAX_RISK_LIMITS, RiskLimit, RiskMeasure
from fixspec.codec import to_wire
from fixspec.dialects import DEFAULT_DIALECT, parse_dialect_name
from fixspec.shared.bundled_config import NAME_DESCRIPTION, NAME_PATTERN
from fixspec.shared.port_keys import FIX_ONLY_PORT_KEYS
from fixspec.validation import PortTolerance
from fixspec.versions import VERSIONS, VersionName, parse_version
from gateway.configuration.csv_files.value_parsing import parse_date
from gateway.configuration.feed import FeedSection
from gateway.configuration.market import MarketSection
from gateway.configuration.toml_file import LOWERCASE, UPPERCASE, Amount, Section, parse_config_amount

MAX_PORTS: Final = 1000
MAX_EXCHANGES: Final = 20
EXTERNAL_EXCHANGE: Final = "AWAY"  # the source of the away quote that the tester sets
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# The letters of DisplayIndicator, which a port's `display` uses too.
LOCK_BY_DISPLAY_INDICATOR: Final[dict[str, LockInstruction | None]] = {
    "V": None,
    "P": "adjust",
    "m": "adjust-multiple",
    "R": "cancel",
    "S": "slide",
    "M": "slide-multiple",
}


def _make_pattern_validator(pattern: str, description: str) -> AfterValidator:
    def validate_pattern(value: str) -> str:
        if not re.fullmatch(pattern, value):
            raise ValueError(f"should be {description}")
        return value

    return AfterValidator(validate_pattern)


def _coerce_date(value: object) -> object:
    if isinstance(value, datetime):
        return value.date()
    return parse_date(str(value)) if isinstance(value, str | int) else value


def _coerce_time(value: object) -> object:
    if not isinstance(value, str | time):
        raise ValueError("should be a time such as 09:30:00")
    return value.strip().zfill(5 if value.count(":") == 1 else 8) if isinstance(value, str) else value


def _require_naive_time(value: time) -> time:
    if value.tzinfo:
        raise ValueError("should have no UTC offset: `timezone` says where the exchange is")
    return value


def _validate_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except KeyError, ValueError, OSError:
        raise ValueError("should be a time zone such as America/New_York") from None
    return name


Name = Annotated[str, _make_pattern_validator(NAME_PATTERN, NAME_DESCRIPTION)]
Date = Annotated[date, BeforeValidator(_coerce_date)]
Time = Annotated[time, BeforeValidator(_coerce_time), AfterValidator(_require_naive_time)]
Count = Annotated[int, Field(ge=1, le=2**40, strict=True)]
Weekday = Annotated[
    str,
    LOWERCASE,
    AfterValidator(lambda day: day[:3]),
    _make_pattern_validator("|".join(WEEKDAYS), "a day such as mon"),
]


Root = Annotated[str, UPPERCASE, _make_pattern_validator(r"[A-Z0-9]{1,6}", "1 to 6 letters or digits")]
PortType = Literal["logical", "bulk", "drop", "purge", "scripted"]
PortProtocol = Literal["fix", "boe"]
FieldOrder = Literal["strict", "lenient"]
_Capacities = Annotated[str, UPPERCASE, _make_pattern_validator("[CMFUNBJ]+", "one or more of C, M, F, U, N, B and J")]


def _coerce_cancel_on_disconnect(value: object) -> object:
    """Map true to `day` and false to `none`. Return any other `value` unchanged."""
    try:
        return "day" if TypeAdapter(bool).validate_python(value) else "none"
    except ValueError:
        return value


class ClassSection(Section):
    root: Root
    increments: Annotated[Increments, LOWERCASE] = "penny"
    expirations: list[Date] = Field(default_factory=list)
    strikes: list[Amount] = Field(default_factory=list)
    list_on_demand: bool = False
    dpm: str | None = None


def _coerce_decimal_text(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | Decimal | str):
        raise ValueError('should be a number such as "0.01"')
    return format(value, "f") if isinstance(value, Decimal) else str(value).strip()


_DecimalText = Annotated[str, BeforeValidator(_coerce_decimal_text)]


class InstrumentSection(Section):
    symbol: Annotated[str, AfterValidator(str.strip)]
    type: Annotated[InstrumentType, LOWERCASE] = "other"
    tick_size: _DecimalText | None = None
    lot_size: _DecimalText | None = None

    @model_validator(mode="after")
    def _validate_instrument(self) -> Self:
        self.to_instrument()
        return self

    def to_instrument(self) -> Instrument:
        return build_instrument(self.symbol, self.type, self.tick_size, self.lot_size)


class MemberSection(Section):
    name: Annotated[
        str, _make_pattern_validator(r"[^(\x00-\x1f][^\x00-\x1f]{0,99}", "1 to 100 characters, the first not a bracket")
    ]
    efids: Annotated[list[Name], Field(min_length=1)]
    appointments: list[Annotated[str, UPPERCASE, AfterValidator(lambda name: name.replace(" ", ""))]] = Field(
        default_factory=list
    )
    clearing_number: Annotated[
        str, _make_pattern_validator("[A-Za-z0-9]{1,4}", "1 to 4 digits or letters, in quotes")
    ] = "0000"


_DelayMs = Annotated[int, Field(ge=0, le=86_400_000, strict=True)]
_Symbol = Annotated[str, UPPERCASE, AfterValidator(lambda name: name.replace(" ", ""))]
_ALLOWED_KEYS_BY_KIND = {"reject": (), "cancel": ("delay_ms",)}


def _parse_market_price(value: object) -> Price:
    """Return the price `value`, which may have more decimal places than an option's, or raise ValueError."""
    with suppress(ValueError):
        price = parse_exact_price(str(_coerce_decimal_text(value)))
        if price > 0 and not isinstance(price, InexactNumber):
            return price
    return parse_config_amount(value, upper_bound=99_999)


class ReplySection(Section):
    kind: Annotated[AutoResponseKind, LOWERCASE]
    symbol: (
        Annotated[_Symbol, _make_pattern_validator("[!-~]{1,32}", "a root, an OSI symbol or an instrument")] | None
    ) = None
    side: Annotated[Literal["buy", "sell"], LOWERCASE] | None = None
    parts: Annotated[int, Field(ge=1, le=100, strict=True)] = 1
    percent: Annotated[int, Field(ge=1, le=100, strict=True)] = 100
    delay_ms: _DelayMs = 0
    interval_ms: _DelayMs = 0
    market_price: Annotated[Price, PlainValidator(_parse_market_price, json_schema_input_type=str | float)] | None = (
        None
    )
    text: Annotated[str, _make_pattern_validator(r"[^\x00-\x1f]{1,500}", "1 to 500 characters on one line")] | None = (
        None
    )

    @model_validator(mode="after")
    def _check_key_combinations(self) -> Self:
        for key in ("parts", "percent", "delay_ms", "interval_ms", "market_price"):
            is_set = getattr(self, key) != type(self).model_fields[key].default
            if is_set and key not in _ALLOWED_KEYS_BY_KIND.get(self.kind, (key,)):
                raise ValueError(f"a {self.kind} takes no {key}")
        if self.interval_ms and self.parts == 1:
            raise ValueError("interval_ms is the time between parts; give parts too, or use delay_ms")
        is_instrument = self.symbol is not None and is_instrument_symbol(self.symbol)
        price = self.market_price
        if price is not None and not (price and (is_instrument or (price <= MAX_PRICE and not price % PENNY))):
            raise ValueError("market_price should be above 0, and in pennies")
        return self

    def to_auto_response_rule(self, rule_id: int, port: str) -> AutoResponseRule:
        side: Side | None = None if self.side is None else BUY if self.side == "buy" else SELL
        fill_options = self.parts, self.percent, self.delay_ms, self.interval_ms, self.market_price
        return AutoResponseRule(
            rule_id, port, self.kind, self.symbol, side, *fill_options, self.text and to_wire(self.text)
        )


_Paths = Annotated[Sequence[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
_ConstantTables = dict[str, dict[str, Any]]


ExchangeName = Annotated[
    str, UPPERCASE, _make_pattern_validator(r"[A-Z0-9][A-Z0-9_-]{0,15}", "1 to 16 letters, digits, - or _")
]


_SessionId = Annotated[str, _make_pattern_validator("[A-Za-z0-9]{1,4}", "1 to 4 digits or letters, in quotes")]
_BOE_DIALECT = "cboe"  # gives a BOE port its defaults, and its requests their meaning
_BOE_PASSWORD_PATTERN = re.compile("[!-~]{0,10}|\x01.+")  # or the stored hash of an added port's password
_BOE_ONLY_KEYS = ("session_id", "session_sub_id", "max_replay_messages")


class PortSection(Section):
    comp_id: Name
    exchange: ExchangeName | None = None  # None selects the first
    type: Annotated[PortType, LOWERCASE] = "logical"
    protocol: Annotated[PortProtocol, LOWERCASE] = "fix"
    session_id: _SessionId | None = None
    session_sub_id: _SessionId | None = None
    max_replay_messages: Count | None = None
    efid: Name
    capacity: Annotated[Capacity, UPPERCASE] = "C"
    prevent_match: (
        Annotated[
            str,
            _make_pattern_validator(
                r"(?i)[NOBSD][FM][A-Z0-9]?", "N, O, B, S or D, then F or M, then an optional group"
            ),
        ]
        | None
    ) = None
    display: Literal["P", "m", "R", "S", "M"] | None = None
    attributed: bool = False
    cancel_on_disconnect: (
        Annotated[Literal["all", "day", "none"], BeforeValidator(_coerce_cancel_on_disconnect), LOWERCASE] | None
    ) = None
    fix: Annotated[VersionName, BeforeValidator(lambda value: parse_version(str(value)))] = "4.2"
    dialect: Annotated[str, AfterValidator(parse_dialect_name)] = DEFAULT_DIALECT
    dictionary: _Paths = ()  # the loader sets `dialect` to the name of this dictionary
    constant_fields: _ConstantTables = Field(default_factory=dict)
    password: Annotated[str, Field(min_length=1)] | None = None
    target_comp_id: Name | None = None
    sender_sub_id: Name | None = None
    target_sub_id: Name | None = None
    unknown_tags: Annotated[Literal["reject", "ignore"], LOWERCASE] = "reject"
    field_order: Annotated[FieldOrder, LOWERCASE] = "strict"
    pending_new: bool = False
    auction_notices: bool = False
    market_data: Annotated[Literal["book", "nbbo"], LOWERCASE] = "book"
    copies: Annotated[Literal["fills", "all"], LOWERCASE] = "fills"
    max_open_orders: Count | None = None
    max_messages_per_second: Count | None = None
    max_order_size: Count | None = None
    firm_risk_reset: bool = False
    replies: list[ReplySection] = Field(default_factory=list, max_length=MAX_RULES_PER_PORT)

    @model_validator(mode="after")
    def _check_protocol_keys(self) -> Self:
        is_boe = self.protocol == "boe"
        for key in FIX_ONLY_PORT_KEYS if is_boe else _BOE_ONLY_KEYS:
            if getattr(self, key) != type(self).model_fields[key].get_default(call_default_factory=True):
                raise ValueError(f"{key} is not for a port with protocol = {self.protocol!r}")
        if not is_boe:
            return self
        for is_invalid, message in (
            (not (self.session_id and self.session_sub_id), "needs session_id and session_sub_id"),
            (self.type in ("drop", "scripted"), "is logical, bulk or purge"),
            (self.dialect not in (DEFAULT_DIALECT, _BOE_DIALECT), "takes no dialect"),
            (len(self.efid) > 4, "has an efid of at most 4 characters"),
            (not _BOE_PASSWORD_PATTERN.fullmatch(self.password or ""), "has a password of at most 10 ASCII characters"),
            (self.type == "bulk" and self.cancel_on_disconnect == "none", "of type bulk cancels on disconnect [DAY-4]"),
        ):
            if is_invalid:
                raise ValueError(f"a BOE port {message}")
        object.__setattr__(self, "dialect", _BOE_DIALECT)  # the model is frozen
        return self

    @property
    def wire_format(self) -> str:
        """The format of the port's stored messages: its BeginString(8), or BOE."""
        return "BOE" if self.protocol == "boe" else VERSIONS[self.fix].begin_string

    @property
    def accepts_orders(self) -> bool:
        return self.type in ("logical", "bulk")

    @property
    def tolerance(self) -> PortTolerance:
        return PortTolerance(self.unknown_tags == "ignore", self.field_order == "lenient")


class RiskSection(Section):
    efid: Name | None = None
    efids: Annotated[list[Name], Field(default_factory=list, max_length=100)]
    root: Root | None = None
    counter: Annotated[RiskMeasure, LOWERCASE]
    limit: Annotated[int, BeforeValidator(lambda value: parse_config_amount(value, upper_bound=10**12))]
    window_ms: Annotated[int, Field(ge=100, le=86_400_000, strict=True)] | None = None

    @model_validator(mode="after")
    def _require_efid_or_group(self) -> Self:
        if (self.efid is None) == (not self.efids):
            raise ValueError("needs efid, or efids for a group, and not both")
        return self

    def to_risk_limit(self) -> RiskLimit:
        efids = (self.efid,) if self.efid else tuple(sorted(set(self.efids)))
        return RiskLimit(efids, self.root, self.counter, self.limit, self.window_ms)


class FeeSection(Section):
    """A term that is left out fits every fill."""

    code: Annotated[str, _make_pattern_validator("[!-~]{2}", "two characters")]
    capacity: _Capacities | None = None
    contra_capacity: _Capacities | None = None
    liquidity: Annotated[Liquidity, LOWERCASE] | None = None
    penny: bool | None = None
    root: Root | None = None


# By fee code or instrument type: the amount for one contract or unit. A rebate is negative.
_FeeRates = Annotated[
    dict[str, Annotated[Decimal, Field(gt=-1000, lt=1000, decimal_places=12)]],
    Field(default_factory=dict, max_length=1000),
]


class FeeSchedule(Section):
    fee_codes: Annotated[list[FeeSection], Field(default_factory=list, max_length=1000)]
    fees: _FeeRates


class ExchangeSection(Section):
    """One of several linked exchanges. `rules` and `fees` override the top-level tables."""

    name: ExchangeName
    venue: str
    comp_id: Name
    route_ms: Annotated[int, Field(ge=1, le=60_000, strict=True)] = 1
    rules: dict[str, Any] = Field(default_factory=dict)
    fees: _FeeRates


class ScheduleSection(Section):
    preopen: Time = time(7, 30)
    open: Time = time(9, 30)
    close: Time = time(16)
    days: list[Weekday] = Field(default_factory=lambda: list(WEEKDAYS[:5]))
    holidays: list[Date] = Field(default_factory=list)


class LimitsSection(Section):
    max_message_bytes: Annotated[int, Field(ge=512, le=16 * 2**20, strict=True)] = 256 * 1024
    logon_seconds: Annotated[float, Field(gt=0, le=3600)] = 10
    max_connections: Count = 1000
    max_unsent_bytes: Count = 64 * 2**20
    max_history_mb: Count | None = None


class TlsSection(Section):
    certificate: str
    key: str | None = None
    client_ca: str | None = None


class ExchangeFile(Section):
    venue: str = "edgx"
    comp_id: Name = "EXCH"
    exchanges: Annotated[list[ExchangeSection], Field(default_factory=list, max_length=MAX_EXCHANGES)]
    open: bool = False
    dictionary: _Paths = Field(
        default_factory=list
    )  # this and `constant_fields` are for the ports that a Logon creates
    constant_fields: _ConstantTables = Field(default_factory=dict)
    timezone: Annotated[str, AfterValidator(_validate_timezone)] = "America/New_York"
    series_file: str | None = None
    daily_reset: Time | None = None
    rules: dict[str, Any] = Field(default_factory=dict)
    schedule: ScheduleSection | None = None
    limits: LimitsSection = Field(default_factory=LimitsSection)
    tls: TlsSection | None = None
    market: MarketSection | None = None
    feed: FeedSection | None = None
    classes: list[ClassSection] = Field(default_factory=list)
    instruments: Annotated[list[InstrumentSection], Field(default_factory=list, max_length=MAX_INSTRUMENTS)]
    members: list[MemberSection] = Field(default_factory=list)
    ports: Annotated[list[PortSection], Field(default_factory=list, max_length=MAX_PORTS)]
    risk: Annotated[list[RiskSection], Field(default_factory=list, max_length=MAX_RISK_LIMITS)]
    fee_codes: Annotated[list[FeeSection], Field(default_factory=list, max_length=1000)]
    fees: _FeeRates
