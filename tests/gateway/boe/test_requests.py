"""BOE-2 and BOE-3: orders, quotes, mass cancels and risk resets, with their reports and drop copies."""

import os
import random
from datetime import UTC, datetime

from fixspec.binary.boe import BOE
from tests.gateway.boe.conftest import BUY, SELL, summarize
from tests.support.raw_client import SERIES

ITERATION_COUNT = int(os.environ.get("BULKPORT_FUZZ", "3000"))
FROZEN_TIME = datetime(2035, 12, 17, 15, tzinfo=UTC)
CBOE_LOGON = {"header": "50=A|57=TEST|", "heartbeat": 300}


def get_results(messages):
    return "".join(entry["QuoteResult"] for entry in messages[0].entries)


def test_order_cycle_has_the_ids_and_terms_of_its_drop_copies(exchange, connect_boe, connect):
    (drop := connect(exchange, "ALPHDROP", logon=False)).logon(**CBOE_LOGON)
    client = connect_boe(exchange, "BKEEP")
    terms = {"ClearingFirm": "ALP2", "Account": "ACCT", "RoutingFirmID": "BETA", "MaxFloor": 4}
    series = {"Symbol": "XYZ", "MaturityDate": 20351221, "StrikePrice": 50, "PutOrCall": "1"}
    (ack,) = client.send_order("A", **terms, **series)
    assert (ack["Symbol"], ack["RoutingFirmID"], ack["BaseLiquidityIndicator"]) == (client.symbol, "BETA", "A")
    exchange.house_order("sell", SERIES, 4, "1.00")
    fill, refill = client.drain()
    assert (refill["OrderRestatementReason"], refill["LeavesQty"]) == ("L", 6)
    modify = {"ClOrdID": "B", "OrigClOrdID": "A", "OrderQty": 8, "Price": "1.01"}
    assert summarize(client.send("ModifyOrder", **modify), "Text") == [
        "ModifyRejected ClearingFirm must be the order's, ALP2 [BOE-2]"
    ]
    assert summarize(client.send("ModifyOrder", **modify, ClearingFirm="ALP2"), "LeavesQty", "MaxFloor") == [
        "OrderModified 4 0"
    ]
    trade_id = exchange.trades()[0]["id"]
    exchange.correct(trade_id, price="0.99")
    exchange.bust(trade_id)
    assert summarize(client.drain(), "ExecRefID", "CorrectedPrice", "CorrectedSize") == [
        f"TradeCancelCorrect {fill['ExecID']} 0.9900 4",
        f"TradeCancelCorrect {fill['ExecID']} 0.0000 0",
    ]
    cancelled = client.send("CancelOrder", OrigClOrdID="B", ClearingFirm="ALP2")
    assert summarize(cancelled, "ClOrdID", "CancelReason") == ["OrderCancelled B U"]

    copies = [copy for copy in drop.drain_messages() if copy.type == "8"]
    assert [copy[150] for copy in copies] == ["0", "1", "D", "5", "4"]
    assert {(int(copy[37], 36), copy[1], copy[115], copy[202]) for copy in copies} == {
        (ack["OrderID"], "ACCT", "ALP2", "50.00")
    }
    assert (int(copies[1][17], 36), int(copies[2][198], 36)) == (fill["ExecID"], refill["SecondaryOrderID"])


