"""Message variations that real clients send, and the exchange's responses."""

import pytest

from fixspec.field_values import ExecTransType, ExecType, OrdStatus, Side
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config
from tests.support.raw_client import OTHER_SERIES, SERIES, build_frame, build_order_body, make_timestamp, select_fields

pytestmark = pytest.mark.bulkport(allow_rejects=True)
SERIES_COMPONENTS = "55=XYZ|167=OPT|200=203512|205=21|201=1|202=50|"


def build_quote_body(entries, before="", after="", count=None):
    return f"117=Q|{before}296=1|302=1|311=XYZ|295={count or entries.count('299=')}|{entries}{after}"


@pytest.mark.parametrize("fraction", ["", ".123", ".123456", ".123456789"])
def test_timestamps_of_any_precision_are_accepted(exchange, connect, fraction):
    timestamp = make_timestamp()[:-4] + fraction
    extra_fields = f"60={timestamp}|59=6|126=20351221-14:30:00{fraction}|"
    (report,) = connect(exchange).send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields=extra_fields), time=timestamp
    )
    assert (report[150], report[126]) == (ExecType.NEW, f"20351221-14:30:00.{fraction[1:4] or '000'}")


@pytest.mark.parametrize(
    ("size", "price"), [("10", "1.1"), ("10.0", "1.1000"), ("010", "01.10"), ("10.", "1.100000000")]
)
def test_equivalent_number_formats_are_accepted(exchange, connect, size, price):
    assert select_fields(
        connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(size=size, price=price)),
        150,
        38,
        44,
    ) == [(ExecType.NEW, "10", "1.10")]


@pytest.mark.parametrize(
    ("size", "price", "rule"),
    [
        ("1.5", "1.00", "ORD-3"),
        ("-1", "1.00", "ORD-3"),
        ("9" * 20, "1.00", "ORD-3"),
        ("1", "1.00000001", "ORD-2"),
        ("1", "9" * 20, "ORD-2"),
        ("1", "-1.00", "ORD-2"),
    ],
)
def test_invalid_number_is_rejected_not_rounded(exchange, connect, size, price, rule):
    (report,) = connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(size=size, price=price))
    assert (report[150], report[38], report[44], report.rules) == (ExecType.REJECTED, size, price, [rule])


@pytest.mark.parametrize("text", ["Zoë".encode("latin-1"), "Zoë 日本".encode(), b"\xff\xfe", b"a=b {0} %s\n<b>"])
def test_text_is_echoed_byte_for_byte(exchange, connect, text):
    value = text.decode("latin-1")
    raw_client = connect(exchange)
    (report,) = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(value, extra_fields=f"1={value}|"))
    assert [pair for pair in report.pairs if pair[0] in (1, 11)] == [(1, value), (11, value)]
    assert select_fields(raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"11=C|41={value}|"), 150) == [
        (ExecType.CANCELED,)
    ]
    raw_client.send(MsgType.TEST_REQUEST, f"112={value}|")
    assert (112, value) in raw_client.read().pairs


def test_header_and_body_tags_are_accepted_in_any_order(exchange, connect):
    raw_client = connect(exchange)
    raw_client.write(
        build_frame(f"35=D|52={make_timestamp()}|50=DESK|34=2|56=EXCH|49=FIRM|44=1.00|40=2|38=1|54=1|55={SERIES}|11=A|")
    )
    assert select_fields([raw_client.read()], 150, 57) == [(ExecType.NEW, "DESK")]


def test_data_field_with_soh_cannot_inject_tags(exchange, connect):
    data = "x|38=999|10=000|"
    (report,) = connect(exchange).send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields=f"354={len(data)}|355={data}|")
    )
    assert (report[150], report[38]) == (ExecType.NEW, "1")


def test_fragmented_and_coalesced_frames_are_reassembled(exchange, connect):
    raw_client = connect(exchange, logon=False)
    data = raw_client.encode(MsgType.LOGON, "98=0|108=0|") + b"".join(
        raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(f"N{index}")) for index in range(4)
    )
    for byte in data[:200]:
        raw_client.write(bytes([byte]))
    raw_client.write(data[200:])
    assert select_fields(raw_client.drain_messages(), 11) == [(None,), ("N0",), ("N1",), ("N2",), ("N3",)]


def test_a_port_can_ignore_unknown_tags_even_inside_groups(start, connect):
    raw_client = connect(start(build_port_config("LOOSE", 'type = "bulk"\nunknown_tags = "ignore"')), "LOOSE")
    assert select_fields(
        raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields="100=EDGX|20001=x|")), 150
    ) == [(ExecType.NEW,)]
    (ack,) = raw_client.send_and_drain(
        MsgType.MASS_QUOTE,
        build_quote_body(f"299=A|55={SERIES}|207=X|132=1.00|134=1|299=B|55={OTHER_SERIES}|132=1.00|134=1|"),
    )
    assert ack.all(6801) == ["A", "A"]


