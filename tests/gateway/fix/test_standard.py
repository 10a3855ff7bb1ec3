"""The standard dialect: the messages that it accepts, how it decodes them, and what it sends."""

import pytest

from bulkport import Exchange
from fixspec.dialects import load_dialect
from fixspec.field_values import ExecType, TimeInForce
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.standard.data_fields import DATA_TAGS
from tests.gateway.conftest import get_notes_text, wait_until_disconnected, write_config
from tests.gateway.support.standard import (
    PORTS,
    SUFFIXES,
    build_cancel_body,
    build_mass_quote_body,
    build_standard_order,
    list_validation_errors,
    log_on,
)
from tests.support.raw_client import OTHER_SERIES, SERIES, build_order_body, make_timestamp, select_fields

EVERY_VERSION = pytest.mark.parametrize("version", SUFFIXES)
SAMPLE_VALUES_BY_TYPE = {
    "UTCTIMESTAMP": "20351221-10:00:00",
    "UTCTIMEONLY": "10:00:00",
    "MONTHYEAR": "203512",
    "BOOLEAN": "N",
}
SAMPLE_VALUES_BY_TYPE |= dict.fromkeys(("LOCALMKTDATE", "UTCDATE", "UTCDATEONLY"), "20351221")


@pytest.fixture(scope="module")
def shared_exchange(tmp_path_factory):
    path = write_config(tmp_path_factory.mktemp("standard"), extra=PORTS)
    path.write_text(path.read_text().replace("# bulk_fat_finger = 0.50", "step_up_ms = 100"))
    with Exchange.start(path) as exchange:
        yield exchange


@pytest.fixture
def exchange(shared_exchange):
    shared_exchange.reset()
    return shared_exchange


