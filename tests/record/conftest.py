import io
import subprocess
import sys

import pytest

from bulkport.cli.record import _load_target_exchange
from bulkport.fixlog.reader import LogReader
from bulkport.fixlog.source import LogSource
from bulkport.record.event_collector import MessageRange
from bulkport.record.history import HistoryReader
from bulkport.record.recorder import RecordOptions, record_scenario
from tests.check.logs import encode_log
from tests.scenario.conftest import execute_scenario_file

DEMO = _load_target_exchange(None)


def run_bulkport(*arguments, **options):
    command = [sys.executable, "-m", "bulkport", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def make_log_reader(frames, name="fix.log"):
    return LogReader(LogSource(name, io.BytesIO(frames if isinstance(frames, bytes) else encode_log(frames))))


def record_from_log(frames, **options):
    return record_scenario("fix.log", make_log_reader(frames), RecordOptions(DEMO, **options)).text


def record_from_history(exchange, **range_options):
    known_dialects = {port["comp_id"]: port["dialect"] for port in exchange.request("GET", "/ports")}
    choices = RecordOptions(DEMO, MessageRange(**range_options), known_dialects)
    return record_scenario("history", HistoryReader(exchange, choices.message_range), choices).text


def list_fix_frames(exchange):
    """Return the frames that a FIX engine would have logged, without control calls or notes."""
    return [item["raw"] for item in exchange.messages() if item["direction"] in ("in", "out", "resent")]


@pytest.fixture
def replay_scenario(exchange, tmp_path):
    def replay_scenario(text, target_exchange=exchange):
        (path := tmp_path / "recorded.yaml").write_text(text, encoding="utf-8")
        return execute_scenario_file(path, target_exchange)[0]

    return replay_scenario


@pytest.fixture
def assert_replay_passes(replay_scenario):
    def assert_replay_passes(text, **options):
        result = replay_scenario(text, **options)
        assert result.verdict == "passed", f"{result.location} {result.detail} {result.differences}\n{text}"
        return text

    return assert_replay_passes