def test_rejects_have_cboes_codes_and_name_their_rule(exchange, connect_boe):
    client = connect_boe(exchange, "BFIRM")
    client.send_order("LIVE")
    for fields, code, rule in [
        ({"ClOrdID": "LIVE"}, "D", "ORD-4"),
        ({"ClOrdID": ""}, "A", "BOE-2"),
        ({"ClOrdID": "a b"}, "A", "FIX-4"),
        ({"Account": "a\x0158=b"}, "A", "BOE-2"),
        ({"Symbol": "zzzzzz"}, "Y", "ORD-1"),
        ({"Side": ""}, "A", "FIX-1"),
        ({"OrderQty": 0}, "M", "ORD-3"),
        ({"OrderQty": 25_001}, "M", "LIMIT-4"),
        ({"Price": "-1"}, "A", "ORD-2"),
        ({"ClearingFirm": "ALPH"}, "A", "PORT-4"),
        ({"TimeInForce": "6", "ExpireTime": 1}, "X", "ORD-7"),
        ({"Side": SELL, "RoutingInst": "P", "DisplayIndicator": "R"}, "W", "LOCK-3"),
    ]:
        (reject,) = client.send_order("A", **fields)
        assert (reject["OrderRejectReason"], reject["Text"].rpartition(" ")[2]) == (code, f"[{rule}]"), fields
    responses = client.send("ModifyOrder", ClOrdID="B", OrigClOrdID="LIVE", OrdType="4", CancelOrigOnReject="Y")
    assert summarize(responses, "ClOrdID") == ["ModifyRejected B", "OrderCancelled LIVE"]
    assert summarize(client.send("CancelOrder", OrigClOrdID="LIVE"), "CancelRejectReason") == ["CancelRejected J"]
    assert summarize(client.send("PurgeOrders", MassCancelInst="A"), "Text") == [
        "PurgeRejected a logical port takes no PurgeOrders [PORT-1]"
    ]


def test_modify_over_the_rate_limit_cancels_its_order(exchange, connect_boe):
    client = connect_boe(exchange, "BSLOW")
    modify = BOE.encode("ModifyOrder", {"ClOrdID": "C", "OrigClOrdID": "A", "OrderQty": 5, "Price": "1.00"})
    client.write(client.encode_order("A") + client.encode_order("B") + modify)
    assert summarize(client.drain(), "ClOrdID", "OrderRejectReason", "CancelReason") == [
        "OrderAcknowledgement A",
        "OrderRejected B K",
        "OrderCancelled A K",
    ]


