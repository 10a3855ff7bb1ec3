"""Every message type that the exchange sends is valid under the dictionary that it publishes."""

import pytest
import quickfix

from bulkport import Exchange, Quote
from fixspec.dialects import load_dialect
from fixspec.dictionary import render
from fixspec.layout import collect_tags
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import DEFAULT_FIELDS, DEFAULT_MESSAGES
from tests.gateway.conftest import DEMO_CONFIG
from tests.support.raw_client import OTHER_SERIES, SERIES


def trigger_all_message_types(exchange):
    firm, maker = exchange.client("FIRM"), exchange.client("ALPHBULK")
    exchange.client("FIRMDROP")
    firm.send(
        MsgType.MARKET_DATA_REQUEST,
        [(267, 3), (269, 0), (269, 1), (269, 2), (146, 1), (55, SERIES)],
        MDReqID="M",
        SubscriptionRequestType=1,
    )
    for name in (SERIES, "NOPE"):
        firm.send(
            MsgType.MARKET_DATA_REQUEST,
            [(267, 1), (269, 0), (146, 1), (55, name)],
            MDReqID="N",
            SubscriptionRequestType=0,
        )
        firm.send(MsgType.SECURITY_DEFINITION_REQUEST, SecurityReqID="S", SecurityRequestType=0, Symbol=name)
        firm.send(MsgType.SECURITY_LIST_REQUEST, SecurityReqID="S", SecurityListRequestType=0, Symbol=name)
        firm.send(MsgType.SECURITY_STATUS_REQUEST, SecurityStatusReqID="S", SubscriptionRequestType=0, Symbol=name)
    for series in (SERIES, OTHER_SERIES):
        exchange.set_away(series, "1.00", "1.30")
    maker.quote(Quote(SERIES, ("1.35", 5), ("1.40", 5)), Quote("NOPE", ("1.00", 1)), AttributedQuote=True)
    maker.quote(Quote(SERIES, ("1.10", 5)), TimeInForce="IOC")
    maker.buy(OTHER_SERIES, 1, "1.00", RoutingInst="R")
    maker.drain()
    for fields in (
        {"Side": 5},
        {"OrdType": "P"},
        {"TimeInForce": 5},
        {"Capacity": "A"},
        {"OrderQty": 0},
        {"Symbol": "X"},
    ):
        firm.buy(SERIES, 1, "1.00", **fields)
    first_id = firm.sell(SERIES, 200, "1.29", PreventMatch="DF", MaxFloor=5, TimeInForce="GTC", OnBehalfOfCompID="FIRM")
    firm.buy(SERIES, 2, "1.29", PreventMatch="DF")
    firm.buy(OTHER_SERIES, 50, "1.30", TimeInForce="GTD", ExpireTime="20351221-10:00:00", ClOrdID="AUCTION")
    firm.buy(SERIES, 9, "1.00", ExecInst="f G")
    firm.buy(SERIES, 9, OrdType="Stop", StopPx="2.00")
    firm.cancel("UNKNOWN")
    firm.replace(first_id, 300, ClOrdID="AUCTION")
    firm.send(MsgType.ORDER_STATUS_REQUEST, ClOrdID="UNKNOWN")
    firm.send(MsgType.ORDER_STATUS_REQUEST, ClOrdID=first_id)
    firm.send(MsgType.QUOTE_REQUEST)
    for name in ("XYZ", "NKL", "NOPE"):
        firm.send(MsgType.ORDER_MASS_STATUS_REQUEST, MassStatusReqID="M", MassStatusReqType=1, Symbol=name)
    for name in ("NKL", "NOPE"):
        firm.send(MsgType.ORDER_MASS_CANCEL_REQUEST, ClOrdID="Q", MassCancelRequestType=2, UnderlyingSymbol=name)
    firm.send(MsgType.TRADING_SESSION_STATUS_REQUEST, TradSesReqID="G", SubscriptionRequestType=1)
    firm.send(MsgType.NEW_ORDER_SINGLE, ClOrdID="X")
    second_id = firm.replace(first_id, 300)
    firm.drain()
    exchange.advance_clock(1)
    exchange.correct(exchange.trades()[0]["id"], size=1)
    exchange.bust(exchange.trades()[0]["id"])
    maker.request_quote_status()
    firm.send(MsgType.REQUEST_FOR_POSITIONS, PosReqID="P", PosReqType=0)
    firm.send(MsgType.TRADE_CAPTURE_REPORT_REQUEST, TradeRequestID="T", TradeRequestType=0)
    firm.drain()
    exchange.fault("FIRM", "hold", times=2)
    firm.replace(second_id, 250)
    firm.cancel(second_id)
    firm.drain()
    exchange.set_state("closed")
    firm.logout()
    firm.logon(reset=False)
    exchange.clear_faults("FIRM")
    firm.send(MsgType.ORDER_CANCEL_REQUEST, ClOrdID="MASS", MassCancelInst="AB", MassCancelID="M")
    firm.send(MsgType.RESEND_REQUEST, BeginSeqNo=1, EndSeqNo=0)
    firm.drain()


@pytest.mark.parametrize("version", ["4.2", "4.4"])
def test_outbound_messages_pass_quickfix_validation(tmp_path, version):
    text = DEMO_CONFIG.replace('fix = "4.4"', "").replace(
        "\n[[ports]]", f'\n[[ports]]\nfix = "{version}"\nauction_notices = true'
    )
    (tmp_path / "exchange.toml").write_text(text.replace("# bulk_fat_finger = 0.50", "step_up_ms = 100"))
    (tmp_path / "dictionary.xml").write_text(render(version))
    dictionary = quickfix.DataDictionary(str(tmp_path / "dictionary.xml"))
    with Exchange.start(tmp_path / "exchange.toml") as exchange:
        trigger_all_message_types(exchange)
        sent = [Message(line["raw"]) for line in exchange.messages() if line["direction"] in ("out", "resent")]
    dialect = load_dialect("bulkport", version)
    for message in sent:
        try:
            dictionary.validate(quickfix.Message(message.frame, dictionary))
        except Exception as error:
            pytest.fail(f"{error}: {message}")
        # QuickFIX does not validate inside groups.
        for (tag, value), depth in zip(message.pairs, message.list_field_depths(), strict=True):
            if depth:
                assert tag in collect_tags(DEFAULT_MESSAGES[message.type].members)
                assert value in (DEFAULT_FIELDS[tag].values or [value])
    assert dialect.outbound_types - dialect.inbound_types <= {sent_message.type for sent_message in sent}
    assert {sent_message[150] for sent_message in sent if sent_message.type == MsgType.EXECUTION_REPORT} >= set(
        "0458D6EM" + ("FGHI" if version == "4.4" else "12")
    )
