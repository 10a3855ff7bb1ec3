"""The port settings `pending_new` and `field_order`."""

import pytest

from bulkport import Exchange, ExchangeError, Leg, Quote
from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, kill_exchange, write_config
from tests.gateway.support.standard import list_validation_errors
from tests.support.raw_client import SERIES, build_frame, build_order_body, make_timestamp, select_fields

pytestmark = pytest.mark.bulkport(allow_rejects=True)
DIALECTS = [(name, version) for name in ("bulkport", "standard") for version in ("4.2", "4.4", "5.0sp2")]
DIALECTS.append(("cboe", "4.2"))
PENDING_PORT = build_port_config("OMS", "pending_new = true")
PORTS = (
    "".join(
        build_port_config(f"{prefix}{name}{version}", f'dialect = "{name}"\nfix = "{version}"\n{settings}')
        for name, version in DIALECTS
        for prefix, settings in (("", "pending_new = true"), ("drop", 'type = "drop"\ncopies = "all"'))
    )
    + PENDING_PORT
    + build_port_config("QUOTER", 'type = "bulk"\ncapacity = "M"\npending_new = true', "ALPH")
    + build_port_config("CUSTDROP", 'type = "drop"\ncopies = "all"\npending_new = true', "CUST")
    + build_port_config("LENIENT", 'field_order = "lenient"')
    + build_port_config("LENIENTSTD", 'field_order = "lenient"\ndialect = "standard"')
)
PENDING_THEN_NEW = [(ExecType.PENDING_NEW, "A"), (ExecType.NEW, "0")]


@pytest.fixture(scope="module")
def shared_exchange(tmp_path_factory):
    with Exchange.start(write_config(tmp_path_factory.mktemp("quirks"), extra=PORTS)) as exchange:
        yield exchange


@pytest.fixture
def exchange(shared_exchange):
    shared_exchange.reset(frozen=True)
    return shared_exchange


@pytest.mark.parametrize(("dialect", "version"), DIALECTS)
def test_pending_new_precedes_each_acknowledgement_and_its_drop_copy(exchange, dialect, version, tmp_path_factory):
    client, drop = exchange.client(f"{dialect}{version}"), exchange.client(f"drop{dialect}{version}")
    cl_ord_ids = [client.buy(SERIES, 10, "1.00")]
    if (dialect, version) != ("standard", "4.2"):  # FIX 4.2 has no multileg or cross message
        cl_ord_ids.append(client.spread("sell", [Leg("XYZ351221C00045000", "buy"), Leg(SERIES, "sell")], 5, "3.00"))
        cl_ord_ids += client.cross("buy", SERIES, 100, "1.05")
    reports, copies = client.drain(), drop.drain()
    assert select_fields(reports, 11, 150, 39) == [(name, *codes) for name in cl_ord_ids for codes in PENDING_THEN_NEW]
    terms = (37, 54, 38, 44, 151, 14, 442, 548)
    assert select_fields(reports[::2], *terms) == select_fields(reports[1::2], *terms)
    assert len({report[17] for report in reports}) == len(reports)
    assert dialect != "cboe" or all(len(report[17]) == 9 for report in reports)
    assert select_fields(copies, 17, 150, 39) == select_fields(reports, 17, 150, 39)
    assert list_validation_errors(reports + copies, tmp_path_factory.getbasetemp(), dialect) == []


def test_reject_replace_and_quote_have_no_pending_new(exchange):
    client, quoter = exchange.client("OMS"), exchange.client("QUOTER")
    client.buy(SERIES, 0, "1.00")
    client.replace(client.buy(SERIES, 10, "1.00"), 5)
    quoter.quote(Quote(SERIES, ("0.90", 1)))
    assert [report[150] for report in client.drain()] == ["8", "A", "0", "5"]
    assert [message.type for message in quoter.drain()] == [MsgType.MASS_QUOTE_ACK]


def test_drop_port_gets_pending_new_by_its_own_setting_or_the_order_port(exchange):
    drop, own_setting_drop = exchange.client("dropbulkport4.2"), exchange.client("CUSTDROP")
    for client in (exchange.client("FIRM"), exchange.client("CUST")):
        client.buy(SERIES, 1, "1.00")
        assert select_fields(client.drain(), 150) == [(ExecType.NEW,)]
    assert select_fields(drop.drain(), 150) == [(ExecType.NEW,)]
    assert select_fields(own_setting_drop.drain(), 150, 39) == PENDING_THEN_NEW


def test_kit_waits_for_the_acknowledgement_unless_pending_new_is_named(exchange):
    client = exchange.client("OMS")
    assert client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"))[150] == ExecType.NEW
    client.expect(ExecType="New", ClOrdID=client.buy(SERIES, 1, "1.00"))
    client.expect_nothing()
    assert client.expect(OrdStatus="PendingNew", ClOrdID=client.buy(SERIES, 1, "1.00"))[150] == ExecType.PENDING_NEW
    assert select_fields(client.drain(), 150) == [(ExecType.NEW,)]