def test_fast_paths_give_the_responses_of_the_general_path(exchange, connect_boe):
    """A request that a fault has held takes the general path when it is released."""
    rng, runs = random.Random(1), []
    terms = [
        (rng.choice("ABCDEF") + rng.choice(["", "", "", "1", " "]), rng.choice("12"), rng.choice([0, 1, 5, 5, 30_000]))
        for _ in range(150)
    ]
    extras = [rng.choice([{}, {}, {"Account": "X"}, {"ClearingFirm": "ALP2"}, {"TimeInForce": "3"}]) for _ in terms]
    for is_held in (False, True):
        exchange.reset(FROZEN_TIME, frozen=True)
        client = connect_boe(exchange, "BKEEP")
        if is_held:
            exchange.request(
                "POST", "/ports/BKEEP/faults", {"kind": "hold", "times": None, "match": {"ScratchPad": "1"}}
            )
        for index, ((cl_ord_id, side, size), fields) in enumerate(zip(terms, extras, strict=True)):
            name, price = ("NewOrder", "NewOrderShort")[index % 2], ("1.00", "1.01", "1.005", "0", "1.02")[index % 5]
            client.write(client.encode_order(cl_ord_id, side, size, price, name, ScratchPad=1, **fields))
            if index % 4 == 0:
                client.write(BOE.encode("CancelOrder", {"OrigClOrdID": terms[index // 2][0], "ScratchPad": 1}))
        responses = client.drain()
        assert bool(responses) != is_held
        exchange.clear_faults("BKEEP")
        runs.append([message.values | {"OrderID": 0, "ExecID": 0} for message in responses + client.drain()])
    assert runs[0] == runs[1] and len({values["MessageType"] for values in runs[0]}) == 5


def test_quotes_have_results_executions_and_cancels(exchange, connect_boe, connect):
    (drop := connect(exchange, "ALPHDROP", logon=False)).logon(**CBOE_LOGON)
    maker = connect_boe(exchange, "BQUOTE")
    responses = maker.send_quotes((BUY, 5, "1.00"), (SELL, 5, "1.205"), (SELL, 5, "1.20", "zzzzzz"), (SELL, 0, "0"))
    assert get_results(responses) == "ApSO"
    order_id = responses[0].entries[0]["OrderID"]
    responses = maker.send_quotes((BUY, 8, "1.01"), QuoteUpdateID="Q2", message_name="QuoteUpdateShort")
    assert (get_results(responses), responses[0].entries[0]["OrderID"]) == ("L", order_id)
    assert get_results(maker.send_quotes((BUY, 2, "1.01"), QuoteUpdateID="Q3", SizeModifier="R")) == "R"
    exchange.house_order("sell", SERIES, 1, "1.01")
    assert summarize(maker.drain(), "QuoteUpdateID", "OrderID", "LeavesQty") == [f"QuoteExecution Q3 {order_id} 5"]
    assert [(copy[117], int(copy[37], 36), copy[440]) for copy in drop.drain_messages()] == [("Q3", order_id, "MM01")]

    exchange.house_order("sell", SERIES, 1, "1.05")
    responses = maker.send_quotes((BUY, 3, "1.05"), PostingInstruction="I")
    assert get_results(responses) == "I"
    assert summarize(responses[1:], "CancelReason") == ["QuoteExecution", "QuoteCancelled N"]
    assert "quote 2: A: price 1.205 is not a multiple" in "".join(line["raw"] for line in exchange.messages("BQUOTE"))


def test_invalid_quote_update_is_rejected_whole(exchange, connect_boe):
    maker, quote = connect_boe(exchange, "BQUOTE"), (BUY, 1, "1.00")
    other_root = exchange.request("GET", "/series/NKL351221C00020000")["cboe_symbol"]
    for code, quotes, fields in [
        ("C", [quote], {"ClearingAccount": ""}),
        ("C", [quote], {"ClearingFirm": "FIRM"}),
        ("E", [quote], {"SessionEligibility": "A"}),
        ("L", [], {}),
        ("L", [quote] * 21, {}),
        ("P", [quote], {"PostingInstruction": ""}),
        ("Q", [quote], {"QuoteUpdateID": "a|b"}),
        ("R", [quote, (*quote, other_root)], {}),
        ("s", [quote, ("3", 1, "1.00")], {}),
        ("t", [quote], {"SendTime": 0}),
        ("x", [quote, (SELL, 25_001, "1.20")], {}),
    ]:
        assert summarize(maker.send_quotes(*quotes, **fields), "QuoteRejectReason") == [f"QuoteUpdateRejected {code}"]
    assert connect_boe(exchange, "BFIRM").send_quotes(quote)[0]["QuoteRejectReason"] == "F"
    assert exchange.book(SERIES)["bids"] == []


def test_purge_notifies_each_port_and_locks_out_until_a_reset(exchange, connect_boe):
    exchange.freeze_clock()
    keeper, maker, purger = (connect_boe(exchange, name) for name in ("BKEEP", "BQUOTE", "BPURGE"))
    keeper.send_order("A", CustomGroupID=7)
    keeper.send_order("B")
    maker.send_quotes((SELL, 1, "1.20"), CustomGroupID=7)
    purge = {"MassCancelID": "P", "ClearingFirm": "ALPH", "SendTime": 1}
    responses = purger.send("PurgeOrders", [{"CustomGroupID": 7}], MassCancelInst="FAL", **purge)
    names = ("CancelledOrderCount", "SourceMatchingUnit", "MassCancelLockout")
    assert summarize(responses, *names) == ["PurgeAcknowledgement 2 0"]
    assert summarize(keeper.drain() + maker.drain(), *names) == ["PurgeNotification 1 1 Y"] * 2
    assert get_results(maker.send_quotes((SELL, 1, "1.20"), CustomGroupID=7)) == "f"

    resets = [{"RiskReset": "C"}, {"RiskReset": "F"}, {"RiskReset": "S"}, {"RiskReset": "E", "ClearingFirm": "FIRM"}]
    resets += [{"RiskReset": "E", "TargetMatchingUnit": 2}, *[{"RiskReset": "C", "CustomGroupID": 7}] * 2]
    maker.write(b"".join(BOE.encode("ResetRisk", fields) for fields in resets))
    assert "".join(maker.read()["RiskResetResult"] for _ in resets) == "CDUcMY "
    assert get_results(maker.send_quotes((SELL, 1, "1.20"), CustomGroupID=7)) == "A"
    responses = purger.send("PurgeOrders", MassCancelInst="FI", **purge)
    assert summarize(responses, *names) == ["PurgeAcknowledgement 2 1", "PurgeAcknowledgement 2 0"]


def test_mass_cancel_takes_quotes_and_checks_its_fields(exchange, connect_boe):
    maker = connect_boe(exchange, "BQUOTE")
    maker.send_quotes((BUY, 1, "1.00"))
    for fields in ({"SendTime": 0}, {"MassCancelID": "M"}, {"MassCancelInst": "AI"}, {"RiskRoot": "NONE"}):
        responses = maker.send("MassCancelOrder", **{"MassCancelInst": "A", "SendTime": 1} | fields)
        assert summarize(responses) == ["MassCancelRejected"], fields
    responses = maker.send("MassCancelOrder", MassCancelInst="A", RiskRoot="XYZ", SendTime=1)
    assert summarize(responses, "CancelReason", "CancelSubReason") == ["QuoteCancelled U B"]


def test_requests_with_random_field_values_all_get_a_response(exchange, connect_boe, connect):
    rng = random.Random(os.environ.get("BULKPORT_SEED", "boe"))
    (drop := connect(exchange, "ALPHDROP", logon=False)).logon(**CBOE_LOGON)
    clients = [connect_boe(exchange, name) for name in ("BKEEP", "BQUOTE", "BPURGE")]
    client, mass_cancel = clients[0], {"MassCancelID": "M", "MassCancelInst": "FB", "SendTime": 1}
    seed_frames = [
        client.encode_order("A"),
        client.encode_order("B", SELL, 3, TimeInForce="6", ExpireTime=2**62, MaxFloor=1, PreventMatch="dF"),
        client.encode_order("C", Symbol="XYZ", MaturityDate=20351221, StrikePrice=50, PutOrCall="1", RoutingInst="B"),
        client.encode_order("D", SELL, message_name="NewOrderShort"),
        client.encode_quotes((BUY, 5, "1.00"), (SELL, 5, "1.01")),
        client.encode_quotes((BUY, 5, "1.01"), message_name="QuoteUpdateShort", PostingInstruction="B"),
        BOE.encode("ModifyOrder", {"ClOrdID": "A", "OrigClOrdID": "A", "OrderQty": 5, "Price": "1.00"}),
        BOE.encode("CancelOrder", {"OrigClOrdID": "B"}),
        BOE.encode("MassCancelOrder", mass_cancel),
        BOE.encode("PurgeOrders", mass_cancel, [{"CustomGroupID": 1}]),
    ]
    for _ in range(ITERATION_COUNT // 100):
        for client in clients:
            for seed_frame in rng.choices(seed_frames, k=30):
                frame, layout = bytearray(seed_frame), BOE.find_layout(seed_frame)
                for index in rng.choices(range(12, len(frame)), k=rng.choice([0, 1, 1, 3])):
                    if not (layout.entry_fields and index == layout.size - 1):
                        frame[index] = rng.choice(b"\0\x01\x7f\xff\x80 =1234ABFLMNPRS")
                client.write(frame)
            assert len(client.drain()) >= 20
        assert all(copy.type == "8" and copy[11] for copy in drop.drain_messages())