@pytest.mark.parametrize(
    "series",
    [
        SERIES_COMPONENTS,
        "55=XYZ|541=20351221|201=1|202=50.000|",
        "55=XYZ|200=20351221|201=1|202=50|",
        "55=XYZ|541=20351221|461=OCXXXX|202=50|",
        "55=XYZ   351221C00050000|",
        f"55={SERIES}|167=OPT|201=1|202=50|",
    ],
)
def test_series_is_echoed_in_request_format(exchange, connect, series):
    (report,) = connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, f"11=A|{series}54=1|38=1|40=2|44=1.00|")
    assert all(f"\x01{field}\x01" in report.frame for field in series.split("|")[:-1])
    assert exchange.orders()[0]["series"] == SERIES


@pytest.mark.parametrize(
    "series",
    [
        "55=XYZ|",
        "55=XYZ|200=203512|201=1|202=50|",
        "55=XYZ|200=203502|205=31|201=1|202=50|",
        "55=XYZ|541=20351221|202=50|",
        "55=XYZ|541=20351221|201=1|202=50.0001|",
        "55=XYZ|541=20351221|200=203511|201=1|202=50|",
        f"55={SERIES}|201=0|",
        f"55={SERIES}|167=FUT|",
    ],
)
def test_ord_1_incomplete_or_inconsistent_series_is_rejected(exchange, connect, series):
    (report,) = connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, f"11=A|{series}54=1|38=1|40=2|44=1.00|")
    assert (report[150], report[103], report.rules) == (ExecType.REJECTED, "1", ["ORD-1"])


@pytest.mark.parametrize(
    "extra_fields", ["18=6|", "47=A|", "9303=Q|", "9479=Z|", "7928=XF|", "7928=N|", "15=EUR|", "167=MLEG|"]
)
def test_fix_1_an_unsupported_instruction_is_rejected(exchange, connect, extra_fields):
    (report,) = connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields=extra_fields))
    assert (report[150], report.rules) == (ExecType.REJECTED, ["FIX-1"])


def test_port_3_complex_order_on_bulk_port_is_rejected(exchange, connect):
    legs = "11=A|55=XYZ|167=MLEG|54=1|38=1|40=2|44=1|555=2|654=1|600=XYZ|624=1|654=2|600=XYZ|624=2|"
    raw_client = connect(exchange, "ALPHBULK")
    assert [
        message.rules
        for message in raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, legs)
        + raw_client.send_and_drain(MsgType.NEW_ORDER_MULTILEG, legs)
    ] == [
        ["PORT-3"],
        ["PORT-3"],
    ]


def test_echo_fields_persist_through_order_lifecycle(exchange, connect):
    raw_client = connect(exchange, "ALPH")
    header = "50=DESK|57=TEST|115=ALP2|"
    reports = raw_client.send_and_drain(
        MsgType.NEW_ORDER_SINGLE,
        f"11=A|{SERIES_COMPONENTS}54=1|38=5|40=2|44=1.00|1=ACC|77=O|439=123|440=CA|",
        header=header,
    )
    reports += raw_client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, "11=B|41=A|44=1.01|")
    exchange.house_order("sell", SERIES, 1, "1.00")
    reports += raw_client.send_and_drain(MsgType.ORDER_STATUS_REQUEST, "11=B|") + raw_client.send_and_drain(
        MsgType.ORDER_CANCEL_REQUEST, "11=C|41=B|"
    )
    assert select_fields(reports, 150) == [
        (ExecType.NEW,),
        (ExecType.REPLACED,),
        (ExecType.PARTIAL_FILL,),
        (ExecType.PARTIAL_FILL,),
        (ExecType.CANCELED,),
    ]
    assert set(select_fields(reports, 57, 50, 128, 55, 202, 1, 77, 439, 440)) == {
        ("DESK", "TEST", "ALP2", "XYZ", "50", "ACC", "O", "123", "CA")
    }
    assert len({report[17] for report in reports}) == 5


