"""Turns a sending step into the driver's instruction, and decides whether the client must carry it out."""

from decimal import Decimal

from bulkport.chaos.playback.oracle import QUOTE_SIDE_NAMES, Oracle
from bulkport.chaos.playback.requests import RequestTracker, TrackedInstruction, TrackedOrder
from bulkport.external.client_context import ClientPort
from bulkport.scenario.external.instructions import InstructionBuilder
from bulkport.scenario.model import Step
from bulkport.scenario.steps.message_builder import build_step_message
from bulkport.scenario.variables import Variables
from fixspec import codec
from fixspec.message import Message


def list_step_series(step: Step, variables: Variables) -> list[tuple[str | None, str]]:
    """Return each series that `step` orders or quotes, after the name that the step gives to the order or quote."""
    if step.syntax.action not in ("order", "quote"):
        return []
    name = step.arguments.get("name")
    named_series = (
        [(name, leg.series) for leg in step.legs]
        or [(entry.options.get("as"), entry.fields.get(55, "$series")) for entry in step.details.groups.get(295, ())]
        or [(name, step.arguments.get("series", "$series"))]
    )
    return [(name, variables.substitute_references(series)) for name, series in named_series]


def _build_amendment(step: Step, variables: Variables, order: TrackedOrder) -> TrackedInstruction:
    if step.syntax.action == "cancel":
        return TrackedInstruction("cancel", {"order": order.driver_name}, f"Cancel {order.name}.", order)
    size, price = (variables.substitute_references(step.arguments[key]) for key in ("size", "price"))
    open_size = max(1, int(size) - int(max(order.cum_qtys)))
    text = f"Replace {order.name}, so that {open_size} are open at {price}."
    return TrackedInstruction("replace", {"order": order.driver_name, "price": price, "open": open_size}, text, order)


type _QuoteSizes = dict[tuple[str, str], int]  # by series and side, without the sizes of 0


def _apply_quote_instructions(instructions: list[TrackedInstruction], oracle: Oracle) -> _QuoteSizes:
    """Return the sizes that the quotes in the book would have after `instructions`."""
    sizes = {(view["series"], view["side"]): int(view["size"]) for view in oracle.open_orders if view["quote"]}
    for instruction in instructions:
        if "quotes" not in instruction.parameters:
            sizes.clear()
        for quote in instruction.parameters.get("quotes", ()):
            sides = (side for side in QUOTE_SIDE_NAMES.items() if side[1] in quote)
            sizes |= {(quote["series"], side): quote[f"{side_name}_size"] for side, side_name in sides}
    return {key: size for key, size in sizes.items() if size}


def _has_quote_change(instruction: TrackedInstruction, earlier: list[TrackedInstruction], oracle: Oracle) -> bool:
    """Return True if the quote `instruction` changes a size that the `earlier` instructions leave in the book. If not,
    the client need send nothing."""
    return _apply_quote_instructions([*earlier, instruction], oracle) != _apply_quote_instructions(earlier, oracle)


def _has_effect(instruction: TrackedInstruction, oracle: Oracle) -> bool:
    if instruction.order is None:
        return _has_quote_change(instruction, [], oracle)
    view, parameters = instruction.order.view, instruction.parameters
    if view and instruction.action == "replace":
        has_same_price = abs(Decimal(view["limit"])) == abs(Decimal(parameters["price"]))
        return not (has_same_price and Decimal(view["size"]) == parameters["open"])
    return view is not None or instruction.action not in ("cancel", "replace")


def list_overdue_instructions(tracker: RequestTracker, oracle: Oracle) -> list[TrackedInstruction]:
    """Return the instructions that the client must send as soon as none of its requests is pending."""
    return [item for item in tracker.list_unsent_instructions() if item.is_required and _has_effect(item, oracle)]


def build_instruction(
    step: Step, variables: Variables, client_port: ClientPort, tracker: RequestTracker, oracle: Oracle
) -> TrackedInstruction | None:
    """Return the instruction that `step` gives the client on `client_port`, or None if the step's order was never sent
    or the client knows that it has ended."""
    if "id" in step.arguments:
        order = tracker.orders.get(step.arguments["id"])
        return _build_amendment(step, variables, order) if order and not order.is_known_closed else None
    dialect, name = client_port.dialect_spec, step.arguments.get("name", f"line{step.node.line}")
    msg_type, pairs, _ = build_step_message(step, variables, dialect, None)
    reference = Message(codec.encode(dialect.version.begin_string, [(35, msg_type), *pairs]))
    driver_name = variables.generate_id(name)
    builder = InstructionBuilder(step, reference, dialect, driver_name, variables.is_generated_id)
    action, text, parameters = builder.build_request(None)
    if action in ("order", "spread"):
        return TrackedInstruction(action, parameters, text, TrackedOrder(name, driver_name, action == "spread"))
    if action not in ("quote", "cancel_quotes"):
        raise step.node.make_error(f"with `oracle: exchange`, a step cannot need the driver's action `{action}`")
    tracker.series_by_quote_name |= {name: series for name, series in list_step_series(step, variables) if name}
    instruction = TrackedInstruction(action, parameters, text, None)
    instruction.is_required = _has_quote_change(instruction, tracker.recent_quote_instructions, oracle)
    return instruction
