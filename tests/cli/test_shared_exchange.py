"""No command erases or consumes what another client has on a running exchange, unless a flag allows it."""

import pytest

from tests.cli.test_send import ORDER, run_bulkport
from tests.gateway.conftest import wait_until_disconnected
from tests.support.raw_client import SERIES


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "order.yaml"
    path.write_text("parties: {cust: CUST}\nsteps:\n  - cust buys 1 @ 0.40 and is accepted\n")
    return str(path)


@pytest.fixture
def connect_flag(exchange):
    return f"--connect=127.0.0.1:{exchange.fix_port}"


def queue_fill(exchange):
    client = exchange.client("CUST")
    client.buy(SERIES, 10, "1.00")
    order_id = client.expect(ExecType="New")["OrderID"]
    client.logout()
    wait_until_disconnected(exchange, "CUST")
    exchange.fill(order_id)
    return client


@pytest.mark.parametrize("reset", [True, False])
def test_commands_leave_a_queued_fill_to_its_client(exchange, connect_flag, scenario, reset):
    client = queue_fill(exchange)
    send = ["send", "--comp-id=CUST", "D", *ORDER]
    for command in (send, [*send, "--seq=4"], ["bench", "--messages=2"], ["run", scenario]):
        result = run_bulkport(*command, connect_flag)
        assert result.returncode != 0 and "--consume-queued" in result.stdout + result.stderr
    client.logon(reset)
    client.expect(ExecType="Filled", LastQty=10)
    client.expect_nothing()


def test_consume_queued_delivers_the_fill_to_send(exchange, connect_flag):
    queue_fill(exchange)
    result = run_bulkport("send", connect_flag, "--comp-id=CUST", "--consume-queued", "D", *ORDER)
    assert result.returncode == 0 and "ExecType=Filled" in result.stdout


def test_send_gets_the_fill_of_its_own_order(exchange, connect_flag):
    command = ["send", connect_flag, "--wait=0", "--comp-id=CUST", "D", *ORDER]
    assert run_bulkport(*command).returncode == 0
    exchange.fill(exchange.orders()[0]["id"])
    assert "ExecType=Filled" in run_bulkport(*command).stdout


@pytest.mark.parametrize("usage", ["is logged on", "has sequence numbers", "has open orders"])
def test_run_refuses_to_reset_another_port(exchange, scenario, usage):
    client = exchange.client("FIRM")
    if usage == "has open orders":
        client.expect(ClOrdID=client.buy(SERIES, 10, "1.00"))
    if usage != "is logged on":
        client.logout()
        wait_until_disconnected(exchange, "FIRM")
    port_before = exchange.port("FIRM")
    refused = run_bulkport("run", scenario, "--api", exchange.url)
    assert refused.returncode == 2 and f"port FIRM {usage}" in refused.stderr
    assert exchange.port("FIRM") == port_before
    assert run_bulkport("run", scenario, "--api", exchange.url, "--reset").returncode == 0
    assert exchange.port("FIRM")["next_in"] == 1


def test_run_repeats_on_its_own_port_unless_another_client_has_it(exchange, scenario):
    assert [run_bulkport("run", scenario, "--api", exchange.url).returncode for _ in range(2)] == [0, 0]
    client = exchange.client("CUST")
    assert "port CUST is logged on" in run_bulkport("run", scenario, "--api", exchange.url).stderr
    client.expect_nothing()