def test_status_and_cancel_of_closed_rejected_or_unknown_order(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("IOC", extra_fields="59=3|"))
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("BAD", price="3.01"))
    assert select_fields(raw_client.send_and_drain(MsgType.ORDER_STATUS_REQUEST, "11=IOC|"), 20, 39, 151) == [
        (ExecTransType.STATUS, OrdStatus.CANCELED, "0")
    ]
    assert select_fields(raw_client.send_and_drain(MsgType.ORDER_STATUS_REQUEST, "11=BAD|"), 20, 39) == [
        (ExecTransType.STATUS, OrdStatus.REJECTED)
    ]
    assert select_fields(
        raw_client.send_and_drain(MsgType.ORDER_STATUS_REQUEST, f"11=NEVER|55={SERIES}|54=2|"), 37, 39, 103, 54
    ) == [("NONE", OrdStatus.REJECTED, "5", Side.SELL)]
    assert select_fields(raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, "11=C|41=IOC|"), 35, 39, 102, 434) == [
        (MsgType.ORDER_CANCEL_REJECT, OrdStatus.CANCELED, "0", "1")
    ]
    assert select_fields(
        raw_client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, "11=C|41=NEVER|38=2|"), 35, 39, 102, 434
    ) == [(MsgType.ORDER_CANCEL_REJECT, OrdStatus.REJECTED, "1", "2")]


def test_port_4_cancel_by_order_id_is_limited_to_own_port(exchange, connect):
    own, other = connect(exchange), connect(exchange, "CUST")
    order_id = own.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))[0][37]
    assert other.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"11=C|37={order_id}|")[0].rules == ["PORT-4"]
    assert select_fields(own.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"11=C|37={order_id}|"), 150, 41) == [
        (ExecType.CANCELED, "A")
    ]


@pytest.mark.parametrize("position", ["before", "after"])
def test_message_level_tags_are_accepted_before_or_after_groups(exchange, connect, position):
    exchange.house_order("sell", SERIES, 1, "1.00")
    tags = {position: "9303=B|47=M|301=0|1=ACC|59=0|"}
    reports = connect(exchange, "ALPHBULK").send_and_drain(
        MsgType.MASS_QUOTE, build_quote_body(f"299=E|55={SERIES}|132=1.00|134=1|", **tags)
    )
    assert select_fields(reports, 150, 11, 117, 1) == [(ExecType.FILL, "E", "Q", "ACC")]


def test_quote_ack_preserves_set_and_entry_structure(exchange, connect):
    first = f"302=S1|311=XYZ|304=2|295=2|299=A|135=1|133=1.20|{SERIES_COMPONENTS}299=B|55=NOPE|132=1.00|134=1|"
    second = "302=S2|311=NKL|295=1|299=C|541=20351221|201=0|202=20|132=1.01|133=1.20|134=1|135=1|"
    raw_client = connect(exchange, "ALPHBULK")
    (ack,) = raw_client.send_and_drain(MsgType.MASS_QUOTE, f"117=Q|296=2|{first}{second}")
    assert select_fields(ack.entries(296), 302, 295) == [("S1", "2"), ("S2", "1")]
    assert select_fields(ack.entries(295), 299, 55, 6801, 6802, 368) == [
        ("A", "XYZ", None, "A", None),
        ("B", "NOPE", "X", None, "1"),
        ("C", "NKL", "X", "A", "8"),
    ]
    assert raw_client.send_and_drain(MsgType.MASS_QUOTE, f"117=Q|301=1|296=2|{first}{second}")[0].all(299) == ["B", "C"]
    assert (
        raw_client.send_and_drain(MsgType.MASS_QUOTE, build_quote_body(f"299=A|55={SERIES}|132=1.00|134=1|", "301=1|"))
        == []
    )


@pytest.mark.parametrize(
    "body",
    [
        build_quote_body(f"299=A|55={SERIES}|132=1.00|134=1|", count=2),
        build_quote_body(f"299=A|55={SERIES}|132=1.00|134=1|132=1.01|"),
        build_quote_body(f"55={SERIES}|132=1.00|134=1|", count=1),
        build_quote_body(f"299=A|55={SERIES}|132=|134=1|"),
        build_quote_body(f"299=A|55={SERIES}|132=1.00|9303=P|134=1|"),
        build_quote_body(f"299=A|55={SERIES}|132=1.00|134=1|").replace("296=1", "296=2"),
    ],
)
def test_a_malformed_bulk_message_changes_nothing(exchange, connect, body):
    (reply,) = connect(exchange, "ALPHBULK").send_and_drain(MsgType.MASS_QUOTE, body)
    assert reply.rules == ["FIX-2"]
    assert exchange.orders() == []


@pytest.mark.bulkport(allow_rejects=True)
@pytest.mark.parametrize(("side", "tag"), [("132=abc|134=1|", "132"), ("132=1.00|134=\xb2|", "134")])
def test_non_numeric_quote_is_rejected(exchange, connect, side, tag):
    body = build_quote_body(f"299=A|55={SERIES}|{side}")
    responses = connect(exchange, "ALPHBULK").send_and_drain(MsgType.MASS_QUOTE, body)
    assert select_fields(responses, 35, 371, 373) == [(MsgType.REJECT, tag, "6")] and exchange.orders() == []


