"""Compares the client's request with the reference message, which Bulkport would have sent for the same step."""

from collections import Counter
from collections.abc import Collection, Mapping
from decimal import Decimal

from bulkport.expectation import Expectation
from bulkport.external.client_context import ClientContext
from bulkport.external.message_rules.order_rules import list_condition_tags
from bulkport.external.operators.protocol import parse_number
from bulkport.external.series_symbols import SERIES_SPELLING_TAGS, list_series_symbols
from bulkport.fixlog.fields import parse_leg_osi_symbol
from bulkport.legs import is_strategy
from bulkport.report.model import Difference
from bulkport.runner.errors import CaseFailedError
from bulkport.scenario.external.session import describe_request
from bulkport.scenario.grammar import ABSENT
from bulkport.scenario.model import StepDetails
from fixspec import codec
from fixspec.builder.orders import NEW_ORDER_TYPES, REPLACE_TYPES
from fixspec.field_values import Side, TimeInForce
from fixspec.message import Message, format_value
from fixspec.message_types import MsgType
from fixspec.names import format_tag, get_field_name

CROSS_TYPES = (MsgType.NEW_ORDER_CROSS, MsgType.NEW_ORDER_CROSS_MULTILEG)
_MULTILEG_TYPES = (MsgType.NEW_ORDER_MULTILEG, MsgType.NEW_ORDER_CROSS_MULTILEG)
CLIENT_CHOSEN_TAGS = frozenset({21, 60, 299, 302, 304, 548, 654})
_SELL_SIDES = (Side.SELL, Side.OPPOSITE, "5", "6")  # the last two are short sales
# For a field and value, the other fields and values that have the same meaning.
_EQUIVALENT_FIELDS = {
    (9303, "P"): ((18, "6"),),
    (18, "6"): ((9303, "P"),),
    (47, "C"): ((204, "0"), (528, "A")),
    (47, "F"): ((204, "1"), (528, "P")),
}
_EQUIVALENT_TAGS = {111: 1138, 1138: 111}


def get_side_sign(message: Message) -> int:
    return -1 if message.get(54) in _SELL_SIDES else 1


def get_instrument(message: Message) -> str | None:
    """Return the OSI symbol that `message` identifies in any spelling, or else its Symbol(55)."""
    return next(iter(list_series_symbols(message)), message.get(55))


def _has_equivalent_field(request: Message, tag: int, value: str | None) -> bool:
    if value is None:
        return False
    if tag == 18 and sorted(value.split()) == sorted((request.get(18) or "").split()):
        return True
    alternatives = [*_EQUIVALENT_FIELDS.get((tag, value), ()), (_EQUIVALENT_TAGS.get(tag, tag), value)]
    return tag not in request and any(request.has(*alternative) for alternative in alternatives)


def compare_fields(request: Message, expected_fields: Mapping[int, str | None]) -> list[Difference]:
    """Return the differences of `request` from `expected_fields`, in which None means that the field is absent."""
    return [
        (format_tag(tag), expected, actual)
        for tag, value in expected_fields.items()
        if not _has_equivalent_field(request, tag, value)
        for _, expected, actual in Expectation(None, {tag: value}).list_differences(request)
    ]


def require_no_differences(request: Message, differences: list[Difference]) -> None:
    """Raise CaseFailedError if the client's `request` has `differences` from its step."""
    if not differences:
        return
    if differences[0][0] == "MsgType":
        reason = f"the client sent a request that no step expects here: {describe_request(request)}"
    else:
        details = "; ".join(
            f"{field} is {actual} and should be {expected}" for field, expected, actual in differences[:10]
        )
        request_ids = "".join(f" ({get_field_name(tag)} {request[tag][:80]})" for tag in (11, 117) if tag in request)
        reason = f"in the client's {request.name}, {details}{request_ids}"
    raise CaseFailedError(reason, differences, request)


