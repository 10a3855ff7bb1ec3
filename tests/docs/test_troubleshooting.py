"""Each message that docs/troubleshooting.md quotes is produced by reproducing its symptom."""

import json
import re
import socket

from bulkport import Exchange
from tests.docs.pages import (
    ROOT,
    compile_output_pattern,
    extract_code_blocks,
    require_programs,
    run_command,
    run_server,
)
from tests.support.raw_client import OTHER_SERIES, SERIES, RawFixClient, build_order_body, make_timestamp

PAGE = "docs/troubleshooting.md"
LOGON_BODY = "98=0|108=30|"
SET_SEQUENCE, ADVANCE_CLOCK = extract_code_blocks(PAGE, "sh")


def trigger_logon_rejections(server, exchange):
    def send_invalid_logon(wire, data=None, **options):
        wire.write(data or wire.encode("A", LOGON_BODY, **options))
        wire.read_until_closed()
        wire.socket.close()

    port = server.fix_port
    exchange.set_sequence("CUST", next_in=5)
    for name, target in (("OMS", "EXCH"), ("CUST", "CBOE"), ("FIRM44", "EXCH"), ("CUST", "EXCH")):
        send_invalid_logon(RawFixClient(port, name, target=target))
    send_invalid_logon(RawFixClient(port), time=make_timestamp(-5 * 3600))
    send_invalid_logon(RawFixClient(port), b"8=FIX.4.2|9=5|35=A|10=000|")
    send_invalid_logon(RawFixClient(port), b"8=FIX.4.2\x019=5\x0135=A\x0110=000\x01")
    with exchange.client("FIRM"):
        send_invalid_logon(RawFixClient(port))
    server.run_shell(SET_SEQUENCE)
    assert exchange.port("CUST")["next_in"] == 1


def trigger_order_rejections(exchange):
    cust, firm, alph = map(exchange.client, ("CUST", "FIRM", "ALPH"))
    exchange.set_away(SERIES, "1.00", "1.20")
    cust.buy(SERIES, 1, "1.20")
    cust.drain()
    cust.send("Reject", RefSeqNum=2, RefTagID=9730, RefMsgType="8", SessionRejectReason=0, Text="Invalid tag number")
    for series, price in (("SPY351221C00450000", "1"), ("XYZ", "1"), (SERIES, "1.205"), (SERIES, "15")):
        cust.buy(series, 1, price)
    for fields in ({"ClOrdID": "A1"}, {"ClOrdID": "A1"}, {"ExDestination": "X"}):
        cust.buy(SERIES, 1, "1.05", **fields)
    cust.buy(OTHER_SERIES, 1)
    cust.buy(SERIES, 1, "1.20", RoutingInst="B")
    cust.drain()
    firm.send("F", ClOrdID="M", MassCancelInst="FSL", Symbol="XYZ", MassCancelID="M1")
    firm.buy(SERIES, 1, "1.05")
    firm.drain()
    limit = exchange.request("POST", "/risk", {"efid": "ALPH", "root": "XYZ", "counter": "volume", "limit": 5})
    exchange.trip_risk_limit(limit["name"])
    alph.buy(SERIES, 1, "1.05")
    alph.drain()
    for state in ("halted", "closed", "preopen"):
        exchange.set_state(state)
        cust.buy(SERIES, 1, "1.05")
        cust.drain()
    queued_orders = exchange.orders()
    exchange.set_state("open")
    return json.dumps(queued_orders, separators=(",", ":"))


def trigger_spread_auction(server, exchange):
    exchange.reset(frozen=True)
    client = exchange.client("FIRM44")
    legs = [(555, 2), (600, SERIES), (623, 1), (624, 1), (600, "XYZ351221C00055000"), (623, 1), (624, 2)]
    client.send("AB", [(11, "S1"), (55, "XYZ"), (54, 1), (38, 5), (40, 2), (44, "0.50"), *legs])
    client.drain()
    queued_orders = exchange.orders()
    server.run_shell(ADVANCE_CLOCK)
    assert [queued_order["waiting_for"] for queued_order in exchange.orders()] == [None]
    return json.dumps(queued_orders, separators=(",", ":"))


def trigger_command_errors(server):
    with socket.socket() as unused:  # bound, so that no other process listens on it
        unused.bind(("127.0.0.1", 0))
        return server.run_shell(f"""set +e
            bulkport send --connect 127.0.0.1:{unused.getsockname()[1]} --comp-id CUST TestRequest
            bulkport serve --fix-port 9878 --http-port 0
            bulkport serve --fix-port 0 --http-port 8878
            bulkport serve --fix-port 0 --http-port 0 --data data
            bulkport serve --fix-port 0 --http-port 0 --data serve.txt
            curl -s localhost:8878/api/orders -d '{{}}'
            curl -s localhost:8878/api/health -H 'Host: exchange'
        """).stdout


def trigger_open_and_token_errors(directory):
    with run_server(["bulkport", "serve", "--open", "--token=secret"], directory) as server:
        wire = RawFixClient(server.fix_port, "OMS", "FIX.4.4")
        wire.send("A", LOGON_BODY)
        wire.read()
        wire.send("D", build_order_body())
        text = wire.read_bytes().decode()
        wire.socket.close()
        return text + server.run_shell("curl -s localhost:8878/api/health").stdout


def test_every_quoted_message_is_reproduced(tmp_path):
    require_programs("bash", "curl")
    with run_server(["bulkport", "serve", "--data=data"], tmp_path) as server:
        with Exchange.attach(f"http://127.0.0.1:{server.http_port}") as exchange:
            trigger_logon_rejections(server, exchange)
            outputs = [trigger_order_rejections(exchange), trigger_spread_auction(server, exchange)]
        outputs.append(trigger_command_errors(server))
    other_venue_command = ["bulkport", "serve", "--fix-port=0", "--http-port=0", "--data=data", "--venue=c2"]
    outputs += [
        server.log.read_text(),
        run_command(other_venue_command, tmp_path).stdout,
        trigger_open_and_token_errors(tmp_path),
    ]

    quoted = "".join(extract_code_blocks(PAGE, "text")).splitlines() + re.findall(
        r"^\| `(.*?)` \|", (ROOT / PAGE).read_text(), re.M
    )
    assert len(quoted) > 30
    assert [line for line in quoted if not compile_output_pattern(line).search("\n".join(outputs))] == []
