"""Finds and parses the scenario files that the command line selects."""

from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

from bulkport.scenario.model import Scenario
from bulkport.scenario.parsing.parser import read_scenario
from bulkport.scenario.parsing.yaml_document import format_suggestion
from fixspec.shared.bundled_config import BUNDLED_CONFIG_DIRECTORY
from fixspec.shared.text_file import InputError

RULE_BOOK_DIRECTORY = BUNDLED_CONFIG_DIRECTORY / "scenarios"
_MAX_ERRORS_SHOWN = 20


def _list_scenario_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(
        file
        for file in path.rglob("*")
        if file.suffix.lower() in (".yaml", ".yml")
        and not file.is_dir()
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
    )
    if not files:
        raise InputError(f"{path}: there is no .yaml or .yml file in this directory")
    return files


def _matches_selector(scenario_name: str, scenario: Scenario, selector: str) -> bool:
    """Return True if `selector` equals `scenario_name` or a rule id of `scenario`, or is a prefix that ends at a
    hyphen. For example, LOCK-1 does not match LOCK-10."""
    return any(
        fnmatch(candidate.lower(), pattern)
        for candidate in (scenario_name, scenario.path.stem, *scenario.rules)
        for pattern in (selector.lower(), f"{selector.lower()}-*")
    )


def find_scenarios(paths: Sequence[Path], scenario_filters: Sequence[str] = ()) -> dict[str, Scenario]:
    """Return the scenarios in `paths` by name, filtered by `scenario_filters` if any are given. Every file is parsed
    before any scenario runs, and the first error in each file is reported."""
    files = {file.resolve(): file for path in paths for file in _list_scenario_files(path)}.values()
    stem_counts = Counter(file.stem for file in files)
    scenarios, errors = {}, []
    for file in files:
        try:
            scenarios[file.stem if stem_counts[file.stem] == 1 else str(file)] = read_scenario(file)
        except InputError as error:
            errors.append(str(error))
    if errors:
        overflow_note = [f"and {len(errors) - _MAX_ERRORS_SHOWN} more files"] if len(errors) > _MAX_ERRORS_SHOWN else []
        raise InputError("\n".join(errors[:_MAX_ERRORS_SHOWN] + overflow_note))
    selectors = [selector.strip() for argument in scenario_filters for selector in argument.split(",")]
    for selector in selectors:
        if not any(_matches_selector(name, scenario, selector) for name, scenario in scenarios.items()):
            choices = [*scenarios, *(rule for scenario in scenarios.values() for rule in scenario.rules)]
            raise InputError(
                f"--only {selector!r} matches no scenario's name or rule{format_suggestion(selector, choices)}"
            )
    return {
        name: scenario
        for name, scenario in scenarios.items()
        if not selectors or any(_matches_selector(name, scenario, selector) for selector in selectors)
    }