def select_fields(reference: Message, tags: Collection[int]) -> dict[int, str | None]:
    return {tag: reference.get(tag) for tag in tags if tag not in SERIES_SPELLING_TAGS | CLIENT_CHOSEN_TAGS}


def _compare_instrument(request: Message, reference: Message) -> list[Difference]:
    expected, actual = get_instrument(reference), get_instrument(request)
    return [] if expected in (None, actual) else [(format_tag(55), str(expected), actual or ABSENT)]


def _prefix_differences(prefix: str, differences: list[Difference]) -> list[Difference]:
    return [(f"{prefix} {field}", expected, actual) for field, expected, actual in differences]


def _compare_groups(request: Message, reference: Message, details: StepDetails) -> list[Difference]:
    """Compare each repeating group that `details` lists, entry by entry, in the fields that `details` gives."""
    differences = []
    for tag, declared_entries in details.groups.items():
        entries, reference_entries = request.entries(tag), reference.entries(tag)
        if len(entries) != len(reference_entries):
            differences.append((get_field_name(tag), str(len(reference_entries)), str(len(entries))))
        for number, (entry, reference_entry, declared) in enumerate(
            zip(entries, reference_entries, declared_entries, strict=False), 1
        ):
            entry_differences = compare_fields(entry, select_fields(reference_entry, declared.fields))
            entry_differences += _compare_instrument(entry, reference_entry)
            entry_differences += _compare_groups(entry, reference_entry, declared)
            differences += _prefix_differences(f"entry {number}", entry_differences)
    return differences


def list_cross_orders(cross: Message) -> list[Message]:
    """Return each order of `cross` with its side's fields, the agency order first."""
    agency_side = next((cross.get(tag) for tag in (550, 54) if cross.get(tag) in (Side.BUY, Side.SELL)), None)
    orders = []
    for side in sorted(cross.entries(552), key=lambda side: side.get(54) != agency_side):
        side_pairs = side.pairs[: side.tags.index("78")] if 78 in side else side.pairs
        for allocation in side.entries(78) or [side]:
            quantity = allocation.get(80) or allocation.get(38) or "0"
            orders.append(Message(codec.join_fields([(38, quantity), *allocation.pairs, *side_pairs])))
    return orders


