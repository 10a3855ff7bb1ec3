"""The `exchange` fixture, and scenario files as tests. No other Bulkport module is imported and no process starts until
a test or a YAML file needs it."""

from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from bulkport.exchange import Exchange
    from bulkport.pytest_scenarios.worker_process import WorkerProcess

_EXCHANGE_STASH_KEY = pytest.StashKey["Exchange"]()
_SETTING_NAMES = ("config", "venue", "open", "allow_rejects")
_ExchangeKey = tuple[Path | None, str | None, bool]  # the `config`, `venue` and `open` settings


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini(
        "bulkport_config", "exchange.toml for scenarios and the `exchange` fixture (default: the demo exchange)"
    )
    parser.addini("bulkport_venue", "the venue for scenarios and the `exchange` fixture (default: the configuration's)")
    parser.addini("bulkport_open", "whether that exchange takes any CompIDs, version and series", "bool", False)
    parser.addini("bulkport_allow_rejects", "whether a test may pass although it left a Reject unread", "bool", False)
    parser.addini("bulkport_scenarios", "the scenario files and directories (default: found by content)", "paths")
    parser.addini(
        "bulkport_allow_skips", "whether a scenario with a skipped step is skipped, not failed", "bool", False
    )
    parser.addini("bulkport_fix", "the FIX version of a scenario's parties that name none (default: the port's)")
    parser.addini("bulkport_dialect", "the dialect of a scenario's parties that name none (default: the port's)")
    parser.addini("bulkport_timeout", "how many seconds a scenario's step waits", "float", None)
    parser.addini("bulkport_external", "the parties of scenarios that your own client plays", "args")
    parser.addini("bulkport_driver", "the command of the program that takes the instructions for external parties")
    parser.addini("bulkport_fix_port", "the TCP port that your client connects to (default: a free port)", "int", 0)
    parser.addoption("--bulkport-driver", metavar="COMMAND", help="overrides the bulkport_driver setting")


def pytest_configure(config: pytest.Config) -> None:
    marker = "bulkport(config=None, venue=None, open=False, allow_rejects=False): settings of the `exchange` fixture"
    config.addinivalue_line("markers", marker)
    config.addinivalue_line("markers", "bulkport_scenario: a test that Bulkport collected from a scenario file")
    for path in config.getini("bulkport_scenarios"):
        if not path.exists():
            raise pytest.UsageError(f"bulkport_scenarios names {path}, which does not exist")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    """Return a collector for `file_path` if it is a YAML file in `bulkport_scenarios` or, without that setting, if its
    content is that of a scenario."""
    if file_path.suffix.lower() not in (".yaml", ".yml") or file_path.name.startswith("."):
        return None
    if scenario_paths := parent.config.getini("bulkport_scenarios"):
        is_scenario = any(file_path.resolve().is_relative_to(path.resolve()) for path in scenario_paths)
    else:
        from bulkport.pytest_scenarios.detection import is_scenario_file

        is_scenario = is_scenario_file(file_path)
    if not is_scenario:
        return None
    from bulkport.pytest_scenarios.collection import ScenarioFile

    return ScenarioFile.from_parent(parent, path=file_path)


@pytest.fixture(scope="session")
def _bulkport_scenario_worker() -> Iterator[WorkerProcess]:
    from bulkport.pytest_scenarios.worker_process import WorkerProcess

    with closing(WorkerProcess()) as worker:
        yield worker


@pytest.fixture(scope="session")
def _bulkport_exchanges() -> Iterator[dict[_ExchangeKey, Exchange]]:
    """Yield the session-scoped cache of one exchange per configuration. Each xdist worker is a separate process, with
    its own exchanges and TCP ports."""
    running: dict[_ExchangeKey, Exchange] = {}
    yield running
    for running_exchange in running.values():
        running_exchange.close()


def _get_settings(item: pytest.Item) -> dict[str, Any]:
    """Return the ini file's settings, overridden by the `bulkport` markers of `item`."""
    settings = {name: item.config.getini(f"bulkport_{name}") for name in _SETTING_NAMES}
    for marker in reversed(list(item.iter_markers("bulkport"))):
        if marker.args or marker.kwargs.keys() - settings.keys():
            pytest.fail("the bulkport marker takes only config=, venue=, open= and allow_rejects=", pytrace=False)
        settings |= {name: value for name, value in marker.kwargs.items() if value is not None}
    for name in ("open", "allow_rejects"):
        if not isinstance(settings[name], bool):
            pytest.fail(f"the bulkport marker has {name}={settings[name]!r}; give True or False", pytrace=False)
    return settings


def resolve_ini_path(config: pytest.Config, path: str) -> Path | None:
    """Return `path` relative to the directory of the settings file of `config`, or None if `path` is empty."""
    return (config.inipath.parent if config.inipath else config.rootpath) / path if path else None


def _get_exchange_key(item: pytest.Item) -> _ExchangeKey:
    settings = _get_settings(item)
    return resolve_ini_path(item.config, settings["config"]), settings["venue"] or None, settings["open"]


@pytest.fixture
def exchange(request: pytest.FixtureRequest, _bulkport_exchanges: dict[_ExchangeKey, Exchange]) -> Exchange:
    """Return a running Bulkport exchange, reset to its initial state and configured for the test of `request`."""
    from bulkport.errors import ExchangeError
    from bulkport.exchange import Exchange

    config, venue, is_open = key = _get_exchange_key(request.node)
    try:
        _bulkport_exchanges[key].reset()
    except KeyError, ExchangeError:  # the first use, or an earlier test stopped it
        if stopped := _bulkport_exchanges.pop(key, None):
            stopped.close()
        try:
            _bulkport_exchanges[key] = Exchange.start(config, venue=venue, open=is_open)
        except ExchangeError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
    request.node.stash[_EXCHANGE_STASH_KEY] = _bulkport_exchanges[key]
    return _bulkport_exchanges[key]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None]:
    """Fail the test `item`, even if its assertions pass, if an unexpected Reject or BusinessMessageReject occurred."""
    yield
    if _EXCHANGE_STASH_KEY in item.stash and not _get_settings(item)["allow_rejects"]:
        from bulkport.errors import ExchangeError
        from bulkport.rejects import list_unexpected_rejects

        with suppress(ExchangeError):  # the test has stopped the exchange
            if rejects := list_unexpected_rejects(item.stash[_EXCHANGE_STASH_KEY]):
                advice = "If that is intended, expect it, or use @pytest.mark.bulkport(allow_rejects=True)."
                pytest.fail("\n".join(["The test did not expect these rejects:", *rejects, advice]), pytrace=False)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and _EXCHANGE_STASH_KEY in item.stash:
        from bulkport.errors import ExchangeError

        try:
            conversation = item.stash[_EXCHANGE_STASH_KEY].conversation() or "(no messages)"
        except ExchangeError as error:
            conversation = str(error)
        report.sections.append(("Bulkport FIX conversation", conversation))
    return report
