"""Debian's build of QuickFIX's tradeclient, with the settings of examples/tradeclient and its own dictionaries."""

import re

import pytest

from tests.interop.conftest import EXAMPLES, list_rejects, list_resend_directions
from tests.interop.tradeclient import TradeClient

SERVE = ["--market"]
SERIES = "SPY351221C00600000"


@pytest.fixture
def start_tradeclient(debian_quickfix, open_exchange, tmp_path):
    def start_client(begin_string, edit=lambda dictionary: dictionary):
        """Start tradeclient with the example's session for `begin_string`."""
        defaults, *sessions = (EXAMPLES / "tradeclient/tradeclient.cfg").read_text().split("[SESSION]")
        (session,) = (section for section in sessions if begin_string in section)
        text = f"{defaults.replace('=9878', f'={open_exchange.fix_port}')}[SESSION]{session}"
        (tmp_path / "tradeclient.cfg").write_text(text)
        settings = dict(re.findall(r"^(\w+)=(.*)", text, re.MULTILINE))
        dictionary = tmp_path / settings["DataDictionary"]
        dictionary.parent.mkdir()
        dictionary.write_text(edit((debian_quickfix / dictionary.name).read_text()))
        sender, target = settings["SenderCompID"], settings["TargetCompID"]
        return TradeClient(debian_quickfix, tmp_path / "tradeclient.cfg", begin_string, sender, target)

    return start_client


@pytest.mark.parametrize(("begin_string", "port"), [("FIX.4.2", "CLIENT42"), ("FIX.4.4", "CLIENT44")])
def test_tradeclient_completes_logon_fill_replace_cancel_and_resend(
    start_tradeclient, open_exchange, begin_string, port
):
    with start_tradeclient(begin_string) as client:
        client.expect_text("Logon - ")
        client.send_request("order", ClOrdID="T1", Symbol=SERIES, OrderQty=5, Price="2.50")
        client.expect_message(ClOrdID="T1", OrdStatus="2", LastShares="5", LastPx="2.50")

        # The acknowledgement is dropped, and the report of the replace shows the gap.
        open_exchange.fault(port, "drop", match={"ClOrdID": "T2"})
        client.send_request("order", ClOrdID="T2", Symbol=SERIES, OrderQty=5, Price="0.50")
        client.send_request("replace", ClOrdID="T3", OrigClOrdID="T2", Symbol=SERIES, OrderQty=8, Price="0.45")
        client.expect_message(ClOrdID="T2", ExecType="0", PossDupFlag="Y")
        client.expect_message(ClOrdID="T3", ExecType="5", LeavesQty="8", Price="0.45")

        # The cancel is lost, and a Heartbeat shows the gap. tradeclient gap-fills and never resends, so cancel again.
        open_exchange.fault(port, "lose", match={"ClOrdID": "T4"})
        client.send_request("cancel", ClOrdID="T4", OrigClOrdID="T3", Symbol=SERIES, OrderQty=8)
        open_exchange.wait_until(lambda: open_exchange.messages(port, contains="|11=T4|"), "the cancel")
        open_exchange.test_request(port, "GAP")
        open_exchange.wait_until(lambda: open_exchange.messages(port, direction="in", type="4"), "the gap fill")
        client.send_request("cancel", ClOrdID="T5", OrigClOrdID="T3", Symbol=SERIES, OrderQty=8)
        client.expect_message(ClOrdID="T5", ExecType="4", LeavesQty="0")
        assert client.exit_program() == 0

    assert [report[11] for report in client.list_received_messages()] == ["T1", "T1", "T2", "T3", "T5"]
    assert list_resend_directions(open_exchange, port) == ["in", "out"]
    assert [item["direction"] for item in open_exchange.messages(port, type="Logout")] == ["in", "out"]
    assert list_rejects(open_exchange) == []


def test_tradeclient_rejects_field_missing_from_its_dictionary(start_tradeclient, open_exchange):
    def remove_last_px(dictionary):
        return re.sub(r"<field name=.LastPx. required=.N. ?/>", "", dictionary)

    with start_tradeclient("FIX.4.4", remove_last_px) as client:
        client.expect_text("Logon - ")
        client.send_request("order", ClOrdID="T1", Symbol=SERIES, OrderQty=5, Price="2.50")
        reject = open_exchange.wait_until(lambda: open_exchange.messages(direction="in", type="Reject"), "a Reject")[0]
    assert "\x01371=31\x01" in reject["raw"]