class RequestComparison:
    def __init__(self, context: ClientContext, request: Message, reference: Message, details: StepDetails) -> None:
        """Compare `request`, from the client of `context`, with `reference`, the message of the step with
        `details`."""
        self._context, self._request, self._reference, self._details = context, request, reference, details

    @property
    def is_mirrored(self) -> bool:
        """True if the request is for the reference's spread with the side, the legs and the price all reversed."""
        return self._reference.type == MsgType.NEW_ORDER_MULTILEG and get_side_sign(self._request) != get_side_sign(
            self._reference
        )

    def _count_leg_contracts(self, message: Message) -> Counter[str]:
        """Return the signed contracts of each series in one unit of the spread in `message`."""
        legs = [
            (parse_leg_osi_symbol(leg.text_by_tag) or leg.get(600) or "", leg.get(624) in _SELL_SIDES, leg.get(623))
            for leg in message.entries(555)
        ]
        if not legs and is_strategy(symbol := message.get(55) or "", self._context.client_port.dialect_spec):
            strategies = self._context.exchange.strategies()
            legs = [
                (leg["series"], leg["side"] == "sell", str(leg["ratio"]))
                for strategy in strategies
                if symbol in (strategy["strategy"], strategy["cboe_symbol"])
                for leg in strategy["legs"]
            ]
        contracts: Counter[str] = Counter()
        sign = get_side_sign(message) if message.type == MsgType.NEW_ORDER_MULTILEG else 1
        for series, is_sell, ratio in legs:
            contracts[series] += sign * (-1 if is_sell else 1) * int(parse_number(ratio or "1") or 0)
        return contracts

    def _compare_legs(self) -> list[Difference]:
        expected, actual = self._count_leg_contracts(self._reference), self._count_leg_contracts(self._request)
        if not expected:
            return _compare_instrument(self._request, self._reference)
        return [
            (f"contracts of {series} a unit", f"{expected[series]:+}", f"{actual[series]:+}")
            for series in dict.fromkeys([*expected, *actual])
            if expected[series] != actual[series]
        ]

    def _list_unrequested_conditions(self) -> list[Difference]:
        return [
            (format_tag(tag), ABSENT, format_value(tag, self._request[tag]))
            for tag in list_condition_tags(self._request)
            if tag not in self._reference and _EQUIVALENT_TAGS.get(tag, tag) not in self._reference
        ]

    def _build_order_fields(self) -> dict[int, str | None]:
        request, reference = self._request, self._reference
        fields = select_fields(reference, [tag for tag in (54, 38, 40, 44) if tag in reference])
        is_day = request.get(59) is None or self._context.is_good_till_today(request)
        if (time_in_force := reference.get(59) or TimeInForce.DAY) != TimeInForce.DAY or (
            44 in reference and not is_day
        ):
            fields[59] = time_in_force
        if reference.type == MsgType.NEW_ORDER_MULTILEG:  # the legs' contracts include the side
            fields.pop(54, None)
            if self.is_mirrored and (price := parse_number(reference.get(44) or "")):
                fields[44] = str(Decimal(0) - price)
        return fields

    def _compare_cross_orders(self) -> list[Difference]:
        orders, reference_orders = list_cross_orders(self._request), list_cross_orders(self._reference)
        if len(orders) != len(reference_orders):
            return [("orders", str(len(reference_orders)), str(len(orders)))]
        differences = []
        for index, (order, reference_order) in enumerate(zip(orders, reference_orders, strict=True)):
            declared = self._details.parties.get("contras" if index else "agency", [])[max(index - 1, 0) :][:1]
            tags = {54, 38, 47, 528, *(tag for details in declared for tag in details.fields)}
            fields = select_fields(reference_order, [tag for tag in tags if tag in reference_order])
            differences += _prefix_differences(f"contra {index}" if index else "agency", compare_fields(order, fields))
        return differences

    def list_differences(self, amendment_fields: Mapping[int, str | None]) -> list[Difference]:
        """Return the (field, expected, received) differences. `amendment_fields` are the expected fields of a cancel or
        a replace that depend on its order's state."""
        request, reference, details = self._request, self._reference, self._details
        if request.type != reference.type and not (request.type in REPLACE_TYPES and reference.type in REPLACE_TYPES):
            return [("MsgType", reference.name, request.name)]
        declared_tags = [tag for tag in details.fields if tag not in (41, 37) or not amendment_fields]
        fields, differences = select_fields(reference, declared_tags), []
        if reference.type in NEW_ORDER_TYPES:
            fields = {tag: value for tag, value in fields.items() if tag not in (54, 59)} | self._build_order_fields()
        elif reference.type in CROSS_TYPES:
            fields |= select_fields(reference, (44, 549))
            differences += self._compare_cross_orders()
        elif 7700 in reference:
            fields |= select_fields(reference, (7700, 115)) | {55: reference.get(55)}
        if reference.type in (*NEW_ORDER_TYPES, *REPLACE_TYPES):
            differences += self._list_unrequested_conditions()
        has_legs = reference.type in _MULTILEG_TYPES or 555 in reference
        if has_legs:
            differences += self._compare_legs()
        elif not amendment_fields and (reference.type in (*NEW_ORDER_TYPES, *CROSS_TYPES) or 55 in details.fields):
            differences += _compare_instrument(request, reference)
        groups = {tag: entries for tag, entries in details.groups.items() if not (has_legs and tag == 555)}
        differences += _compare_groups(request, reference, StepDetails(groups=groups))
        return compare_fields(request, fields | dict(amendment_fields)) + differences
