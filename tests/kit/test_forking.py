"""A forked exchange is as isolated as one started as an ordinary subprocess."""

import os
import signal
import subprocess
import sys
from multiprocessing import forkserver

import pytest

from bulkport import Exchange, ExchangeError
from bulkport.forked_process import ForkedProcess
from tests.gateway.conftest import write_config
from tests.support.raw_client import SERIES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="exchanges are forked only on Linux")


def is_exchange_reachable(url):
    try:
        return bool(Exchange.attach(url))
    except ExchangeError:
        return False


def test_forks_have_separate_books_and_exec_ids_and_report_exit_status():
    with Exchange.start() as first, Exchange.start() as second:
        clients = [forked_exchange.client("FIRM") for forked_exchange in (first, second)]
        reports = [client.expect(ClOrdID=client.buy(SERIES, 1, "1.00")) for client in clients]
        assert reports[0][17] != reports[1][17]
        assert [len(forked_exchange.orders()) for forked_exchange in (first, second)] == [1, 1]
        forks = [forked_exchange._server.process for forked_exchange in (first, second)]
        assert [(type(fork), fork.poll()) for fork in forks] == [(ForkedProcess, None)] * 2
        forks[0].kill()
    assert [fork.wait(10) for fork in forks] == [-signal.SIGKILL, 0]


def test_fork_uses_callers_working_directory_and_reports_start_failure(tmp_path, monkeypatch):
    write_config(tmp_path, top="nonsense = 1")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ExchangeError, match=r"exchange\.toml: unknown key 'nonsense'"):
        Exchange.start("exchange.toml")


def test_fork_server_exit_keeps_forks_running_and_later_starts_succeed():
    with Exchange.start() as first:
        fork_server_pid = forkserver._forkserver._forkserver_pid
        os.kill(fork_server_pid, signal.SIGKILL)
        os.waitid(os.P_PID, fork_server_pid, os.WEXITED | os.WNOWAIT)
        with Exchange.start() as second:
            assert first.orders() == second.orders() == []


def test_working_directory_does_not_shadow_standard_library_in_fork_server(tmp_path):
    (tmp_path / "selectors.py").write_text("raise SystemExit('shadowed')")
    script = """
import bulkport.server_process
with bulkport.server_process.use_fork_server(), bulkport.Exchange.start() as exchange:
    print(type(exchange._server.process).__name__)
"""
    script = f"import sys; del sys.path[0]{script}"
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("ForkedProcess\n", "")


def test_fork_exits_when_parent_is_killed(exchange):
    script = """
import sys, bulkport.server_process
with bulkport.server_process.use_fork_server(), bulkport.Exchange.start() as exchange:
    print(exchange.url, flush=True)
    sys.stdin.read()
"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as parent:
        url = parent.stdout.readline().strip()
        assert is_exchange_reachable(url)
        os.kill(parent.pid, signal.SIGKILL)
        exchange.wait_until(lambda: not is_exchange_reachable(url), "the fork to end")
        assert parent.stderr.read() == ""  # stderr closes only once the fork server has exited too