def trigger_all_message_types(exchange, connect, version):
    oms, maker, native = log_on(connect, exchange, version), log_on(connect, exchange, version, "MM"), connect(exchange)
    drops = [log_on(connect, exchange, drop_version, "DROP") for drop_version in SUFFIXES] + [
        connect(exchange, "FIRMDROP")
    ]
    option_fields = "461=OCXXXX|" if version == "4.3" else "167=OPT|201=1|"
    series_fields = f"55=XYZ|{option_fields}202=50|" + ("200=203512|205=21|" if version == "4.2" else "541=20351221|")
    oms.send_and_drain(
        MsgType.MARKET_DATA_REQUEST, f"262=M|263=1|264=0|267=4|269=0|269=1|269=2|269=7|146=1|{series_fields}207=XCBO|"
    )
    oms.send_and_drain(MsgType.TRADING_SESSION_STATUS_REQUEST, "335=G|263=1|")
    for name in (SERIES, "XYZ", "NOPE"):
        oms.send_and_drain(MsgType.MARKET_DATA_REQUEST, f"262=N|263=0|264=1|267=1|269=0|146=1|55={name}|")
        oms.send_and_drain(MsgType.SECURITY_DEFINITION_REQUEST, f"320=S|321=3|55={name}|")
        oms.send_and_drain(MsgType.SECURITY_LIST_REQUEST, f"320=S|559=0|55={name}|")
        oms.send_and_drain(MsgType.SECURITY_STATUS_REQUEST, f"324=E{name}|263=1|55={name}|")
        oms.send_and_drain(MsgType.ORDER_MASS_CANCEL_REQUEST, f"11=Q|530=1|55={name}|60={make_timestamp()}|")
    exchange.set_state("preopen")
    (
        oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("OPEN", "59=2|", size=1)),
        oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("OPEN2", "59=2|", side=2, size=1)),
    )
    exchange.set_state("open")
    for series in (SERIES, OTHER_SERIES):
        exchange.set_away(series, "1.00", "1.30")
    entries = f"299=A|{series_fields}132=1.35|133=1.40|134=5|135=5|299=B|55=NOPE|132=1|134=1|"
    (
        maker.send_and_drain(MsgType.MASS_QUOTE, build_mass_quote_body(entries, "9732=Y|")),
        maker.send_and_drain(MsgType.MASS_QUOTE, build_mass_quote_body(entries, "9303=R|")),
    )
    oms.send_and_drain(
        MsgType.NEW_ORDER_SINGLE,
        build_standard_order("A", "59=1|111=5|7928=DF|47=P|1=ACCT|77=O|", series_fields, 2, 200, "40=2|44=1.29|"),
        header="128=X|",
    )
    oms.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_standard_order("B", "7928=DF|18=f G|", size=2, price="40=2|44=1.29|")
    )
    oms.send_and_drain(
        MsgType.NEW_ORDER_SINGLE,
        build_standard_order("AUCTION", "59=6|432=20351220|", f"55={OTHER_SERIES}|", 1, 50, "40=2|44=1.30|"),
    )
    (
        oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("STOP", price="40=3|99=2.00|")),
        oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("POST", "18=6|", price="40=2|44=1.29|")),
    )
    for invalid_field in ("59=5|", "211=1|", "4999=x|", "18=M|", "167=CS|"):
        oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("WRONG", invalid_field))
    (
        oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("SHORT", side=5)),
        oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("NO SYMBOL", series="48=1234|")),
        oms.send_and_drain(MsgType.QUOTE_REQUEST, "131=R|"),
    )
    (
        oms.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, build_cancel_body("X", "UNKNOWN")),
        oms.send_and_drain(
            MsgType.ORDER_CANCEL_REPLACE_REQUEST, build_standard_order("AUCTION", "41=A|", series_fields, 2)
        ),
    )
    oms.send_and_drain(
        MsgType.ORDER_CANCEL_REPLACE_REQUEST, build_standard_order("STOP2", "41=STOP|", price="40=3|99=2.05|")
    )
    (
        oms.send_and_drain(MsgType.ORDER_STATUS_REQUEST, f"11=UNKNOWN|55={SERIES}|54=1|"),
        oms.send_and_drain(MsgType.ORDER_STATUS_REQUEST, f"11=A|55={SERIES}|54=2|"),
    )
    (
        oms.send_and_drain(MsgType.ORDER_MASS_STATUS_REQUEST, "584=M|585=7|"),
        oms.send_and_drain(MsgType.ORDER_MASS_STATUS_REQUEST, "584=M|585=1|55=NKL|"),
    )
    native.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body("CLOSE", extra_fields="59=7|77=N|439=CLR|", price="1.01")
    )
    native.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, "11=PARTS|55=XYZ|200=203512|205=21|201=1|202=50|54=1|38=1|40=2|44=1.29|47=J|"
    )
    exchange.advance_clock(1)
    exchange.correct(exchange.trades()[0]["id"], size=1)
    exchange.bust(exchange.trades()[0]["id"])
    exchange.fault(oms.name, "hold", times=2)
    (
        oms.send_and_drain(
            MsgType.ORDER_CANCEL_REPLACE_REQUEST,
            build_standard_order("A2", "41=A|", series_fields, 2, 150, "40=2|44=1.29|"),
        ),
        oms.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, build_cancel_body("A3", "A", series_fields, 2)),
    )
    maker.send_and_drain(MsgType.QUOTE_STATUS_REQUEST, "55=XYZ|")
    oms.send_and_drain(MsgType.TRADE_CAPTURE_REPORT_REQUEST, "568=T|569=0|")
    oms.send_and_drain(
        MsgType.REQUEST_FOR_POSITIONS,
        "710=P|724=0|453=1|448=FIRM|447=D|452=1|1=A|581=2|715=20350108|60=20350108-15:00:00|",
    )
    maker.send_and_drain(MsgType.QUOTE_CANCEL, "117=Z|298=4|295=1|55=[N/A]|")
    exchange.set_state("closed")
    oms.close()
    wait_until_disconnected(exchange, oms.name)
    oms = log_on(connect, exchange, version, body="", seq=oms.seq)
    exchange.clear_faults(oms.name)
    for raw_client in (oms, maker, *drops):
        raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=1|16=0|")


