"""A FIX 5.0 SP2 session with the exchange's less common responses has no false findings."""

import socket

from bulkport import Exchange
from bulkport.certify.exchange_setup import build_demo_config
from tests.check.logs import list_findings
from tests.support.raw_client import RawFixClient, build_order_body

LOGON = "98=0|108=0|1137=9|"


def test_pending_fills_mass_requests_and_recovery_have_no_false_findings(tmp_path):
    (tmp_path / "exchange.toml").write_text(build_demo_config({"FIRM": None}, "5.0sp2"))
    with Exchange.start(tmp_path / "exchange.toml") as exchange:

        def send_and_sync(wire, *messages):
            for msg_type, body in (*messages, ("1", f"112=T{wire.seq}|")):
                wire.send(msg_type, body)
            while body.replace("|", "\x01").encode() not in wire.read_bytes():
                pass

        wire = RawFixClient(exchange.fix_port, version="FIXT.1.1")
        send_and_sync(wire, ("A", LOGON), *(("D", build_order_body(name, size=10)) for name in "ABC"))
        exchange.fault("FIRM", "hold", times=2)
        send_and_sync(wire, ("F", "11=A2|41=A|"), ("G", "11=B2|41=B|38=15|"))
        exchange.fill(exchange.find_order("FIRM", "A"))
        exchange.fill(exchange.find_order("FIRM", "B"), 4)
        exchange.clear_faults("FIRM")
        send_and_sync(wire, ("AF", "584=S1|585=7|"), ("g", "335=G|263=0|"), ("2", "7=900|16=0|"), ("2", "7=1|16=0|"))

        expected, seq_num = exchange.port("FIRM")["next_out"], wire.seq
        wire.socket.shutdown(socket.SHUT_RDWR)
        wire.close()
        exchange.wait_until(lambda: not exchange.port("FIRM")["logged_on"])
        exchange.fill(exchange.find_order("FIRM", "C"), 3)
        wire = RawFixClient(exchange.fix_port, version="FIXT.1.1")
        wire.seq = seq_num
        send_and_sync(wire, ("A", f"{LOGON}789={expected}|"), ("q", "11=M|530=7|"), ("AF", "584=S2|585=7|"))
        wire.close()
        history = [item for item in exchange.messages("FIRM") if item["direction"] in ("in", "out", "resent")]
    assert {"3", "8"} <= {item["type"] for item in history if item["direction"] == "resent"}
    log = "".join(item["raw"] for item in history).replace("\x01", "|")
    assert [fragment for fragment in ("|39=6|", "|39=E|", "|35=r|", "|35=h|", "|912=Y|") if fragment not in log] == []
    assert [kind for _, kind in list_findings([item["raw"] for item in history])] == [
        "session-reject"
    ]  # of BeginSeqNo 900
