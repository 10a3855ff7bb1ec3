"""The exchange's steps in a scenario that has `oracle: exchange`. A name stands for an order through all its replaces,
a size is reduced to what is available, and a step that no longer applies is omitted."""

from decimal import Decimal

from bulkport.chaos.playback.oracle import Oracle
from bulkport.chaos.playback.requests import RequestTracker
from bulkport.errors import ExchangeError
from bulkport.exchange import Json
from bulkport.external.client_context import ClientContext
from bulkport.external.dictionary_support import can_report_event
from bulkport.scenario.model import Step
from bulkport.scenario.steps.control_steps import ControlSteps
from bulkport.scenario.variables import Variables
from fixspec.field_values import ExecType
from fixspec.message import Message
from fixspec.message_types import MsgType

_EXEC_TYPE_BY_ACTION = {"bust_trade": ExecType.TRADE_CANCEL, "correct_trade": ExecType.TRADE_CORRECT}
_HEADER_TAG_BY_EVENT = {"repeat_report": 97, "duplicate": 43, "reorder": 43}  # PossResend and PossDupFlag


class _InapplicableStepError(Exception):
    """The step's order is not open, or has no such trade or report."""


class ExchangeStep(ControlSteps):
    def __init__(
        self,
        step: Step,
        variables: Variables,
        context: ClientContext,
        tracker: RequestTracker,
        oracle: Oracle,
        discarded_ids: set[int],
        is_session_undisturbed: bool,
    ) -> None:
        """`discarded_ids` are the history ids of the reports that a sequence reset has lost. They are never repeated,
        as a client that has reconciled the order by its status does not know their ExecIDs. It may need another
        status to apply a bust or a correction of such a fill, which therefore requires `is_session_undisturbed`."""
        super().__init__(context.exchange, step, variables, {})
        self._context, self._tracker, self._oracle = context, tracker, oracle
        self._discarded_ids, self._is_session_undisturbed = discarded_ids, is_session_undisturbed
        self._order = tracker.orders.get(self._arguments.get("id", ""))

    def execute_step(self) -> bool:
        """Execute the step. Return False if it does not apply to the exchange's state."""
        if not self._is_expressible():
            return False
        try:
            getattr(self, self._step.syntax.action)()
        except _InapplicableStepError:
            return False
        except ExchangeError as error:
            # A fault's pattern may name a message or a code that a user's dictionary lacks.
            is_unmatchable = "fault" in self._arguments and self._context.client_port.dialect_spec.user_dictionary
            if error.status is None or not ("id" in self._arguments or is_unmatchable):
                raise
            return False  # such as a fill in a halted series, or a report for a client that is logged out
        return True

    def _is_expressible(self) -> bool:
        """Return False if the port has a user's dictionary that lacks what the step would send or match."""
        dialect, action = self._context.client_port.dialect_spec, self._step.syntax.action
        if (dictionary := dialect.user_dictionary) is None:
            return True
        if action == "reject_next_order":
            return MsgType.ORDER_CANCEL_REJECT in dialect.outbound_types
        if action in _EXEC_TYPE_BY_ACTION:
            return can_report_event(dialect, _EXEC_TYPE_BY_ACTION[action])
        header_tag = _HEADER_TAG_BY_EVENT.get(self._arguments.get("fault", action))
        return header_tag is None or header_tag in dictionary.header_tags

    def _get_quote_series(self) -> str:
        """Return the series of the quote that the step names. Only a quote's name has no tracked order."""
        if series := self._tracker.series_by_quote_name.get(self._arguments["id"]):
            return series
        raise _InapplicableStepError

    def _get_open_order(self) -> Json:
        order, side = self._order, self._options.get("side")
        if view := order.view if order else self._oracle.find_quote(self._get_quote_series(), side):
            return view
        raise _InapplicableStepError

    def _may_be_discarded_fill(self, trade: Json) -> bool:
        messages = (message for message in self._context.transcript.messages if message.id in self._discarded_ids)
        fills = (message for message in messages if message.get(32) not in (None, "0") and not message.was_delivered)
        sizes = {Decimal(fill[32]) for fill in fills if self._tracker.find_order(fill.get(11)) is self._order}
        return bool(sizes) and (trade["status"] == "corrected" or Decimal(trade["size"]) in sizes)

    def _get_trade(self) -> Json:
        trades = self._oracle.list_standing_trades(self._order)
        trades = [trade for trade in trades if self._order or trade["series"] == self._get_quote_series()]
        trade = trades[min(int(self._options.get("back", 0)), len(trades) - 1)] if trades else None
        if trade is None or (not self._is_session_undisturbed and self._may_be_discarded_fill(trade)):
            raise _InapplicableStepError
        return trade

    def _find_order_id(self) -> int:
        return int(self._get_open_order()["id"])

    def _find_trade_id(self) -> int:
        return int(self._get_trade()["id"])

    def _is_repeatable_report(self, message: Message) -> bool:
        """Return True also for an OrderCancelReject that is not a repeat, which a client recognizes by its ClOrdID."""
        is_cancel_reject = message.type == MsgType.ORDER_CANCEL_REJECT and message.get(97) != "Y"
        return is_cancel_reject or super()._is_repeatable_report(message)

    def _find_report(self) -> tuple[str, Message]:
        reports = [
            message
            for message in reversed(self._context.transcript.messages)
            if message.direction == "out"
            and message.id not in self._discarded_ids
            and self._is_repeatable_report(message)
            and self._tracker.find_order(message.get(11)) is self._order
        ]
        if not (reports and (self._order or self._get_quote_series())):
            raise _InapplicableStepError
        return self._context.comp_id, reports[min(int(self._options.get("back", 0)), len(reports) - 1)]

    def fill_order(self) -> None:
        order = self._get_open_order()
        size = min(int(self._arguments.get("size") or order["size"]), order["size"])
        self._exchange.fill(order["id"], size, self._arguments.get("price"))

    def correct_trade(self) -> None:
        trade = self._get_trade()
        self._exchange.correct(trade["id"], min(int(self._arguments["size"]), trade["size"]), self._arguments["price"])

    def inject_fault(self) -> None:
        fault_kind, port_name = self._arguments["fault"], self._context.comp_id
        fault_id = self._exchange.fault(port_name, fault_kind, **self._build_fault_options())
        if fault_kind in ("disconnect", "logout") and not self._step.details.fields:
            self._context.clear_fault(fault_id)  # if the client was logged out, it must not fire on the next connection

    def reject_next_order(self) -> None:
        self._exchange.reject_next("try again", self._context.comp_id, request=self._arguments["request"].lower())

    def release_requests(self) -> None:
        self._clear_hold_faults(self._context.comp_id)

    def clear_faults(self) -> None:
        self._exchange.clear_faults(self._context.comp_id)
