"""The keys of the `[market]` table of exchange.toml, and of an events file."""

from decimal import Decimal
from typing import Annotated, Final, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from engine.decimals import InexactNumber
from engine.instruments import is_listable_symbol
from engine.prices import DOLLAR, PENNY, Price, parse_exact_price
from engine.venue import Setup
from fixspec.shared.market_events import MarketEventKind
from gateway.configuration.toml_file import LOWERCASE, Section

DEFAULT_VOLATILITY: Final = 0.30
MIN_VOLATILITY: Final = 0.001
MAX_VOLATILITY: Final = 5.0
MIN_UNDERLYING_PRICE: Final = Decimal("1e-8") * DOLLAR
MAX_UNDERLYING_PRICE: Final = 1_000_000 * DOLLAR - PENNY
MAX_PENDING_EVENTS: Final = 1000
_MAX_SECONDS = 366 * 86_400
# The keys that each kind of event requires, and those that it also allows.
_KEYS_BY_EVENT_KIND: dict[MarketEventKind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "gap": (("percent",), ()),
    "crash": (("percent", "seconds"), ()),
    "volatility_spike": (("volatility", "seconds"), ()),
    "halt": (("seconds",), ("percent",)),
}


def _reject_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def check_volatility(volatility: float) -> float:
    if not MIN_VOLATILITY <= volatility <= MAX_VOLATILITY:
        raise ValueError(f"should be an annualized fraction from {MIN_VOLATILITY} to {MAX_VOLATILITY:g}: 0.3 is 30%")
    return volatility


def check_underlying_price(price: Price) -> Price:
    if not MIN_UNDERLYING_PRICE <= price <= MAX_UNDERLYING_PRICE or isinstance(price, InexactNumber):
        raise ValueError("should be a price above 0 and below 1,000,000")
    return price


def parse_underlying_price(value: object) -> Price:
    """Return `value`, a number or decimal text, as a fixed-point price. Raise ValueError if it is not a valid price."""
    if isinstance(value, bool) or not isinstance(value, int | Decimal | str):
        raise ValueError("should be a price such as 55.00")
    return check_underlying_price(parse_exact_price(f"{value:f}" if isinstance(value, Decimal) else str(value).strip()))


def list_roots(setup: Setup) -> list[str]:
    return [*(option_class.root for option_class in setup.classes), *(item.symbol for item in setup.instruments)]


def check_root(setup: Setup, root: str) -> None:
    """Raise ValueError unless `root` is a class or an instrument of `setup`, or an open exchange would list it."""
    roots = list_roots(setup)
    if not (root in roots or (setup.open and is_listable_symbol(root))):
        raise ValueError(f"{root[:40]!r} is not a listed root; the roots are {', '.join(roots[:20]) or 'none'}")


def parse_root(setup: Setup, text: str) -> str:
    """Return the root that `text` names in a file, in upper case unless `setup` lists it as it is. Raise ValueError if
    `check_root` does."""
    root = text.strip() if text.strip() in list_roots(setup) else text.strip().upper()
    check_root(setup, root)
    return root


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_reject_boolean)]
Volatility = Annotated[Number, AfterValidator(check_volatility)]
Skew = Annotated[Number, Field(ge=-1, le=1)]
_Root = Annotated[str, Field(min_length=1, max_length=64)]


class MarketEventTerms(Section):
    kind: Annotated[MarketEventKind, LOWERCASE]
    after_seconds: Annotated[Number, Field(ge=0, le=_MAX_SECONDS, description="Exchange time until the event")] = 0
    percent: Annotated[Number, Field(gt=-100, le=1000, description="The price change: -20 is a fall")] | None = None
    seconds: Annotated[Number, Field(ge=0.001, le=_MAX_SECONDS, description="The duration")] | None = None
    volatility: Volatility | None = None

    @model_validator(mode="after")
    def _check_key_combinations(self) -> Self:
        required_keys, optional_keys = _KEYS_BY_EVENT_KIND[self.kind]
        for key in ("percent", "seconds", "volatility"):
            if getattr(self, key) is None and key in required_keys:
                raise ValueError(f"a {self.kind} needs `{key}`")
            if getattr(self, key) is not None and key not in required_keys + optional_keys:
                raise ValueError(f"a {self.kind} takes no `{key}`")
        if self.kind == "crash" and (self.percent or 0) >= 0:
            raise ValueError("the `percent` of a crash should be negative: -20 is a fall of 20%")
        return self


class MarketEventSection(MarketEventTerms):
    root: _Root


class EventsFile(Section):
    events: Annotated[list[MarketEventSection], Field(min_length=1, max_length=MAX_PENDING_EVENTS)]


class UnderlyingSection(Section):
    root: _Root
    price: Annotated[Price, BeforeValidator(parse_underlying_price)] | None = None
    volatility: Volatility | None = None
    skew: Skew | None = None


class InformedTraderSection(Section):
    latency_ms: Annotated[int, Field(ge=0, le=3_600_000, strict=True)] = 100


class MarketSection(Section):
    enabled: bool = False  # as with --market
    seed: Annotated[int, Field(strict=True)] = 1
    replay_file: str | None = None
    volatility: Volatility = DEFAULT_VOLATILITY
    skew: Skew = 0
    underlyings: list[UnderlyingSection] = Field(default_factory=list)
    events: Annotated[list[MarketEventSection], Field(default_factory=list, max_length=MAX_PENDING_EVENTS)]
    events_file: str | None = None
    informed_trader: InformedTraderSection | None = None
