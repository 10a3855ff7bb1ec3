"""What the routes share: the AppState dependency, field types, errors, and command execution."""

import sys
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request
from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from engine import prices
from engine.commands import Command, InvalidCommandError
from engine.decimals import MAX_DIGITS, InexactNumber
from engine.events import Event
from engine.order import MAX_SIZE
from engine.prices import format_price, parse_exact_price
from engine.quantities import Quantity, parse_quantity
from fixspec.codec import to_wire
from gateway.api.app_state import EPOCH, AppState
from gateway.api.audit_log import capture_control_call, record_control_call
from gateway.api.request_validation import reject_unknown_parameters
from gateway.core.clock import MAX_CLOCK_TIME
from gateway.core.core import Core
from gateway.fix.dialects.cboe_ids import parse_order_id


class ApiError(Exception):
    def __init__(self, status: int, field: str, message: str) -> None:
        super().__init__(message)
        self.status, self.field = status, field


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


def create_router(tag: str, prefix: str = "/api") -> APIRouter:
    """Return a router with the OpenAPI `tag` and the path `prefix`, whose routes are fully built. `include_router`
    would rebuild each route on the event loop at first use."""
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        dependencies=[Depends(reject_unknown_parameters), Depends(capture_control_call)],
        generate_unique_id_function=lambda route: route.name,
    )


async def _get_app_state(request: Request) -> AppState:
    app_state: AppState = request.app.state.app_state
    return app_state


def _validate_year(timestamp: datetime) -> datetime:
    if not 2000 <= timestamp.year < 2100:
        raise ValueError("should be in the years 2000 to 2099")
    return timestamp


def _parse_size(value: object) -> Quantity:
    """Return the JSON `value` as an exact, positive quantity, or raise ValueError. A JSON number with a fraction is
    accepted only if it is short enough that parsing cannot have rounded it."""
    if isinstance(value, float) and float(f"{value:.{sys.float_info.dig}g}") == value:
        value = f"{Decimal(repr(value)):f}"
    try:
        size = parse_quantity(str(value) if isinstance(value, int | str) else "")
    except ValueError:
        raise ValueError('should be a whole number, or a decimal in quotes, such as "0.015"') from None
    if isinstance(size, InexactNumber):
        raise ValueError(f"should have at most {MAX_DIGITS} digits on each side of the decimal point")
    if size <= 0:
        raise ValueError("should be at least 1, or a fraction above 0")
    return size


ExchangeName = Annotated[str | None, Query(description="The name of one of several exchanges", max_length=100)]


def find_named_core(app_state: AppState, exchange_name: str | None) -> Core | None:
    """Return the core of `exchange_name`, in any letter case, or None if `exchange_name` is None. Raise ApiError if
    there is no such exchange."""
    runtime = app_state.core.runtime
    core = None if exchange_name is None else runtime.find_core(exchange_name.upper())
    if core is None and exchange_name is not None:
        names = ", ".join(core.config.name for core in runtime.cores)
        raise ApiError(404, "exchange", f"there is no exchange {exchange_name}; the exchanges are {names}")
    return core


async def _select_exchange(request: Request, exchange: ExchangeName = None) -> AppState:
    app_state = await _get_app_state(request)
    return app_state.select_core(find_named_core(app_state, exchange) or app_state.core)


AppStateDependency = Annotated[AppState, Depends(_get_app_state)]
# For a route that concerns one exchange: `core` is the one that `?exchange=` names, or else the first.
ExchangeDependency = Annotated[AppState, Depends(_select_exchange)]
Price = Annotated[str, Field(pattern=r"^[0-9]{1,12}(\.[0-9]{1,12})?$", examples=["1.20"])]
NetPrice = Annotated[str, Field(pattern=r"^-?[0-9]{1,12}(\.[0-9]{1,12})?$", examples=["1.20"])]
Size = Annotated[int, Field(ge=1, le=MAX_SIZE, strict=True)]
OrderSize = Annotated[
    Quantity,
    PlainValidator(_parse_size, json_schema_input_type=int | str),
    Field(description='A whole number, or a decimal such as "0.015"'),
]
WireText = Annotated[str, Field(pattern=r"^[^\x00-\x1f]+$", max_length=500), AfterValidator(to_wire)]
Timestamp = Annotated[AwareDatetime, AfterValidator(_validate_year)]
Id = Annotated[int, Path(ge=1, lt=2**62)]
OrderId = Annotated[
    int,
    Path(ge=1, lt=2**62, description="OrderID(37), in any dialect"),
    BeforeValidator(lambda text: parse_order_id(str(text)) or text),
]
Cursor = Annotated[int | None, Query(ge=0, lt=2**62)]
IncludeHouse = Annotated[bool, Query(description="false omits records that involve only the house")]
PageSize = Annotated[int, Query(ge=1, le=1000)]


def parse_optional_price(text: str | None) -> prices.Price | None:
    return None if text is None else parse_exact_price(text)


def format_optional_price(price: prices.Price | None) -> str | None:
    return None if price is None else format_price(price)


def to_epoch_nanoseconds(timestamp: datetime) -> int:
    return min((timestamp - EPOCH) // timedelta(microseconds=1) * 1000, MAX_CLOCK_TIME)


def commit_changes(app_state: AppState) -> None:
    """Commit the pending changes of `app_state` to the journal and send the resulting reports, so that both precede the
    HTTP response."""
    record_control_call(app_state.core)
    app_state.core.flush()
    if app_state.core.failure.done():
        raise app_state.core.failure.result()


def submit_command(app_state: AppState, command: Command) -> list[Event]:
    """Submit `command` and return its events. Raise ApiError if `command` is invalid. The caller must call
    `commit_changes`."""
    try:
        return app_state.core.submit_command(command)
    except InvalidCommandError as error:
        is_not_listed = error.field == "series" and "is not listed" in str(error)
        raise ApiError(404 if is_not_listed else 422, error.field, str(error)) from None


def submit_and_commit_command(app_state: AppState, command: Command) -> list[Event]:
    events = submit_command(app_state, command)
    commit_changes(app_state)
    return events
