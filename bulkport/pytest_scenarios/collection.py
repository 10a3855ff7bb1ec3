"""Collect a scenario file as one pytest test for each of its venues, and report the results."""

from collections.abc import Iterator
from functools import partial
from io import StringIO
from pathlib import Path
from typing import Any

import pytest
from rich.console import Console

from bulkport.pytest_plugin import resolve_ini_path
from bulkport.pytest_scenarios.worker_process import ScenarioRequest, WorkerProcess
from bulkport.report.display import format_frame
from bulkport.report.model import Result
from bulkport.report.terminal import print_failure
from bulkport.scenario.model import Scenario
from bulkport.scenario.parsing.parser import read_scenario
from bulkport.scenario.parsing.yaml_document import format_suggestion
from fixspec.shared.text_file import InputError

_PARTY_NAMES_KEY = pytest.StashKey[set[str]]()  # of every collected scenario
_TABLE_WIDTH = 120
_MAX_MESSAGES = 200
_SKIPS_HINT = "Not everything could be checked. With bulkport_allow_skips = true, this test is skipped instead."


def _list_party_names(scenario: Scenario) -> list[str]:
    return [name for party_name, settings in scenario.parties.items() for name in (party_name, settings["comp_id"])]


def _format_failure(result: Result) -> str:
    text = StringIO()
    print_failure(result, Console(file=text, width=_TABLE_WIDTH, color_system=None))
    return f"{result.location}: {result.detail.partition('\n')[0]}\n\n{text.getvalue()}"


class ScenarioTest(pytest.Function):
    """A scenario on one venue. It is a `Function`, so that a project's autouse fixtures apply to it."""

    def __init__(self, *, scenario: Scenario, venue: str | None, **arguments: Any) -> None:
        def run_scenario(_bulkport_scenario_worker: WorkerProcess) -> None:
            self._check_results(_bulkport_scenario_worker.run_scenario(self._build_request()))

        super().__init__(callobj=run_scenario, **arguments)
        self._scenario, self._venue = scenario, venue
        self.add_marker("bulkport_scenario")
        self.extra_keyword_matches.update(scenario.rules)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.name

    def _list_external_parties(self) -> list[str]:
        """Return the names in `bulkport_external` that this scenario has. Fail if no collected scenario has one of the
        names, because Bulkport would then play the client's party itself, and pass."""
        external_names, known_names = self.config.getini("bulkport_external"), self.config.stash[_PARTY_NAMES_KEY]
        for name in external_names:
            if name not in known_names:
                suggestion = format_suggestion(name, sorted(known_names))
                pytest.fail(f"bulkport_external: {name!r} is no party of these scenarios{suggestion}", pytrace=False)
        return [name for name in external_names if name in _list_party_names(self._scenario)]

    def _build_request(self) -> ScenarioRequest:
        config = self.config
        return ScenarioRequest(
            self.path,
            self._venue,
            resolve_ini_path(config, config.getini("bulkport_config")),
            config.getini("bulkport_fix") or None,
            config.getini("bulkport_dialect") or None,
            config.getini("bulkport_timeout"),
            self._list_external_parties(),
            config.getoption("bulkport_driver") or config.getini("bulkport_driver") or None,
            config.getini("bulkport_fix_port"),
        )

    def _check_results(self, results: list[Result] | str) -> None:
        """Fail or skip this test unless all of `results` passed. A string is the reason that the scenario did not
        run."""
        if isinstance(results, str):
            pytest.fail(results, pytrace=False)
        if not results:
            pytest.skip(f"the scenario is not for the venue {self._venue}")
        if (result := results[0]).verdict == "failed":
            lines = (f"{item.label}  {format_frame(item.frame).line}" for item in result.evidence[-_MAX_MESSAGES:])
            self.add_report_section("call", "Bulkport FIX conversation", "\n".join(lines))
            pytest.fail(_format_failure(result), pytrace=False)
        if reasons := [f"{result.location}: {result.detail}" for result in results if result.verdict == "skipped"]:
            if self.config.getini("bulkport_allow_skips"):
                pytest.skip("; ".join(reasons))
            pytest.fail("\n".join([*reasons, _SKIPS_HINT]), pytrace=False)


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[ScenarioTest]:
        try:
            scenario = read_scenario(self.path)
        except InputError as error:
            raise self.CollectError(str(error)) from None
        self.config.stash.setdefault(_PARTY_NAMES_KEY, set()).update(_list_party_names(scenario))
        create_test = partial(ScenarioTest.from_parent, self, scenario=scenario)
        selected_venue = self.config.getini("bulkport_venue") or None
        for venue in [selected_venue] if selected_venue or not scenario.venues else scenario.venues:
            yield create_test(name=f"{self.path.stem}[{venue}]" if venue else self.path.stem, venue=venue)
