"""Shared benchmark helpers: servers in temporary directories, and runs whose results are verified."""

import itertools
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path

from bulkport import Exchange
from bulkport.bench.load import LoadGenerator, Target

DEMO = (files("bulkport_config") / "exchange.toml").read_text()
DEBIAN = Path(__file__).absolute().parent.parent / "examples" / "tradeclient" / "debian"
ORDERMATCH_SETTINGS = """
[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort={port}
SocketReuseAddress=Y
SocketNodelay=Y
StartTime=00:00:00
EndTime=00:00:00
FileStorePath=store
DataDictionary={dictionary}
ScreenLogShowIncoming=N
ScreenLogShowOutgoing=N
ScreenLogShowEvents=N
[SESSION]
BeginString=FIX.4.2
SenderCompID=EXCH
TargetCompID=CUST
"""
_run_counter = itertools.count()


def make_id_prefix():
    return f"{next(_run_counter)}-"


@contextmanager
def start_bulkport(config=None, data=True):
    """Start an exchange with message logging off, and with --data if `data`."""
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "exchange.toml")
        if config:
            path.write_text(config)
        with Exchange.start(path if config else None, data=Path(directory, "data") if data else None) as exchange:
            yield exchange


@contextmanager
def start_baseline(style, event_loop):
    command = [sys.executable, Path(__file__).with_name("baseline.py").absolute(), style, event_loop]
    with (
        tempfile.TemporaryDirectory() as directory,
        subprocess.Popen(command, cwd=directory, stdout=subprocess.PIPE) as process,
    ):
        try:
            yield int(process.stdout.readline())
        finally:
            process.kill()


@contextmanager
def start_ordermatch():
    """QuickFIX's C++ example, with validation on, a FileStore and no log. It can listen only on every interface.
    Yield its port and its process id."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = ORDERMATCH_SETTINGS.format(port=port, dictionary=DEBIAN / "FIX42.xml")
    with tempfile.TemporaryDirectory() as directory:
        Path(directory, "ordermatch.cfg").write_text(settings)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        command, libraries = [DEBIAN / "ordermatch", "ordermatch.cfg"], {"LD_LIBRARY_PATH": str(DEBIAN)}
        with subprocess.Popen(command, cwd=directory, env=libraries, **pipes) as process:
            try:
                while process.poll() is None and not _is_listening(port):
                    time.sleep(0.01)
                yield port, process.pid
            finally:
                process.kill()


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def connect_driver(port, comp_id):
    return closing(LoadGenerator(Target("127.0.0.1", port, comp_id)))


def run_flow(driver, flow, expects_fills=True, **options):
    result = driver.run_flow(flow, **options)
    if result.problems or (expects_fills and result.filled_contracts != flow.expected_contracts):
        raise SystemExit(f"{result.problems}; {result.filled_contracts} contracts filled of {flow.expected_contracts}")
    if result.is_generator_bound:
        print("  (the generator was the limit in one run)", file=sys.stderr)
    return result


def read_cpu_seconds(pid):
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def get_resident_mb(exchange):
    kilobytes = subprocess.check_output(["ps", "-o", "rss=", "-p", str(exchange._server.process.pid)])
    return int(kilobytes) / 1024
