"""Parses a scenario's `strategies`: named lists of legs, which a step can use in place of a series."""

import re

from bulkport.scenario.grammar import LEG_SYNTAX, REFERENCE_PATTERN, STRATEGY_NAME
from bulkport.scenario.model import Scenario, Step
from bulkport.scenario.parsing.details_parser import normalize_spacing
from bulkport.scenario.parsing.yaml_document import Node, format_suggestion
from fixspec.builder.multileg import Leg

MAX_LEGS = 100
_ACTIONS_WITH_LEGS = ("order", "enter_house_order", "cross", "enter_house_cross", "ask", "check_book")


def _parse_leg(node: Node, variable_values: dict[str, str]) -> Leg:
    arguments = LEG_SYNTAX.parse_sentence(normalize_spacing(node.get_text()))
    if arguments is None:
        raise node.make_error(
            f"{node.value[:60]!r} should read `{LEG_SYNTAX.template}`, as in `sell 2 XYZ351221C00050000`"
        )
    series = arguments["series"]
    if reference := REFERENCE_PATTERN.fullmatch(series):
        if reference[1] not in variable_values:
            raise node.make_error(
                f"`values` does not give the name {reference[1]!r}{format_suggestion(reference[1], variable_values)}"
            )
        series = variable_values[reference[1]]
    return Leg(series, "buy" if arguments["verb"].lower() == "buy" else "sell", int(arguments.get("count", 1)))


def read_strategies(scenario: Scenario) -> dict[str, list[Leg]]:
    strategies, values = {}, scenario.values | {"series": scenario.series}
    for name, legs in scenario.nodes["strategies"].get_pairs() if "strategies" in scenario.nodes else ():
        if not re.fullmatch(STRATEGY_NAME, name.get_text()):
            raise name.make_error(f"{name.value[:60]!r} should be a small letter, then at most 20 letters or digits")
        if not 0 < len(legs.get_items()) <= MAX_LEGS:
            raise legs.make_error(f"a strategy is a list of 1 to {MAX_LEGS} legs")
        strategies[name.value] = [_parse_leg(leg_node, values) for leg_node in legs.get_items()]
    return strategies


def attach_legs(steps: list[Step], strategies: dict[str, list[Leg]]) -> None:
    for step in steps:
        attach_legs(step.steps, strategies)
        name = step.arguments.get("series", "")
        if name in strategies and step.syntax.action not in _ACTIONS_WITH_LEGS:
            raise step.node.make_error(f"{name} is a strategy, and `{step.syntax.template}` takes a series")
        if name in strategies:
            step.legs = strategies[name]
        elif strategies and name.isalpha() and name.islower():
            raise step.node.make_error(f"`strategies` does not have {name!r}{format_suggestion(name, strategies)}")
