"""Plays the FIX order state change matrices against a standard port of each version."""

import pytest

from bulkport import Exchange
from fixspec.field_values import ExecType, OrdStatus
from fixspec.message_types import MsgType
from fixspec.versions import VERSIONS
from tests.gateway.conftest import wait_until_disconnected, write_config
from tests.gateway.support.matrices import MATRICES
from tests.gateway.support.standard import PORTS, TRANSACT_TIME, list_validation_errors, log_on
from tests.support.raw_client import SERIES

CODES = {
    "new": OrdStatus.NEW,
    "partial": OrdStatus.PARTIALLY_FILLED,
    "filled": OrdStatus.FILLED,
    "canceled": OrdStatus.CANCELED,
    "replaced": OrdStatus.REPLACED,
    "pending_cancel": OrdStatus.PENDING_CANCEL,
    "rejected": OrdStatus.REJECTED,
    "pending_new": OrdStatus.PENDING_NEW,
    "pending_replace": OrdStatus.PENDING_REPLACE,
    "restated": ExecType.RESTATED,
    "trade": ExecType.TRADE,
    "correct": ExecType.TRADE_CORRECT,
    "bust": ExecType.TRADE_CANCEL,
    "status": ExecType.ORDER_STATUS,
    "-": None,
}
COLUMN_TAGS = {MsgType.EXECUTION_REPORT: (150, 39, 38, 14, 151, 32), MsgType.ORDER_CANCEL_REJECT: (39, 102)}
POSS_RESEND = 97


@pytest.fixture(scope="module")
def shared_exchange(tmp_path_factory):
    with Exchange.start(write_config(tmp_path_factory.mktemp("matrices"), extra=PORTS)) as exchange:
        yield exchange


def parse_extra_fields(message):
    return {int(tag): value for tag, value in (word.split("=") for word in message)}


def parse_response(version, msg_type, cl_ord_ids, *message):
    """Return the expected values by tag, for one response line of a matrix."""
    cl_ord_id, _, orig_cl_ord_id = cl_ord_ids.partition(",")
    expected, column_tags = {35: msg_type, 11: cl_ord_id, 41: orig_cl_ord_id or None}, COLUMN_TAGS[msg_type]
    for tag, word in zip(column_tags, message, strict=False):
        exec_trans_type, _, name = word.split("/")[0 if version == "4.2" else -1].rpartition(":")
        expected[tag] = CODES.get(name, name)
        if tag == 150 and version == "4.2":
            expected[20] = exec_trans_type or "0"
    return expected | parse_extra_fields(message[len(column_tags) :])


class MatrixPlayer:
    """Has one `run_` method for each action of a matrix."""

    def __init__(self, exchange, connect, version):
        self.exchange, self._log_on = exchange, lambda: log_on(connect, exchange, version)
        self.client, self.order_id = self._log_on(), None

    def _send_request(self, msg_type, fields, extra_words):
        fields = {55: SERIES, 54: 1} | fields | parse_extra_fields(extra_words)
        header = f"{POSS_RESEND}=Y|" if fields.pop(POSS_RESEND, None) else ""
        self.client.send(msg_type, "".join(f"{tag}={value}|" for tag, value in fields.items()), header=header)

    def _get_trade_id(self, index):
        return sorted(trade["id"] for trade in self.exchange.trades())[int(index)]

    def run_order(self, cl_ord_id, size, *message):
        fields = {11: cl_ord_id, 21: 1, 60: TRANSACT_TIME, 38: size, 40: 2, 44: "1.10"}
        self._send_request(MsgType.NEW_ORDER_SINGLE, fields, message)

    def run_replace(self, cl_ord_id, orig_cl_ord_id, size, *message):
        fields = {11: cl_ord_id, 41: orig_cl_ord_id, 21: 1, 60: TRANSACT_TIME, 38: size, 40: 2, 44: "1.10"}
        self._send_request(MsgType.ORDER_CANCEL_REPLACE_REQUEST, fields, message)

    def run_cancel(self, cl_ord_id, orig_cl_ord_id, *message):
        self._send_request(
            MsgType.ORDER_CANCEL_REQUEST, {11: cl_ord_id, 41: orig_cl_ord_id, 60: TRANSACT_TIME}, message
        )

    def run_status(self, cl_ord_id):
        self._send_request(MsgType.ORDER_STATUS_REQUEST, {11: cl_ord_id}, ())

    def run_fill(self, size):
        self.exchange.fill(self.order_id, int(size))

    def run_offer(self, size):
        self.exchange.house_order("sell", SERIES, int(size), "1.10")

    def run_hold(self, msg_type=None):
        self.exchange.fault(self.client.name, "hold", match=msg_type and {"MsgType": msg_type})

    def run_release(self):
        self.exchange.clear_faults(self.client.name)

    def run_reject_next(self):
        self.exchange.reject_next("already submitted by phone")

    def run_unsolicited_cancel(self):
        self.exchange.cancel(self.order_id)

    def run_bust(self, trade_index):
        self.exchange.bust(self._get_trade_id(trade_index))

    def run_correct(self, trade_index, size, price):
        self.exchange.correct(self._get_trade_id(trade_index), int(size), price)

    def run_state(self, state):
        self.exchange.set_state(state)

    def run_next_day(self):
        self.exchange.set_state("closed")
        self.client.close()
        wait_until_disconnected(self.exchange, self.client.name)
        self.exchange.set_state("open")
        self.client = self._log_on()


def parse_matrix(text, version):
    """Return each action's words, with the responses that it must cause."""
    steps = []
    for message in filter(None, map(str.split, text.splitlines())):
        if message[0] in COLUMN_TAGS:
            steps[-1][1].append(parse_response(version, *message))
        else:
            steps.append((message, []))
    return steps


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", MATRICES)
def test_standard_port_follows_matrix(shared_exchange, connect, tmp_path_factory, name, version):
    shared_exchange.reset()
    player, received = MatrixPlayer(shared_exchange, connect, version), []
    for (action, *arguments), expected in parse_matrix(MATRICES[name], version):
        getattr(player, f"run_{action}")(*arguments)
        responses = player.client.drain_messages()
        assert len(responses) == len(expected), (action, arguments, responses)
        for response, expected_fields in zip(responses, expected, strict=True):
            assert {tag: response.get(tag) for tag in expected_fields} == expected_fields, (action, arguments)
            if response.get(150) == ExecType.NEW and player.order_id is None:
                player.order_id = response[37]
        received += responses
    order_ids = {message[37] for message in received if message[11] == "X" and message[39] != OrdStatus.REJECTED}
    assert len(order_ids - {"NONE"}) <= 1
    assert list_validation_errors(received, tmp_path_factory.getbasetemp()) == []
