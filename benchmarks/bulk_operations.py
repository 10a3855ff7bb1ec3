"""Bulk operations: the longest that a bystander waits, as a share of the time that it took to enter the orders.

python benchmarks/bulk_operations.py [--orders N] [--series N] [OPERATION ...]"""

import argparse
import itertools
import socket
import threading
import time
from contextlib import contextmanager

from harness import DEMO, start_bulkport

from fixspec import codec

REPORT = b"\x0135=8\x01"
CONFIG = f'{DEMO}\n[[ports]]\ncomp_id = "BIG"\nefid = "CUST"\nfix = "4.4"\ncancel_on_disconnect = true\n'


class CountingClient:
    """A client that only counts the messages that it receives, so that it is faster than the exchange."""

    def __init__(self, exchange, name, version="FIX.4.4", heartbeat=0):
        self.socket = socket.create_connection((exchange.host, exchange.fix_port), timeout=120)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.name, self.version, self.seq_nums, self.remainder = name, version, itertools.count(1), b""
        self.send_message("A", f"98=0|108={heartbeat}|141=Y")

    def encode_message(self, msg_type, body):
        now = codec.format_timestamp(time.time_ns())
        text = f"35={msg_type}|49={self.name}|56=EXCH|34={next(self.seq_nums)}|52={now}|{body}"
        return codec.encode(self.version, (field.split("=") for field in text.split("|"))).encode()

    def send_message(self, msg_type, body):
        self.socket.sendall(self.encode_message(msg_type, body))

    def read_messages(self, count, marker=REPORT):
        while count > 0:
            if not (data := self.socket.recv(1 << 20)):
                raise SystemExit(f"{self.name} was cut off with {count:,} still to come")
            data, self.remainder = self.remainder + data, data[1 - len(marker) :]
            count -= data.count(marker)


def make_symbol(number):
    return f"ZVZZT351221C{number + 1:06}00"


def enter_orders(client, order_count, series, extra_fields=""):
    """Send `order_count` orders, and return the seconds until all are acknowledged."""
    frames = [
        client.encode_message(
            "D", f"11=B{n}|55={make_symbol(n % series)}|54=1|38=1|40=2|44=1.{n // series % 100:02}{extra_fields}"
        )
        for n in range(order_count)
    ]
    writer = threading.Thread(target=client.socket.sendall, args=(b"".join(frames),))
    started = time.perf_counter()
    writer.start()
    client.read_messages(order_count)
    writer.join()
    return time.perf_counter() - started


@contextmanager
def run_probe_client(exchange, latencies):
    """Run a client with HeartBtInt 1 that sends orders back to back, appending each round trip to `latencies`."""
    client, done = CountingClient(exchange, "FIRM", "FIX.4.2", heartbeat=1), threading.Event()

    def send_orders():
        for number in itertools.count():
            started = time.perf_counter()
            client.send_message("D", f"11=S{number}|55={make_symbol(0)}|54=2|38=1|40=2|44=9.00|59=3")
            client.read_messages(1, f"\x0111=S{number}\x01".encode())
            latencies.append(time.perf_counter() - started)
            if done.wait(0.002):
                client.socket.close()
                return

    thread = threading.Thread(target=send_orders)
    thread.start()
    exchange.wait_until(lambda: latencies, "the bystander's first answer")
    yield
    done.set()
    thread.join()
    if client.socket.fileno() != -1:
        raise SystemExit("the bystander failed")


def run_mass_cancel(exchange, client, order_count):
    client.send_message("q", f"11=M|530=7|60={codec.format_timestamp(time.time_ns())}")
    client.read_messages(order_count)


def run_close(exchange, client, order_count):
    exchange.set_state("closed")
    client.read_messages(order_count)


def run_reset_logon(exchange, client, order_count):
    """Disconnect, which cancels the port's orders, and log on again once all the reports are queued."""
    client.socket.close()
    exchange.wait_until(
        lambda: exchange.port("BIG")["next_out"] > 2 * order_count, "the reports to be held", timeout=120
    )
    CountingClient(exchange, "BIG").read_messages(order_count)


def run_carried_restatement(exchange, client, order_count):
    """Close the market with GTC orders resting, and read their restatements at the next logon."""
    exchange.set_state("closed")
    client.socket.close()
    CountingClient(exchange, "BIG").read_messages(order_count)


def run_mass_status(exchange, client, order_count):
    client.send_message("AF", "584=S|585=7")
    client.read_messages(order_count)


def run_rejected_market_data(exchange, client, order_count):
    requests = [client.encode_message("V", f"262=M{n}|263=1|264=0|267=1|269=0|146=1|55=ZVZZT") for n in range(100)]
    client.socket.sendall(b"".join(requests))
    client.read_messages(100, b"\x0135=Y\x01")


BULK_OPERATIONS = {
    operation.__name__.removeprefix("run_"): operation
    for operation in (
        run_mass_cancel,
        run_close,
        run_reset_logon,
        run_carried_restatement,
        run_mass_status,
        run_rejected_market_data,
    )
}


def measure_operation(operation, order_count, series):
    with start_bulkport(CONFIG) as exchange:
        client, latencies = CountingClient(exchange, "BIG"), []
        series = order_count if operation is run_rejected_market_data else series
        entry_seconds = enter_orders(
            client, order_count, series, "|59=1" if operation is run_carried_restatement else ""
        )
        with run_probe_client(exchange, latencies):
            started = time.perf_counter()
            operation(exchange, client, order_count)
            operation_seconds = time.perf_counter() - started
    wait = f"longest wait {max(latencies):.3f} s ({max(latencies) / entry_seconds:.1%})"
    print(
        f"{operation.__name__:20} {series:7,} series: entry "
        f"{entry_seconds:5.1f} s, moment {operation_seconds:5.2f} s, {wait}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=100_000)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("operations", nargs="*", metavar="OPERATION", help=", ".join(BULK_OPERATIONS))
    options = parser.parse_args()
    for name in options.operations or BULK_OPERATIONS:
        measure_operation(BULK_OPERATIONS[name], options.orders, options.series)
