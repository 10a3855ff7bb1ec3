"""Play a recording on an embedded exchange, so that `record` can say whether it passes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from bulkport.errors import ExchangeError
from bulkport.record.event_collector import NARROW_RANGE_HINT
from bulkport.report.model import Result
from bulkport.scenario.grammar import STEP_SYNTAXES
from bulkport.scenario.model import Scenario
from bulkport.scenario.parsing.parser import read_scenario
from bulkport.scenario.parsing.yaml_document import MAX_BYTES
from bulkport.scenario.runner import ConfigSummary, RunOptions, run_embedded_scenarios
from bulkport.scenario.target import Target
from fixspec.codec import from_wire, peek_field
from fixspec.masking import mask_text
from fixspec.shared.escaping import escape_line
from fixspec.shared.text_file import InputError

_MAX_DIFFERENCES = 5
_EXPECT_NOTHING_SYNTAX = next(syntax for syntax in STEP_SYNTAXES if syntax.action == "expect_nothing")


@contextmanager
def open_scenario(log_name: str, text: str) -> Iterator[Scenario]:
    """Yield the scenario parsed from `text`. If parsing or the caller's validation fails, raise an InputError that
    names `log_name`."""
    if len(data := text.encode()) > MAX_BYTES:
        raise InputError(f"{log_name}: the scenario would be larger than {MAX_BYTES >> 20} MiB; {NARROW_RANGE_HINT}")
    with TemporaryDirectory(prefix="bulkport-record-") as directory:
        (path := Path(directory) / "scenario").write_bytes(data)
        try:
            yield read_scenario(path)
        except InputError as error:
            if not str(error).startswith(f"{path}:"):
                raise
            reason = str(error).removeprefix(f"{path}:").partition(" ")[2]
            raise InputError(
                f"{log_name}: the recording is not a valid scenario: {reason}; {NARROW_RANGE_HINT}"
            ) from None


def _describe_failure(result: Result) -> str:
    line, reasons = result.location.rpartition(":")[2], [result.detail.partition("\n")[0]]
    reasons += [
        f"{field} is {actual}, and the log has {expected}"
        for field, expected, actual in result.differences[:_MAX_DIFFERENCES]
        if field != "message"
    ]
    texts = (peek_field(evidence.frame, 58) for evidence in result.evidence if evidence.decisive)
    reasons += [f"the exchange's Text(58) is {mask_text(from_wire(text))!r}" for text in texts if text]
    return f"the recording FAILS when it is played, at line {line}: {'; '.join(reasons)}"


def _take_over_external_parties(scenario: Scenario) -> None:
    """Make Bulkport play each external party of `scenario`, and replace each query of that party's books with
    `expects nothing`."""
    for name, settings in scenario.parties.items():
        if settings.pop("external", None):
            scenario.steps = [
                replace(step, syntax=_EXPECT_NOTHING_SYNTAX) if step.sentence.startswith(f"{name} has ") else step
                for step in scenario.steps
            ]


def find_replay_failure(
    log_name: str, text: str, config_path: Path | None, summarize_config: Callable[[Path, str | None], ConfigSummary]
) -> str:
    """Run the scenario in `text`, recorded from `log_name`, with the configuration file `config_path`. Return the
    failure reason, or an empty string if the scenario passes. `summarize_config` validates the configuration.

    The line number in the reason is offset by 1, because the caller inserts one line at the start of the file."""
    with open_scenario(log_name, f"#\n{text}") as scenario:
        scenario.config = config_path  # the scenario's own path is relative to where the user saves it
        _take_over_external_parties(scenario)
        try:
            if config_path:
                summarize_config(config_path, None)
        except InputError as error:
            return f"the recording was not played: {error}"
        try:
            options = RunOptions(None, None, Target(("", 0), "EXCH"))
            results = run_embedded_scenarios({"recording": scenario}, options, summarize_config)
        except ExchangeError as error:
            return escape_line(f"the recording was not played: {error}")
    if options.runner.was_interrupted:
        raise KeyboardInterrupt
    return next((escape_line(_describe_failure(result)) for result in results if result.verdict != "passed"), "")
