"""The Case type, and the decorator that registers a module's cases."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from bulkport.certify.boe.applicability import find_protocol_skip_reason
from bulkport.certify.case_context import CaseContext
from bulkport.certify.instruments import OPTION_CASE_IDS
from bulkport.certify.scenario_case import SeriesSelector, play_scenario
from bulkport.external.client_context import ClientPort
from bulkport.scenario.parsing.parser import read_scenario
from fixspec.shared.bundled_config import BUNDLED_CONFIG_DIRECTORY

CASE_DIRECTORY = BUNDLED_CONFIG_DIRECTORY / "certification"
PortType = Literal["logical", "bulk"]
type CaseFunction = Callable[[CaseContext], None]
# returns the reason that the case does not apply to a port, or None
type SkipCondition = Callable[[ClientPort], str | None]


@dataclass(frozen=True)
class Case:
    suite: str
    id: str
    title: str
    function: CaseFunction
    rules: tuple[str, ...]
    required_port_type: PortType | None
    handles_logon: bool  # the case establishes the session itself
    skip_condition: SkipCondition
    is_full_only: bool  # excluded by `--quick`

    def get_skip_reason(self, client_port: ClientPort) -> str | None:
        """Return the reason that this case does not apply to `client_port`, or None."""
        if reason := find_protocol_skip_reason(self.suite, self.id, client_port.is_boe):
            return reason
        if not client_port.trades_options and (self.id in OPTION_CASE_IDS or self.suite in ("spreads", "routing")):
            return "it is for options"
        return self.skip_condition(client_port)


@dataclass
class CaseRegistry:
    """A decorator factory that registers a module's cases. The first line of a function's docstring is the case's
    title."""

    suite: str
    required_port_type: PortType | None = None
    is_full_only: bool = False
    cases: list[Case] = field(default_factory=list)

    def __call__(
        self,
        case_id: str,
        *rules: str,
        required_port_type: PortType | None = None,
        handles_logon: bool = False,
        skip_condition: SkipCondition = lambda client_port: None,
    ) -> Callable[[CaseFunction], CaseFunction]:
        """Return a decorator that registers the case `case_id`, which tests the rule ids `rules`. With `handles_logon`,
        the case establishes the session itself. `skip_condition` returns a skip reason for a port, or None."""

        def register_case(function: CaseFunction) -> CaseFunction:
            title = (function.__doc__ or case_id).splitlines()[0].rstrip(".")
            self.cases.append(
                Case(
                    self.suite,
                    case_id,
                    title,
                    function,
                    rules,
                    required_port_type or self.required_port_type,
                    handles_logon,
                    skip_condition,
                    self.is_full_only,
                )
            )
            return function

        return register_case

    def add_scenario(
        self,
        name: str,
        required_port_type: PortType | None = None,
        skip_condition: SkipCondition = lambda client_port: None,
        select_series: SeriesSelector = lambda context: [context.series],
    ) -> None:
        """Register the scenario file `name`, in CASE_DIRECTORY and without its suffix, as a case with the file's name,
        title and rules. It is played once in each series that `select_series` returns."""
        scenario = read_scenario(CASE_DIRECTORY / f"{name}.yaml")
        function = partial(play_scenario, scenario, select_series)
        port_type = required_port_type or self.required_port_type
        identity = self.suite, scenario.path.stem, scenario.title
        self.cases.append(
            Case(*identity, function, tuple(scenario.rules), port_type, False, skip_condition, self.is_full_only)
        )
