"""Messages that arrive in one read are processed as a batch, which must not change any response."""

import random

import pytest

from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, wait_until_disconnected
from tests.support.raw_client import SERIES, build_order_body, select_fields

pytestmark = pytest.mark.bulkport(allow_rejects=True)


def generate_requests(rng):
    """Yield orders, cancels and quotes, mixed with every message that QuickFIX itself responds to."""
    for number in range(150):
        earlier_id = f"O{rng.randrange(number + 1)}"
        yield rng.choice(
            [
                *[("D", build_order_body(f"O{number}", rng.choice((1, 2)), rng.randint(1, 5), extra_fields="9303=B|"))]
                * 5,
                ("F", f"11=C{number}|41={earlier_id}|"),
                ("G", f"11=R{number}|41={earlier_id}|38=9|"),
                ("H", f"11={earlier_id}|"),
                ("i", f"117=Q{number}|296=1|302=1|295=1|299=E|55={SERIES}|132=0.9|134={number + 1}|"),
                ("D", build_order_body(f"O{number}", extra_fields="99999=unknown|")),
                ("D", f"11=O{number}|"),
                ("D", build_order_body(f"O{number}", extra_fields="58=Zoë|")),
                ("1", f"112=T{number}|"),
                ("2", "7=2|16=4|"),
                ("B", "148=news|"),
            ]
        )


@pytest.mark.parametrize("seed", range(3))
def test_batched_and_sequential_requests_get_identical_responses(exchange, connect, seed):
    def collect_responses(is_batched):
        exchange.reset()
        raw_client = connect(exchange, "ALPHBULK")
        frames = [raw_client.encode(*message) for message in generate_requests(random.Random(seed))] + [
            raw_client.encode(MsgType.LOGOUT)
        ]
        for count, data in enumerate([b"".join(frames)] if is_batched else frames, 3):
            raw_client.write(data)
            exchange.wait_until(lambda count=count: exchange.port("ALPHBULK")["next_in"] >= count)
        return select_fields(raw_client.read_until_closed(), 35, 34, 43, 11, 150, 151, 45, 112, 117, 58)

    sequential = collect_responses(is_batched=False)
    assert {"0", "3", "5", "8", "9", "b", "j"} <= {msg_type for msg_type, *_ in sequential}
    assert collect_responses(is_batched=True) == sequential


@pytest.mark.parametrize(
    "build_fatal_frame",
    [
        lambda raw_client: raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(), seq=1),
        lambda raw_client: raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(), time="20200101-00:00:00"),
        lambda raw_client: b"8=FIX.4.2\x019=99999999\x01",
    ],
    ids=["number too low", "stale", "too long"],
)
def test_orders_before_fatal_message_are_acknowledged_then_cancelled(start, connect, build_fatal_frame):
    exchange = start(build_port_config("COD", "cancel_on_disconnect = true"))
    raw_client = connect(exchange, "COD")
    raw_client.write(
        raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
        + raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body("B"))
        + build_fatal_frame(raw_client)
    )
    replies = raw_client.read_until_closed()
    assert (select_fields(replies[:2], 11, 150), replies[-1].type) == (
        [("A", ExecType.NEW), ("B", ExecType.NEW)],
        MsgType.LOGOUT,
    )
    assert [reply.seq for reply in replies] == list(range(2, 2 + len(replies)))
    wait_until_disconnected(exchange, "COD")
    assert [order_view["status"] for order_view in exchange.orders(state="all")] == ["cancelled", "cancelled"]


def test_orders_before_gap_are_acknowledged_before_resend_request(exchange, connect):
    raw_client = connect(exchange)
    raw_client.write(
        raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
        + raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body("B"), seq=9)
    )
    assert select_fields([raw_client.read(), raw_client.read()], 35, 34) == [
        (MsgType.EXECUTION_REPORT, "2"),
        (MsgType.RESEND_REQUEST, "3"),
    ]
