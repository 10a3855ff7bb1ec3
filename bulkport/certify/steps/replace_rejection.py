"""Makes the exchange reject a replace request and leave the order unchanged."""

from bulkport.certify import exchange_setup
from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps import order_steps
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseSkippedError

_LOW_AWAY_OFFER, _HIGH_AWAY_BID = "0.10", "9.00"


class ReplaceRejector:
    """Causes the rejection with a halt or, if a halt would cancel the order, with an away quote that fails the price
    check.

    Create it before the case sends orders."""

    def __init__(self, context: CaseContext) -> None:
        self._context, self._uses_halt = (
            context,
            not exchange_setup.probe_halt_cancels_orders(context.exchange, context.series),
        )

    def enable_replace_rejection(self, order: order_steps.Order) -> None:
        """Make the exchange reject replace requests for `order`, by halting the series or setting an away quote that
        fails the price check."""
        exchange, series = self._context.exchange, self._context.series
        if self._uses_halt:
            exchange.set_state("halted", series)
        else:
            exchange.set_away(series, *((None, _LOW_AWAY_OFFER) if order.sign > 0 else (_HIGH_AWAY_BID, None)))

    def disable_replace_rejection(self, request: TranscriptMessage) -> None:
        """Wait for the response to the replace `request`, then reopen the series or remove the away quote. Skip the
        case if the price check did not reject `request`."""
        context = self._context
        response = order_steps.wait_for_response(context, request)
        if self._uses_halt:
            context.exchange.set_state("open", context.series)
            return
        context.exchange.set_away(context.series)
        if not order_steps.is_rejection(response):
            raise CaseSkippedError("the replace was not refused; this exchange's price check is too wide for the case")
