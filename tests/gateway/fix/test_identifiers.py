"""An identifier over the limit gets one short Reject, in every dialect and version."""

import pytest

from bulkport import Exchange
from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from fixspec.versions import VERSIONS
from tests.gateway.conftest import build_port_config, write_config
from tests.gateway.support.standard import (
    PORTS,
    SUFFIXES,
    build_cancel_body,
    build_mass_quote_body,
    build_standard_order,
    log_on,
)
from tests.support.raw_client import SERIES, select_fields

DEFAULT_DIALECT_PORTS = "".join(
    build_port_config(f"OWN{suffix}", f'fix = "{version}"') for version, suffix in SUFFIXES.items()
)
ENTRY = f"55={SERIES}|132=1.00|134=1|"
parametrize_ports = pytest.mark.parametrize(
    ("version", "name"), [(fix, name) for fix in VERSIONS for name in ("OWN", "OMS")]
)


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with Exchange.start(
        write_config(tmp_path_factory.mktemp("identifiers"), extra=PORTS + DEFAULT_DIALECT_PORTS)
    ) as exchange:
        yield exchange


@parametrize_ports
def test_overlong_identifier_is_rejected_and_session_continues(venue, connect, version, name):
    venue.reset()
    raw_client, overlong = log_on(connect, venue, version, name), "x" * 2049
    requests = [
        (11, "D", build_standard_order("x" * 250_000)),
        (11, "AB", f"11={overlong}|"),
        (1, "D", build_standard_order("A", f"1={overlong}|")),
        (50, "D", f"50={overlong}|{build_standard_order('A')}"),
        (41, "F", build_cancel_body("C", overlong)),
        (117, "Z", f"117={overlong}|298=4|"),
        (299, "i", build_mass_quote_body(f"299={overlong}|{ENTRY}")),
        (302, "i", build_mass_quote_body(f"299=E|{ENTRY}").replace("302=1", f"302={overlong}")),
        (262, "V", f"262={overlong}|263=0|264=0|"),
        (320, "c", f"320={overlong}|321=3|"),
        (112, "1", f"112={overlong}|"),
    ]
    if version != "4.2":
        requests.append((584, "AF", f"584={overlong}|585=7|"))
        requests += [(448, "D", build_standard_order("A", f"453=1|448={overlong}|447=D|452=1|"))] * (name == "OMS")
    for tag, msg_type, body in requests:
        (reject,) = raw_client.send_and_drain(msg_type, body)
        assert select_fields([reject], 35, 371, 373) == [(MsgType.REJECT, str(tag), "5")]
        assert f"({tag}) is " in reject[58] and reject[58].endswith("the limit is 2,048 [FIX-2]")
        assert len(reject.frame) < 300
    assert len(raw_client.send_and_drain("U" * 5000)[0].frame) < 300
    assert venue.orders() == []


@parametrize_ports
def test_max_length_identifier_and_longer_text_are_accepted(venue, connect, version, name):
    venue.reset()
    raw_client, max_length_id = log_on(connect, venue, version, name), "x" * 2048
    assert select_fields(
        raw_client.send_and_drain(
            MsgType.NEW_ORDER_SINGLE, build_standard_order(max_length_id, f"1={max_length_id}|58={'t' * 5000}|")
        ),
        150,
        11,
        1,
    ) == [(ExecType.NEW, max_length_id, max_length_id)]


def test_logon_with_overlong_identifier_is_rejected(venue, connect):
    venue.reset()
    logout = log_on(connect, venue, "4.2", header=f"50={'x' * 2049}|").logon_response
    assert (logout.type, logout[58]) == (
        MsgType.LOGOUT,
        "A: SenderSubID(50) is 2,049 bytes long, and the limit is 2,048 [FIX-2]",
    )
    assert len(logout.frame) < 300
