"""Checks that a scenario uses `oracle: exchange` and its steps together."""

from bulkport.chaos.playback.events import get_event_name
from bulkport.scenario.model import Scenario


def validate_oracle_steps(scenario: Scenario) -> None:
    """Raise InputError if `scenario` has a step that its kind of oracle does not allow."""
    has_oracle = "oracle" in scenario.nodes
    if has_oracle and (len(scenario.parties) != 1 or not scenario.external_parties):
        raise scenario.nodes["oracle"].make_error("`oracle: exchange` needs one party, with `external: yes`")
    for step in scenario.steps:
        if not has_oracle:
            if step.syntax.action == "check_agreement":
                raise step.node.make_error(f"`{step.sentence}` needs `oracle: exchange` at the top of the file")
        elif get_event_name(step) is None or step.is_acceptance_expected:
            raise step.node.make_error(f"a scenario with `oracle: exchange` cannot have `{step.sentence}`")
        elif not (size := step.arguments.get("size", "" if step.syntax.action == "replace" else "1")).isdecimal():
            raise step.node.make_error(f"with `oracle: exchange`, give the size as a whole number, and not {size!r}")