@pytest.mark.bulkport(allow_rejects=True)
@pytest.mark.parametrize(
    ("terms", "tag"),
    [
        ({"size": "9" * 40}, "38"),
        ({"price": "9" * 40}, "44"),
        ({"extra_fields": "60=20350231-10:00:00|"}, "60"),
        ({"extra_fields": "59=6|126=20351131-10:00:00|"}, "126"),
    ],
)
def test_value_in_wrong_format_gets_session_reject(exchange, connect, terms, tag):
    responses = connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(**terms))
    assert select_fields(responses, 35, 371, 373) == [(MsgType.REJECT, tag, "6")]


@pytest.mark.parametrize(
    ("request_fields", "status", "remaining_count"),
    [
        (f"298=1|295=1|{SERIES_COMPONENTS}", "1", 2),
        (f"298=1|295=2|55={SERIES}|55={OTHER_SERIES}|", "1", 1),
        (f"55={SERIES}|298=1|", "1", 2),
        ("298=3|295=1|55=XYZ|", "3", 1),
        ("298=3|295=1|55=[N/A]|311=NKL|", "3", 2),
        ("298=1|295=1|55=XYZ|", "1", 1),
        ("298=1|295=1|55=[N/A]|311=NKL|", "1", 2),
        (f"298=1|295=2|55=NKL|55={SERIES}|", "1", 1),
        ("298=1|295=1|55=XYZ|200=203512|201=0|", "1", 2),
        ("298=1|295=1|55=XYZ|200=203511|", "5", 3),
        (f"298=1|295=2|55=NOPE|55={SERIES}|", "5", 3),
        ("298=4|", "4", 0),
        ("298=2|", "5", 3),
        ("298=1|", "5", 3),
        ("298=3|295=1|55=NOPE|", "5", 3),
    ],
)
def test_bulk_9_quote_cancel_applies_to_requested_scope(exchange, connect, request_fields, status, remaining_count):
    raw_client = connect(exchange, "ALPHBULK")
    entries = (f"299=E|55={series}|132=1.00|134=1|" for series in (SERIES, OTHER_SERIES, "NKL351221C00020000"))
    raw_client.send_and_drain(MsgType.MASS_QUOTE, build_quote_body("".join(entries)))
    assert select_fields(raw_client.send_and_drain(MsgType.QUOTE_CANCEL, f"117=Z|{request_fields}"), 35, 117, 297) == [
        (MsgType.MASS_QUOTE_ACK, "Z", status)
    ]
    assert len(exchange.orders()) == remaining_count


def test_fix_44_and_fix_42_clients_trade_with_version_specific_codes(exchange):
    fix42_client, fix44_client = exchange.client("CUST"), exchange.client("FIRM44")
    fix42_client.sell(SERIES, 4, "1.20")
    fix42_client.expect(ExecType="New")
    order_id = fix44_client.buy(SERIES, 10, "1.20")
    fix42_client.expect(ExecType="Filled", ExecTransType="New")
    fix44_client.expect(ExecType="Trade", OrdStatus="PartiallyFilled", ExecTransType=None)
    fix44_client.send(MsgType.ORDER_STATUS_REQUEST, ClOrdID=order_id)
    fix44_client.expect(ExecType="OrderStatus", CumQty=4)
    exchange.correct(exchange.trades()[0]["id"], price="1.19")
    fix44_client.expect(ExecType="TradeCorrect", AvgPx="1.19")
    fix42_client.expect(ExecTransType="Correct", LastPx="1.19")
    exchange.bust(exchange.trades()[0]["id"])
    fix44_client.expect(ExecType="TradeCancel", LastShares=4, CumQty=0)


def test_drop_ports_copy_a_members_fills_or_all_its_reports(start):
    exchange = start(build_port_config("ALL", 'type = "drop"\ncopies = "all"\nfix = "4.4"'))
    fill_copies, all_copies, firm, customer = map(exchange.client, ("FIRMDROP", "ALL", "FIRM", "CUST"))
    firm.sell(SERIES, 10, "1.20", SenderSubID="DESK", Account="ACC")
    firm.expect(ExecType="New")
    customer.buy(SERIES, 4, "1.20")
    fill = firm.expect(ExecType="PartiallyFilled")
    assert select_fields(fill_copies.drain(), 17, 115, 1, 57) == [(fill[17], "FIRM", "ACC", None)]
    assert select_fields(all_copies.drain(), 150) == [(ExecType.NEW,), (ExecType.TRADE,)]
    fill_copies.buy(SERIES, 1, "1.00")
    fill_copies.expect("BusinessMessageReject", rule="PORT-1")
