"""The QuickFIX/J and quickfixgo examples pass certification, with validation on.

A run mostly waits on timers, so each test starts all of its runs at once."""

import json
import re
import shlex
import shutil
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import pytest

from bulkport.starter_files import write_starter_files
from tests.certify.conftest import start_certify
from tests.interop.conftest import EXAMPLES, require_dependency
from tests.scenario.conftest import run_scenarios_command

CASE_COUNT_BY_VERSION = {"4.2": 134, "4.4": 149, "5.0sp2": 149}  # standard FIX 4.2 has no spreads
STOCK_CASES = "gap,partial-fills,replace-chain,cancel-too-late,bust"
STARTER_CASES_FLAG = "--case=logon,gap,replace-chain,two-sided-quote"


def run_build_command(directory, *command):
    completed = subprocess.run(command, cwd=directory, capture_output=True, text=True, timeout=900)
    require_dependency(
        completed.returncode == 0, f"{shlex.join(command)} failed:\n{completed.stdout}{completed.stderr}"
    )
    return completed.stdout.strip()


def build_quickfixj(directory):
    """Return the driver's command, and what precedes a settings file on it."""
    run_build_command(directory, "mvn", "--batch-mode", "--quiet", "package")
    return ["java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-jar", f"{directory}/target/client.jar"], []


def build_quickfixgo(directory):
    run_build_command(directory, "go", "build", "-o", "client")
    module = run_build_command(directory, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/quickfixgo/quickfix")
    return [f"{directory}/client", "-dictionaries", f"{module}/spec"], ["-settings"]


BUILDERS = {"quickfixj": (build_quickfixj, ("java", "mvn")), "quickfixgo": (build_quickfixgo, ("go",))}


@pytest.fixture(scope="module")
def drivers(tmp_path_factory):
    """The driver of each engine whose toolchain is installed, built in a copy of its example."""
    drivers_by_engine = {}
    for engine, (build_driver, programs) in BUILDERS.items():
        if all(map(shutil.which, programs)):
            directory = tmp_path_factory.mktemp(engine)
            shutil.copytree(EXAMPLES / engine, directory, ignore=shutil.ignore_patterns("target"), dirs_exist_ok=True)
            drivers_by_engine[engine] = build_driver(directory)
    return drivers_by_engine


def require_every_engine(drivers):
    """Call this last, so that the engines that are installed are still tested."""
    missing_engines = BUILDERS.keys() - drivers.keys()
    require_dependency(not missing_engines, f"{sorted(missing_engines)} need Java 25 with Maven 3.10, or Go 1.27")


def certify_engine(directory, driver_command, *flags):
    """Run `bulkport certify` in `directory`, and return its output and results. A Reject either way fails its case."""
    directory.mkdir(exist_ok=True)
    flags = [*flags, "--fix-port=0", "--timeout=30", "--report=report", "--driver", shlex.join(driver_command)]
    with start_certify(*flags, cwd=directory, stderr=subprocess.STDOUT) as process:
        try:
            output = process.communicate(timeout=900)[0]
        finally:
            process.terminate()
    assert process.returncode == 0, f"{directory.name}:\n{output}"
    return output, json.loads((directory / "report/report.json").read_text())["results"]


def test_engines_pass_full_certification_with_their_stock_dictionaries(drivers, tmp_path):
    def certify_version(engine, version):
        flags = ["--comp-id=OMS", "--bulk-comp-id=QUOTER", "--dialect=standard", f"--fix={version}"]
        output, results = certify_engine(tmp_path / f"{engine}-{version}", drivers[engine][0], *flags)
        assert [result["verdict"] for result in results] == ["passed"] * CASE_COUNT_BY_VERSION[version], output
        assert re.search(r"OMS received [1-9]\d* snapshots and [1-9]\d* increments", output), output

    with ThreadPoolExecutor(6) as pool:
        for future in [pool.submit(certify_version, *run) for run in product(drivers, CASE_COUNT_BY_VERSION)]:
            future.result()
    require_every_engine(drivers)


def test_engines_trade_with_the_starter_files(drivers, tmp_path):
    def certify_starter_files(engine, dialect, version):
        directory, (command, settings_flag) = tmp_path / f"{engine}-{dialect}-{version}", drivers[engine]
        write_starter_files(directory, version, dialect)
        flags = ["--config=exchange.toml", "--comp-id=CUST", "--bulk-comp-id=ALPHBULK", STARTER_CASES_FLAG]
        output, results = certify_engine(directory, [*command, *settings_flag, "initiator.cfg"], *flags)
        assert [result["verdict"] for result in results] == ["passed"] * 4, output

    ports = [("bulkport", "4.2"), ("bulkport", "5.0sp2"), ("standard", "5.0sp2")]
    with ThreadPoolExecutor(6) as pool:
        for future in [pool.submit(certify_starter_files, engine, *port) for engine, port in product(drivers, ports)]:
            future.result()
    require_every_engine(drivers)


def write_edited_dictionary(jar_path, output_path):
    """Write QuickFIX/J's FIX 4.4 dictionary, with two new required fields, and with no AvgPx or trade correction."""
    (library_path,) = Path(jar_path).parent.glob("dependency/quickfixj-messages-all*.jar")
    root = ElementTree.fromstring(zipfile.Path(library_path, "FIX44.xml").read_bytes())
    report, exec_type = root.find("messages/message[@msgtype='8']"), root.find("fields/field[@name='ExecType']")
    report.remove(report.find("field[@name='AvgPx']"))
    exec_type.remove(exec_type.find("value[@enum='G']"))
    for parent, tag, name in (
        (report, "7002", "VenueCode"),
        (root.find("messages/message[@msgtype='9']"), "7003", "Tier"),
    ):
        ElementTree.SubElement(parent, "field", name=name, required="Y")
        ElementTree.SubElement(root.find("fields"), "field", number=tag, name=name, type="INT")
    output_path.write_bytes(ElementTree.tostring(root))


def test_quickfixj_trades_a_stock_with_an_edited_dictionary(drivers, tmp_path):
    require_dependency("quickfixj" in drivers, "QuickFIX/J needs Java 25 with Maven 3.10")
    command = drivers["quickfixj"][0]
    write_edited_dictionary(command[-1], tmp_path / "acme.xml")
    flags = ["--comp-id=OMS", "--dictionary=acme.xml", "--series=AAPL", f"--case={STOCK_CASES},correction"]
    output, results = certify_engine(tmp_path, command, *flags)
    assert {result["id"]: result["verdict"] for result in results} == dict.fromkeys(STOCK_CASES.split(","), "passed")
    assert "correction, as acme.xml cannot express" in " ".join(output.split())


def test_engines_play_scenarios_with_a_dropped_and_a_duplicate_fill(drivers):
    paths = [EXAMPLES / "scenarios/lost-fill.yaml", EXAMPLES / "certification/duplicate-fill.yaml"]

    def play_scenarios(engine):
        flags = ["--external=CUST", "--dialect=standard", "--fix=4.4", "--fix-port=0", "--timeout=30"]
        return run_scenarios_command(*paths, *flags, "--driver", shlex.join(drivers[engine][0]))

    with ThreadPoolExecutor(2) as pool:
        for process in pool.map(play_scenarios, drivers):
            assert "PASSED: 2 passed" in process.stdout, process.stdout + process.stderr
    require_every_engine(drivers)