@EVERY_VERSION
def test_outbound_messages_conform_to_standard_dictionary(exchange, connect, tmp_path_factory, version):
    trigger_all_message_types(exchange, connect, version)
    sent = [
        (line["port"], Message(line["raw"])) for line in exchange.messages() if line["direction"] in ("out", "resent")
    ]
    standard, directory = [message for name, message in sent if name[-1].isdigit()], tmp_path_factory.getbasetemp()
    assert list_validation_errors(standard, directory) == []
    assert (
        list_validation_errors([message for name, message in sent if name == "FIRMDROP"], directory, "bulkport") == []
    )
    version_messages = [message for name, message in sent if name.endswith(SUFFIXES[version])]
    assert {message.type for message in version_messages} >= load_dialect("standard", version).outbound_types - set(
        "125"
    )
    assert {report[150] for report in version_messages if report.type == MsgType.EXECUTION_REPORT} >= set(
        "0458D6E" + ("12" if version == "4.2" else "FGHI")
    )
    assert "internal error" not in str(version_messages)


def build_sample_field(dialect, member):
    """Return `member` encoded with a valid value, and with one entry if it is a group."""
    field = dialect.fields[member.tag]
    if member.group:
        return f"{member.tag}=1|" + "".join(
            build_sample_field(dialect, child) for child in member.group if child.required or child is member.group[0]
        )
    if member.tag in DATA_TAGS:
        return f"{member.tag}=3|{DATA_TAGS[member.tag]}=a|b|"
    return f"{member.tag}={next(iter(field.values), SAMPLE_VALUES_BY_TYPE.get(field.type, '1'))}|"


@EVERY_VERSION
def test_every_order_field_is_accepted_or_rejected_by_name(exchange, connect, version):
    dialect, raw_client = load_dialect("standard", version), log_on(connect, exchange, version)
    excluded_tags = {11, 21, 55, 54, 60, 38, 40, 44, *DATA_TAGS.values()}
    members = [member for member in dialect.messages["D"].members if member.tag not in excluded_tags]
    raw_client.write(
        b"".join(
            raw_client.encode(
                MsgType.NEW_ORDER_SINGLE,
                build_standard_order(f"N{field_member.tag}", build_sample_field(dialect, field_member)),
            )
            for field_member in members
        )
    )
    responses = {message.get(11): message for message in reversed(raw_client.drain_messages())}
    assert [message for message in responses.values() if message.type != MsgType.EXECUTION_REPORT] == []
    for member in members:
        response = responses[f"N{member.tag}"]
        if member.tag in dialect.unsupported and response[150] == ExecType.REJECTED:
            assert f"({member.tag})" in response[58]
        elif (
            all(used_member.tag != member.tag for used_member in dialect.used_messages["D"].members)
            and not member.group
        ):
            assert response[150] == ExecType.NEW, response


@EVERY_VERSION
def test_every_logon_and_header_field_is_accepted(exchange, connect, version):
    dialect, excluded_tags = load_dialect("standard", version), {8, 9, 35, 49, 56, 34, 52, 98, 108, 1137, 1128, 141}
    header, body = (
        "".join(
            build_sample_field(dialect, field_member)
            for field_member in members
            if field_member.tag not in excluded_tags | set(DATA_TAGS.values())
        )
        for members in (dialect.header, dialect.messages["A"].members)
    )
    raw_client = log_on(connect, exchange, version, body=body, header=header)
    assert raw_client.logon_response.type == MsgType.LOGON, raw_client.logon_response
    assert select_fields(
        raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("A"), header=header), 150
    ) == [(ExecType.NEW,)]


@pytest.mark.parametrize(
    ("version", "extra_fields", "key", "value"),
    [
        ("4.2", "18=6|", "routing", "post"),
        ("4.2", "18=1 G|", "all_or_none", True),
        ("5.0sp2", "18=h|", "routing", "book"),
        ("4.2", "204=0|", "capacity", "C"),
        ("4.2", "204=1|47=A|", "capacity", "F"),
        ("4.2", "204=1|47=M|", "capacity", "M"),
        ("4.2", "47=P|", "capacity", "F"),
        ("4.4", "528=A|", "capacity", "C"),
        ("4.4", "528=A|47=U|", "capacity", "U"),
        ("4.4", "528=P|529=1 5|", "capacity", "M"),
        ("5.0sp2", "1815=3|", "capacity", "B"),
        ("5.0sp2", "1138=4|", "display_size", 4),
        ("4.2", "211=0.0|63=0|386=1|336=Regular|", "status", "new"),
        ("4.4", "9303=B|9479=R|", "on_lock", "cancel"),
    ],
)
def test_supported_instruction_field_is_applied(exchange, connect, version, extra_fields, key, value):
    assert select_fields(
        log_on(connect, exchange, version).send_and_drain(
            MsgType.NEW_ORDER_SINGLE, build_standard_order("A", extra_fields)
        ),
        150,
    ) == [(ExecType.NEW,)]
    assert exchange.orders()[0][key] == value


