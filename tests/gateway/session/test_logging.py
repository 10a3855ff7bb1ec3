"""Logging never blocks the event loop, and it counts the lines that it leaves out."""

import os
import re
import subprocess
import sys

from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from gateway.core.log_output import BackgroundWriter
from gateway.fix.session.message_log import MAX_LINES_PER_INTERVAL
from tests.support.raw_client import RawFixClient, build_order_body


def sum_omitted_counts(log, subject):
    return sum(int(count.replace(",", "")) for count in re.findall(rf"([0-9,]+) {subject} left out", log))


def test_every_message_is_logged_or_counted_and_logging_resumes(start, connect):
    exchange = start(arguments=["--log-level=INFO"])
    raw_client, read_log = connect(exchange), exchange._server.read_log
    raw_client.write(
        b"".join(
            raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body()) for _ in range(5 * MAX_LINES_PER_INTERVAL)
        )
    )
    assert (
        raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields="9999=x|"))[-1].type
        == MsgType.REJECT
    )
    assert "Rejected message" in read_log(), "a warning is not limited by the message rate"

    def is_logging_messages():
        return (
            raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields="1=probe|"))
            and "Account=probe" in read_log()
        )

    def count_unaccounted_messages():
        message_count = sum(item["direction"] != "note" for item in exchange.messages(heartbeats=False))
        return (
            message_count - len(re.findall(r" FIRM (->|<-) ", read_log())) - sum_omitted_counts(read_log(), "messages")
        )

    exchange.wait_until(lambda: count_unaccounted_messages() == 0, "the count of omitted messages")
    assert sum_omitted_counts(read_log(), "messages") > 0
    exchange.wait_until(lambda: count_unaccounted_messages() == 0 and is_logging_messages(), "logging to resume", 30)


def test_exchange_responds_and_stops_while_stderr_is_full():
    read_descriptor, write_descriptor = os.pipe()
    os.set_blocking(write_descriptor, False)
    for size in (4096, 1):
        try:
            while os.write(write_descriptor, bytes(size)):
                pass
        except BlockingIOError:
            continue
    os.set_blocking(write_descriptor, True)
    command = [sys.executable, "-m", "bulkport", "serve", "--fix-port=0", "--http-port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=write_descriptor, text=True) as process:
        try:
            raw_client = RawFixClient(int(re.search(r"fix=\S+:(\d+)", process.stdout.readline())[1]))
            raw_client.logon()
            assert [
                raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body())[0][150] for _ in range(200)
            ] == [ExecType.NEW] * 200
            raw_client.close()
            process.terminate()
            assert process.wait(30) == 0
        finally:
            process.kill()
            os.close(read_descriptor)
            os.close(write_descriptor)


def test_background_writer_counts_the_lines_that_it_drops():
    read_descriptor, write_descriptor = os.pipe()
    writer, line_count = BackgroundWriter(write_descriptor, "utf-8"), 30_000
    for index in range(line_count):
        writer.write(f"{index:099}\n")
    with open(read_descriptor) as reader:
        lines = []
        while "left out" not in (line := reader.readline()):
            lines.append(line)
        assert list(map(int, lines)) == list(range(line_count - sum_omitted_counts(line, "lines")))
        writer.write("resumed\n")
        assert reader.readline() == "resumed\n"
