"""Translates a sending step into an operator instruction.

A step gets an action of the certification protocol only if that action's keys express all of it. Further fields give
`ACTION_with_fields`, and anything else gives `send`. A driver skips an action that it does not know."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from bulkport.external.operators.protocol import describe_fields, parse_number
from bulkport.scenario.external.quotes import NO_QUOTE, PRICE_AND_SIZE_TAGS, parse_quote_sides
from bulkport.scenario.external.requests import get_instrument, get_side_sign
from bulkport.scenario.model import Step
from fixspec import codec
from fixspec.builder.orders import infer_ord_type
from fixspec.dialect import Dialect
from fixspec.field_values import TimeInForce
from fixspec.message import Message, format_value
from fixspec.message_types import MsgType
from fixspec.names import format_tag

_TIME_IN_FORCE_NAMES = {
    TimeInForce.DAY: "day",
    TimeInForce.GOOD_TILL_CANCEL: "gtc",
    TimeInForce.IMMEDIATE_OR_CANCEL: "ioc",
}
_ROUTING_NAMES = {"P": "post", "B": "book", "R": "route"}
_CAPACITY_NAMES = {"C": "customer", "F": "firm"}
_OPEN_CLOSE_NAMES = {"O": "open", "C": "close"}
_CANCEL_BACK = "R"  # DisplayIndicator(9479)
_CANCEL_ALL_QUOTES = "4"  # QuoteCancelType(298)
_PLAIN_ENTRY_TAGS = {35, 55, 299, *PRICE_AND_SIZE_TAGS}
_MAX_TEXT_FIELDS = 60


class StepInstruction(NamedTuple):
    action: str
    text: str
    parameters: dict[str, object]


def _parse_size(text: str | None) -> int | str | None:
    """Return the quantity `text` as an instruction has it: an int, or a string if it is a fraction. Return None if it
    is 0 or not a number."""
    if not (size := parse_number(text or "")):
        return None
    return int(size) if size == int(size) else f"{size:f}"


class InstructionBuilder:
    def __init__(
        self, step: Step, reference: Message, dialect: Dialect, order_name: str, is_generated_id: Callable[[str], bool]
    ) -> None:
        """Prepare the instruction for `step`, whose message in `dialect` is `reference`. `order_name` identifies the
        order in later instructions. `is_generated_id` recognizes the ids in `reference` that the client chooses."""
        self._step, self._reference, self._dialect = step, reference, dialect
        self._order_name, self._is_generated_id = order_name, is_generated_id
        self._declared_fields = {tag: reference.get(tag) for tag in step.details.fields}
        self._remaining_fields = dict(self._declared_fields)  # those that no key expresses yet

    def _take_named_value(self, tag: int, name_by_code: dict[str, str]) -> str | None:
        """If the step gives `tag` a code in `name_by_code`, mark the field as expressed and return the code's name."""
        name = name_by_code.get(self._remaining_fields.get(tag) or "")
        if name:
            del self._remaining_fields[tag]
        return name

    def _finish(self, action: str, text: str, **parameters: object) -> StepInstruction:
        text += f", with {describe_fields(self._declared_fields)}." if self._declared_fields else "."
        if not self._remaining_fields:
            return StepInstruction(action, text, parameters)
        return StepInstruction(f"{action}_with_fields", text, parameters | {"fields": self._remaining_fields})

    def _take_order_terms(self) -> tuple[dict[str, object], str] | None:
        """Return the keys `order`, `side`, `size` and `price` and their text, or None if they cannot express the
        order."""
        reference = self._reference
        if (size := _parse_size(reference.get(38))) is None or reference.get(54) not in ("1", "2"):
            return None
        for tag in (54, 38, 44):
            self._remaining_fields.pop(tag, None)
        self._take_named_value(40, {infer_ord_type(44 in reference, has_stop=False): "implied"})
        if 99 in reference:
            self._remaining_fields[40] = reference.get(40)
        side = "buy" if get_side_sign(reference) > 0 else "sell"
        return {
            "order": self._order_name,
            "side": side,
            "size": size,
            "price": reference.get(44),
        }, f"{side.title()} {size}"

    def _build_order(self, default_capacity: str | None) -> StepInstruction | None:
        series = get_instrument(self._reference)
        if not series or (terms := self._take_order_terms()) is None:
            return None
        parameters, text = terms
        if self._remaining_fields.get(55) == series:
            del self._remaining_fields[55]
        parameters |= {
            "series": series,
            "time_in_force": self._take_named_value(59, _TIME_IN_FORCE_NAMES) or "day",
            "routing": self._take_named_value(9303, _ROUTING_NAMES),
            "cancel_back": bool(self._take_named_value(9479, {_CANCEL_BACK: "yes"})),
        }
        action, fields = "order", self._remaining_fields
        capacity = _CAPACITY_NAMES.get(fields.get(47, default_capacity) or "")
        open_close = _OPEN_CLOSE_NAMES.get(fields.get(77, "O") or "")
        if fields.keys() == {7692} and fields[7692]:
            action, parameters["risk_reset"] = "order_with_reset", fields.pop(7692)
        elif fields and fields.keys() <= {47, 77} and capacity and open_close:
            action, parameters["capacity"], parameters["open_close"] = "order_as", capacity, open_close
            fields.clear()
        text += f" {series} at {parameters['price'] or 'the market'}{'' if 59 in self._reference else ': Day'}"
        return self._finish(action, text, **parameters)

    def _describe_legs(self) -> tuple[list[dict[str, object]], str]:
        legs = self._step.legs
        text = ", ".join(f"{leg.side} {leg.ratio} {leg.series}" for leg in legs)
        return [{"series": leg.series, "side": leg.side, "ratio": leg.ratio} for leg in legs], text

    def _build_spread(self) -> StepInstruction | None:
        if not self._step.legs or 44 not in self._reference or (terms := self._take_order_terms()) is None:
            return None
        (parameters, text), (legs, legs_text) = terms, self._describe_legs()
        self._take_named_value(59, {TimeInForce.DAY: "day"})
        text += f" of the spread ({legs_text}) at a net price of {parameters['price']}"
        text += "" if 59 in self._reference else ": Day"
        return self._finish("spread", text, legs=legs, strategy=None, **parameters)

    def _build_strategy_definition(self) -> StepInstruction | None:
        legs, legs_text = self._describe_legs()
        text = f"Ask for the symbol of the strategy: {legs_text}"
        return self._finish("define_strategy", text, strategy=self._order_name, legs=legs) if legs else None

    def _build_quote(self) -> StepInstruction | None:
        entries, sides = self._reference.entries(295), parse_quote_sides(self._reference)
        quote_by_series: dict[str, dict[str, object]] = {}
        for (series, side_name), (side, entry) in sides.items():
            size = 0 if side == NO_QUOTE else _parse_size(f"{side.size or 0:f}") if side.price else None
            if size is None or not entry.text_by_tag.keys() <= _PLAIN_ENTRY_TAGS:
                return None
            quote = quote_by_series.setdefault(series, {"series": series})
            quote |= {side_name: str(side.price) if size else None, f"{side_name}_size": size}
        if not entries or len(quote_by_series) != len(entries) or 296 in self._step.details.groups:
            return None
        text = "Quote " + ", ".join(f"the {key[1]} in {key[0]}: {side}" for key, (side, _) in sides.items())
        routing = self._take_named_value(9303, {code: _ROUTING_NAMES[code] for code in "PB"})
        parameters: dict[str, object] = {"quotes": list(quote_by_series.values()), "routing": routing}
        if self._remaining_fields.keys() == {7692} and self._remaining_fields[7692]:
            return self._finish("quote_with_reset", text, risk_reset=self._remaining_fields.pop(7692), **parameters)
        return self._finish("quote", text, **parameters)

    def _build_message(self) -> StepInstruction:
        fields = [
            (tag, None if self._is_generated_id(value) else codec.from_wire(value))
            for tag, value in self._reference.pairs[3:-1]
        ]
        texts = [
            f"{format_tag(tag)}={'(your own)' if value is None else format_value(tag, value)}"
            for tag, value in fields[:_MAX_TEXT_FIELDS]
            if tag != 60
        ]
        text = f"Send {self._reference.name}: {', '.join(texts)}{', ...' * (len(fields) > _MAX_TEXT_FIELDS)}."
        return StepInstruction(
            "send", text, {"msg_type": self._reference.type, "fields": fields, "order": self._order_name}
        )

    def build_request(self, default_capacity: str | None) -> StepInstruction:
        """Return the instruction for a request that refers to no earlier order. `default_capacity` is the port's."""
        reference, instruction = self._reference, None
        if reference.type == MsgType.MASS_QUOTE:
            instruction = self._build_quote()
        elif self._step.details.groups:
            pass
        elif reference.type == MsgType.NEW_ORDER_SINGLE:
            instruction = self._build_order(default_capacity)
        elif reference.type == MsgType.NEW_ORDER_MULTILEG:
            instruction = self._build_spread()
        elif reference.type == MsgType.SECURITY_DEFINITION_REQUEST:
            instruction = self._build_strategy_definition()
        elif reference.type == MsgType.QUOTE_CANCEL and self._declared_fields == {298: _CANCEL_ALL_QUOTES}:
            instruction = StepInstruction("cancel_quotes", "Cancel all your quotes.", {})
        return instruction or self._build_message()

    def build_amendment(self, order_text: str, cum_qty: Decimal, price: str | None) -> StepInstruction:
        """Return the instruction to cancel or replace the order that `order_text` describes, of which the client knows
        `cum_qty` to be filled. `price` is the price after a replace."""
        for tag in (41, 37):
            self._remaining_fields.pop(tag, None)
            self._declared_fields.pop(tag, None)
        if self._step.details.groups:
            return self._build_message()
        if self._reference.type == MsgType.ORDER_CANCEL_REQUEST:
            return self._finish("cancel", f"Cancel {order_text}", order=self._order_name)
        order_qty = parse_number(self._reference.get(38) or "") or Decimal(0)
        if price is None or order_qty <= cum_qty or (open_size := _parse_size(f"{order_qty - cum_qty:f}")) is None:
            return self._build_message()
        for tag in (38, 44):
            self._remaining_fields.pop(tag, None)
        text = f"Replace {order_text}, so that {open_size} of a total of {order_qty} are open at {price}"
        return self._finish("replace", text, order=self._order_name, price=price, open=open_size)