@pytest.mark.parametrize(
    ("version", "extra_fields", "expected_text"),
    [
        ("4.2", "211=0.05|", "PegDifference(211)"),
        ("4.2", "388=0|", "DiscretionInst(388)"),
        ("4.2", "168=20351221-10:00:00|", "EffectiveTime(168)"),
        ("4.2", "210=5|", "MaxShow(210)"),
        ("4.2", "18=M|", "ExecInst(18) M"),
        ("4.2", "18=6|9303=R|", "ExecInst(18) and RoutingInst(9303) disagree"),
        ("4.2", "204=0|47=M|", "Capacity(47) and CustomerOrFirm(204) disagree"),
        ("4.2", "432=20351220|", "ExpireDate(432) needs TimeInForce(59) 6"),
        ("4.2", "59=6|432=20351220|126=20351219-15:00:00|", "ExpireDate(432) and ExpireTime(126) disagree"),
        ("4.2", "231=10|", "ContractMultiplier(231)"),
        ("4.2", f"48={OTHER_SERIES}|", "SecurityID(48) disagree"),
        ("4.4", "386=1|336=PRE-OPEN|", "TradingSessionID(336)"),
        ("4.4", "847=1|", "TargetStrategy(847)"),
        ("5.0sp2", "1138=0|", "DisplayQty(1138)"),
        ("5.0sp2", "2362=ID|", "SelfMatchPreventionID(2362)"),
    ],
)
def test_fix_1_unsupported_field_is_rejected_by_name(exchange, connect, version, extra_fields, expected_text):
    raw_client = log_on(connect, exchange, version)
    (report,) = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("A", extra_fields))
    assert (report[150], expected_text in report[58]) == (ExecType.REJECTED, True), report
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("B"))
    (reject,) = raw_client.send_and_drain(
        MsgType.ORDER_CANCEL_REPLACE_REQUEST,
        build_standard_order("C", f"41=B|{extra_fields}" + "59=0|" * ("needs" in expected_text)),
    )
    assert (reject.type, expected_text in reject[58]) == (MsgType.ORDER_CANCEL_REJECT, True), reject


@pytest.mark.parametrize(
    ("version", "series"),
    [
        ("4.2", "55=XYZ|48=XYZ   351221C00050000|22=8|"),
        ("4.2", f"55={SERIES}|48=12345|22=8|"),
        ("4.4", f"55=[N/A]|48={SERIES}|"),
        ("4.4", "55=XYZ|461=OCASPS|200=20351221|202=50|231=100|"),
        ("4.4", "55=XYZ|200=203512w3|541=20351221|201=1|202=50.0|"),
        ("5.0sp2", f"48={SERIES}|22=J|"),
    ],
)
def test_series_fields_are_echoed_in_every_format(exchange, connect, version, series):
    raw_client = log_on(connect, exchange, version)
    reports = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("A", series=series))
    assert exchange.orders()[0]["series"] == SERIES
    reports += raw_client.send_and_drain(
        MsgType.ORDER_CANCEL_REPLACE_REQUEST, build_standard_order("B", "41=A|", series, size=5)
    ) + raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, build_cancel_body("C", "B", series))
    assert select_fields(reports, 150) == [(ExecType.NEW,), (ExecType.REPLACED,), (ExecType.CANCELED,)]
    assert all(f"\x01{field}\x01" in report.frame for report in reports for field in series.split("|")[:-1])