def test_pattern_with_pending_new_needs_the_setting(exchange):
    with pytest.raises(ValueError, match="pending_new = true"):
        exchange.client("FIRM").expect(ExecType="PendingNew")
    fault = {"kind": "drop", "match": {"ExecType": "PendingNew"}}
    with pytest.raises(ExchangeError, match="pending_new = true"):
        exchange.request("POST", "/ports/FIRM/faults", fault)
    assert exchange.request("POST", "/ports/OMS/faults", fault)["match"] == fault["match"]
    views = [exchange.port(name) for name in ("FIRM", "OMS", "LENIENT")]
    assert select_fields(views, "pending_new", "field_order") == [
        (False, "strict"),
        (True, "strict"),
        (False, "lenient"),
    ]


def test_pending_new_is_resent_unchanged_after_a_kill(start, connect):
    exchange = start(PENDING_PORT, data=True)
    raw_client = connect(exchange, "OMS")
    reports = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    kill_exchange(exchange)
    reconnected = connect(start(PENDING_PORT, data=True), "OMS", logon=False)
    reconnected.seq = raw_client.seq
    reconnected.logon("")
    resent = reconnected.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=3|")
    assert select_fields(resent, 34, 17, 150, 43) == [(*row, "Y") for row in select_fields(reports, 34, 17, 150)]
    later_reports = reconnected.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("B"))
    assert select_fields(later_reports, 150, 39) == PENDING_THEN_NEW
    assert len({report[17] for report in reports + later_reports}) == 4


def test_pending_new_is_queued_behind_the_reports_of_a_mass_cancel(exchange, connect):
    raw_client = connect(exchange, "OMS")
    raw_client.write(b"".join(raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body()) for _ in range(600)))
    assert select_fields(raw_client.drain_messages(), 150, 39) == PENDING_THEN_NEW * 600
    raw_client.write(
        raw_client.encode(MsgType.ORDER_CANCEL_REQUEST, "11=K|7700=AM|")
        + raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body())
    )
    assert select_fields(raw_client.drain_messages(), 150, 39) == [(ExecType.CANCELED, "4")] * 600 + PENDING_THEN_NEW


def send_header_last(raw_client, msg_type, body):
    header = f"34={raw_client.seq}|49={raw_client.name}|52={make_timestamp()}|56=EXCH|"
    raw_client.seq += 1
    raw_client.write(build_frame(f"35={msg_type}|{body}{header}"))


@pytest.mark.parametrize("port", ["LENIENT", "LENIENTSTD"])
def test_lenient_port_accepts_header_fields_after_the_body(exchange, connect, port):
    raw_client = connect(exchange, port, logon=False)
    send_header_last(raw_client, MsgType.LOGON, "98=0|108=0|141=Y|")
    assert raw_client.read().type == MsgType.LOGON
    order_count = 30  # more than the layout cache's threshold
    for _ in range(order_count):
        send_header_last(
            raw_client, MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields=f"21=1|60={make_timestamp()}|")
        )
    send_header_last(raw_client, MsgType.TEST_REQUEST, "112=late|")
    assert select_fields(raw_client.drain_messages(), 150, 112) == [(ExecType.NEW, None)] * order_count + [
        (None, "late")
    ]
    (reject,) = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields="56=EXCH|"))
    assert "appears more than once" in reject[58]


def test_lenient_port_releases_a_held_request(exchange, connect):
    raw_client = connect(exchange, "LENIENT")
    exchange.request("POST", "/ports/LENIENT/faults", {"kind": "hold", "match": {"MsgType": "D"}})
    send_header_last(raw_client, MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    assert raw_client.drain_messages() == []
    exchange.clear_faults("LENIENT")
    assert select_fields(raw_client.drain_messages(), 11, 150) == [("A", ExecType.NEW)]


def test_strict_port_names_the_setting(exchange, connect):
    raw_client, logon_client = connect(exchange), connect(exchange, "CUST", logon=False)
    send_header_last(raw_client, MsgType.NEW_ORDER_SINGLE, build_order_body())
    send_header_last(logon_client, MsgType.LOGON, "98=0|108=0|141=Y|")
    responses = [raw_client.read(), logon_client.read()]
    assert [response.type for response in responses] == [MsgType.REJECT, MsgType.LOGOUT]
    assert all('field_order = "lenient"' in response[58] for response in responses)


def test_serve_flags_apply_to_a_port_that_a_logon_creates(start, connect):
    raw_client = connect(start(arguments=["--open", "--pending-new", "--field-order=lenient"]), "NEW", logon=False)
    send_header_last(raw_client, MsgType.LOGON, "98=0|108=0|141=Y|")
    assert raw_client.read().type == MsgType.LOGON
    send_header_last(
        raw_client, MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields=f"21=1|60={make_timestamp()}|")
    )
    assert select_fields(raw_client.drain_messages(), 150, 39) == PENDING_THEN_NEW
