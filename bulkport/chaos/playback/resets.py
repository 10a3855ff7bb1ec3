"""Decides what a sequence reset after a disconnect would lose, and whether the client must recover it.

FIX does not require a client to recover anything. But once it has recovered a lost request or a lost fill by an
OrderStatusRequest, it is held to every later loss of that kind in the run."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from bulkport.chaos.playback.connection import ClientConnection
from bulkport.chaos.playback.errors import LOSSY_RESET, WRONG_STATE, DivergenceError, ReportsDiscardedError
from bulkport.chaos.playback.oracle import DriverState
from bulkport.chaos.playback.requests import RequestTracker, TrackedOrder
from bulkport.external.transcript import Transcript, TranscriptMessage
from fixspec.dialect import GAP_FILLED_TYPES
from fixspec.field_values import ExecTransType, ExecType
from fixspec.message_types import MsgType

type _LossKind = Literal["request", "report"]


class ResetLoss(NamedTuple):
    """The messages that a sequence reset may lose."""

    orders: set[TrackedOrder]  # that they concern
    kinds: set[_LossKind]
    is_certain: bool  # they are of one kind, and include a request or a fill that is known to be lost


def _is_bust(message: TranscriptMessage) -> bool:
    return message.get(20) == ExecTransType.CANCEL or message.get(150) == ExecType.TRADE_CANCEL


def _is_lost_request_or_fill(message: TranscriptMessage) -> bool:
    is_fill = message.get(32) not in (None, "0") and 19 not in message and message.get(97) != "Y"
    return not message.was_delivered and (message.direction == "in" or is_fill)


class ResetPolicy:
    def __init__(
        self, transcript: Transcript, connection: ClientConnection, tracker: RequestTracker, driver_state: DriverState
    ) -> None:
        self._transcript, self._connection, self._tracker = transcript, connection, tracker
        self._driver_state = driver_state
        self._recovered_kinds: set[_LossKind] = set()

    def _list_messages_at_risk(self) -> list[TranscriptMessage]:
        messages, is_since_last_logon = [], True
        for message in reversed(self._connection.list_unconfirmed_messages()):
            is_since_last_logon &= (message.direction, message.type) != ("out", MsgType.LOGON)
            # After a reset, the exchange sends the queued reports as new messages.
            if not (message.type in GAP_FILLED_TYPES or (message.direction == "held" and is_since_last_logon)):
                messages.append(message)
        return messages

    def find_recoverable_loss(self) -> ResetLoss | None:
        """Return what a sequence reset may lose. Return None if the reset is to be omitted, because the client does not
        recover such a loss, or an OrderStatusRequest cannot, as for a quote, a spread's leg or a correction."""
        messages, instructions = self._list_messages_at_risk(), self._tracker.list_unsent_instructions()
        orders = {item.order for item in instructions if not (item.order and item.order.is_known_closed)}
        kinds: set[_LossKind] = {"request"} if orders else set()
        for message in messages:
            orders.add(self._tracker.find_order(message.get(11)))
            kinds.add("request" if message.direction == "in" else "report")
        is_required = kinds <= self._recovered_kinds
        simple_orders = {order for order in orders if order and not (order.is_spread or order.is_known_closed)}
        if (
            simple_orders != orders
            or any(19 in message and not (is_required and _is_bust(message)) for message in messages)
            or (not is_required and self._driver_state.is_event_omitted(LOSSY_RESET))
        ):
            return None
        return ResetLoss(simple_orders, kinds, len(kinds) == 1 and any(map(_is_lost_request_or_fill, messages)))

    def _has_queried_orders(self, orders: set[TrackedOrder], cursor: int) -> bool:
        requests = self._transcript.iter_messages("in", MsgType.ORDER_STATUS_REQUEST, cursor)
        return orders <= {self._tracker.find_order(request.get(11)) for request in requests}

    def check_recovery(self, loss: ResetLoss, cursor: int, timeout: float, check_agreement: Callable[[], None]) -> None:
        """Call `check_agreement` after the reset at the history id `cursor`. If the client is not yet held to `loss`,
        raise ReportsDiscardedError unless it asks within `timeout` seconds for the status of the orders of `loss`, and
        takes its position from the responses."""
        has_queried_orders = self._connection.wait_until(lambda: self._has_queried_orders(loss.orders, cursor), timeout)
        if loss.kinds <= self._recovered_kinds:
            check_agreement()
            return
        if not has_queried_orders:
            raise ReportsDiscardedError(LOSSY_RESET)
        try:
            check_agreement()
        except DivergenceError as error:
            if error.symptom == WRONG_STATE and error.differences[0][0] == "position":
                raise ReportsDiscardedError(LOSSY_RESET) from None
            raise
        self._driver_state.recovery_counts[LOSSY_RESET] += 1
        self._recovered_kinds |= loss.kinds if loss.is_certain else set()