def test_expire_date_means_end_of_day_in_exchange_time_zone(exchange, connect):
    raw_client = log_on(connect, exchange, "4.4")
    assert select_fields(
        raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("A", "59=6|432=20350108|")), 432, 126
    ) == [("20350108", "20350109-04:59:59.999")]
    assert select_fields(
        raw_client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, build_standard_order("B", "41=A|59=1|")),
        150,
        432,
        126,
    ) == [(ExecType.REPLACED, None, None)]


def test_fix_4_2_encodes_at_the_close_in_ord_type(exchange, connect):
    raw_client = log_on(connect, exchange, "4.2")
    reports = raw_client.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_standard_order("A", price="40=B|44=1.10|")
    ) + raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("B", price="40=5|"))
    assert select_fields(reports, 150, 40, 59) == [
        (ExecType.NEW, "B", TimeInForce.DAY),
        (ExecType.NEW, "5", TimeInForce.DAY),
    ]
    assert {field_member["time_in_force"] for field_member in exchange.orders()} == {"close"}


@EVERY_VERSION
def test_routing_tags_are_reversed_in_responses(exchange, connect, version):
    header = "50=A|57=B|115=C|116=D|128=E|129=F|142=G|143=H|144=I|145=J|"
    raw_client = log_on(connect, exchange, version, header=header)
    responses = [
        raw_client.logon_response,
        *raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("A"), header=header),
        *raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, "11=B|", header=header),
    ]
    assert select_fields(responses, 35, 57, 50, 128, 129, 115, 116, 143, 142, 145, 144) == [
        (msg_type, *"ABCDEFGHIJ") for msg_type in "A83"
    ]
    assert exchange.orders()[0]["efid"] == "FIRM"
    assert raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("C"), header="115=BETA|")[
        0
    ].rules == ["PORT-4"]


@EVERY_VERSION
def test_quote_reject_reasons_use_text_and_default_sizes_apply(exchange, connect, version):
    exchange.house_order("sell", SERIES, 5, "1.20")
    entries = f"299=A|55={SERIES}|132=1.20|133=1.305|299=B|55={OTHER_SERIES}|132=1.00|"
    (ack,) = log_on(connect, exchange, version, "MM").send_and_drain(
        MsgType.MASS_QUOTE, build_mass_quote_body(entries, "293=7|294=8|9479=R|")
    )
    assert (ack[297], ack.rules, select_fields(ack.entries(295), 299, 368)) == (
        "0",
        ["LOCK-3", "ORD-2"],
        [("A", "8"), ("B", None)],
    )
    assert "entry A offer: price 1.305" in ack[58]
    assert select_fields(exchange.book(OTHER_SERIES)["bids"], "size") == [(7,)]


def test_quote_with_valid_until_time_is_rejected_by_name(exchange, connect):
    entries = f"299=A|55={SERIES}|132=1.00|134=1|62=20351221-10:00:00|"
    (ack,) = log_on(connect, exchange, "4.4", "MM").send_and_drain(MsgType.MASS_QUOTE, build_mass_quote_body(entries))
    assert (ack[297], "ValidUntilTime(62)" in ack[58]) == ("5", True)


@pytest.mark.parametrize(
    ("version", "kind", "body", "tag", "reason"),
    [
        ("4.2", "D", build_standard_order("A").replace("21=1|", ""), "21", "1"),
        ("4.2", "D", build_standard_order("A", "59=7|"), "59", "5"),
        ("4.2", "D", build_standard_order("A", "18=6G|"), "18", "5"),
        ("4.2", "D", build_standard_order("A", "453=1|448=X|"), "453", "0"),
        ("4.2", "D", build_standard_order("A", "432=2035-12-21|"), "432", "6"),
        ("4.2", "AF", "584=M|585=7|", None, "11"),
        ("4.4", "D", build_standard_order("A", "112=X|"), "112", "2"),
        ("4.4", "D", build_standard_order("A", "453=1|448=X|452=999|"), "452", "5"),
        ("4.4", "D", build_standard_order("A", "453=1|447=D|448=X|"), "447", "15"),
        ("4.4", "D", build_standard_order("A", "453=2|448=X|"), "453", "16"),
        ("4.4", "D", build_standard_order("A", "1=|"), "1", "4"),
        ("5.0sp2", "D", "1128=7|" + build_standard_order("A"), "1128", "18"),
    ],
)
def test_fix_2_standard_violation_gets_session_reject(exchange, connect, version, kind, body, tag, reason):
    (reject,) = log_on(connect, exchange, version).send_and_drain(kind, body)
    assert (reject.type, reject[45], reject[372], reject.get(371), reject[373]) == (
        MsgType.REJECT,
        "2",
        kind,
        tag,
        reason,
    )
    assert exchange.orders() == []


@pytest.mark.parametrize("version", ["4.4", "5.0sp2"])
def test_next_expected_msg_seq_num_triggers_implicit_resend(exchange, connect, version):
    raw_client = log_on(connect, exchange, version, body="141=Y|789=1|")
    assert raw_client.logon_response[789] == "2"
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("A"))
    raw_client.close()
    wait_until_disconnected(exchange, raw_client.name)
    exchange.house_order("sell", SERIES, 4, "1.10")
    raw_client = log_on(connect, exchange, version, body="789=4|", seq=4)
    assert (raw_client.logon_response.seq, raw_client.logon_response[789]) == (5, "5")
    assert select_fields(raw_client.drain_messages(), 35, 34, 43, 36) == [
        (MsgType.EXECUTION_REPORT, "4", "Y", None),
        (MsgType.SEQUENCE_RESET, "5", "Y", "6"),
    ]


def test_exchange_requests_gap_with_next_expected_msg_seq_num(exchange, connect):
    raw_client = log_on(connect, exchange, "4.4", body="789=1|", seq=3)
    assert raw_client.logon_response[789] == "1"
    raw_client.send(
        MsgType.NEW_ORDER_SINGLE, build_standard_order("lost"), seq=1, header=f"43=Y|122={make_timestamp(-1)}|"
    )
    raw_client.send(MsgType.SEQUENCE_RESET, "123=Y|36=4|", seq=2, header="43=Y|")
    assert select_fields(raw_client.drain_messages(), 35, 11) == [(MsgType.EXECUTION_REPORT, "lost")]


@pytest.mark.parametrize(
    ("version", "body", "expected_text"),
    [("4.4", "789=7|", "NextExpectedMsgSeqNum(789) is 7"), ("4.4", "1137=9|", "DefaultApplVerID(1137) is not part")],
)
def test_invalid_logon_gets_logout_with_reason(exchange, connect, version, body, expected_text):
    assert expected_text in log_on(connect, exchange, version, body=body).logon_response[58]


@pytest.mark.parametrize(
    ("tag", "expected_text"),
    [
        ("100=XCBO|", "ExDestination(100) is not part of NewOrderSingle in the bulkport dialect of FIX 4.2"),
        ("100=XCBO|", 'give the port dialect = "standard"'),
        ("4999=x|", "tag 4999 is not part"),
        ("4999=x|", "--ignore-unknown-tags"),
    ],
)
def test_unknown_tag_reject_names_tag_and_remedy(exchange, connect, tag, expected_text):
    (reject,) = connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields=tag))
    for output in (
        reject[58],
        exchange.port("FIRM")["last_reject"],
        get_notes_text(exchange),
        exchange._server.read_log(),
    ):
        assert expected_text in output


@pytest.mark.parametrize("body", ["371=7694|373=0|", "58=Invalid tag number, field=7694|"])
def test_client_reject_is_logged_with_tag_and_remedy(exchange, connect, body):
    connect(exchange).send_and_drain(MsgType.REJECT, f"45=1|372=8|{body}")
    for output in (exchange.port("FIRM")["last_reject"], get_notes_text(exchange), exchange._server.read_log()):
        assert all(
            expected_text in output
            for expected_text in ("ContraCapacity(7694)", "bulkport dictionary --fix 4.2", '"standard"')
        )


def test_ignore_unknown_tags_applies_to_every_port(start, connect):
    exchange = start(PORTS, arguments=["--ignore-unknown-tags"])
    raw_client = log_on(connect, exchange, "4.4", body="9999=x|")
    assert select_fields(
        raw_client.send_and_drain(
            MsgType.NEW_ORDER_SINGLE, build_standard_order("A", "453=1|448=X|8888=y|452=3|205=21|")
        ),
        150,
    ) == [(ExecType.NEW,)]
    assert (
        "PegOffsetValue(211)"
        in raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("B", "211=1|"))[0][58]
    )
    assert select_fields(
        connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields="100=XCBO|")), 150
    ) == [(ExecType.NEW,)]


def test_private_security_id_source_is_accepted_and_echoed(exchange, connect):
    body = build_standard_order("A", series=f"55={SERIES}|48=XYZ.C50|22=105|")
    responses = log_on(connect, exchange, "4.4").send_and_drain(MsgType.NEW_ORDER_SINGLE, body)
    assert select_fields(responses, 150, 48, 22) == [(ExecType.NEW, "XYZ.C50", "105")]


@pytest.mark.parametrize(
    ("leg_fields", "expected_text"),
    [
        ("608=ES|", "XYZ is not listed, and is no option"),
        ("609=OOF|612=50|", "LegSecurityType(609) OOF is not an option"),
        ("608=OC|612=50|", "it needs LegMaturityDate(611) ["),
    ],
)
def test_leg_reject_names_leg_tags(exchange, connect, leg_fields, expected_text):
    legs = f"555=2|600=XYZ|{leg_fields}623=1|624=1|600={SERIES}|623=1|624=2|"
    body = build_standard_order("A", legs, series="55=XYZ|")
    (report,) = log_on(connect, exchange, "4.4").send_and_drain(MsgType.NEW_ORDER_MULTILEG, body)
    assert expected_text in report[58]


@pytest.mark.parametrize("drop_version", ["4.4", "5.0sp2"])
def test_drop_copy_of_fix_42_order_has_its_parties_and_capacity(exchange, connect, tmp_path, drop_version):
    drop = log_on(connect, exchange, drop_version, "DROP")
    body = build_standard_order("A", "109=DESK|76=BRKR|439=0123|440=CLR7|47=W|77=O|1=ACCT|")
    log_on(connect, exchange, "4.2").send_and_drain(MsgType.NEW_ORDER_SINGLE, body)
    connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("B", extra_fields="47=N|"))
    copies = drop.drain_messages()
    assert select_fields(copies, 528, 529, 77, 1) == [("W", None, "O", "ACCT"), ("P", "5", None, None)]
    assert select_fields(copies[0].entries(453), 448, 452, 523) == [
        ("BRKR", "1", None),
        ("DESK", "3", None),
        ("0123", "4", "CLR7"),
    ]
    assert list_validation_errors(copies, tmp_path) == []


def test_fix_42_drop_copy_of_fix_44_order_has_its_capacity(exchange, connect):
    drop = log_on(connect, exchange, "4.2", "DROP")
    log_on(connect, exchange, "4.4").send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("A", "528=I|"))
    assert select_fields(drop.drain_messages(), 47) == [("I",)]


SUBSCRIPTION_BODY = f"262=M|263=1|264=1|267=1|269=0|146=1|55={SERIES}|"


@pytest.mark.parametrize(("logon_body", "has_update_time"), [("141=Y|", False), ("141=Y|1407=254|", True)])
def test_snapshot_has_last_update_time_only_with_extension_packs(exchange, connect, logon_body, has_update_time):
    oms = log_on(connect, exchange, "5.0sp2", body=logon_body)
    (snapshot,) = oms.send_and_drain(MsgType.MARKET_DATA_REQUEST, SUBSCRIPTION_BODY)
    assert (779 in snapshot) == has_update_time


def test_snapshot_rejected_for_missing_last_update_time_is_sent_again_with_it(exchange, connect):
    oms = log_on(connect, exchange, "5.0sp2")
    (snapshot,) = oms.send_and_drain(MsgType.MARKET_DATA_REQUEST, SUBSCRIPTION_BODY)
    (new_snapshot,) = oms.send_and_drain(MsgType.REJECT, f"45={snapshot.seq}|371=779|372=W|373=1|")
    assert (new_snapshot.type, new_snapshot[262], 779 in new_snapshot) == (snapshot.type, "M", True)
