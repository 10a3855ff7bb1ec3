"""Bugs in the handling of complex orders and their leg reports."""

from application import Application
from dialect import Dialect
from registry import register_bug
from session import Session


class PackageIndexApplication(Application):
    """Has no bug. Stores on each fill its SecondaryExecID, which is the ExecID of its package."""

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        self.ledger.find_fill(report[17]).package_id = report.get(527)

    def find_package_id(self, amendment):
        return getattr(self.ledger.find_fill(amendment.get(19)), "package_id", None)


@register_bug("spread_replace_drops_price_sign", "spreads", "dialect", event_count=1)
class SpreadReplaceDropsPriceSign(Dialect):
    """Formats the price of a replace as unsigned, so a net credit becomes a net debit.

    Events: a replace to a negative net price.
    """

    def build_replace(self, order, client_id, original_id, size, price):
        return super().build_replace(order, client_id, original_id, size, abs(price))


@register_bug("resent_leg_is_discarded", "spreads", "application", event_count=2)
class ResentLegIsDiscarded(Application):
    """Deduplicates PossDupFlag fills by SecondaryExecID, so a recovered leg matches its package.

    Events: a fill, the loss of a leg's report.
    """

    def is_duplicate(self, event, report):
        is_resent_fill = event == "fill" and report.get(43) == "Y"
        return (is_resent_fill and report.get(527) in self.exec_ids) or super().is_duplicate(event, report)


@register_bug("leg_bust_reverses_every_leg", "spreads", "application", event_count=2)
class LegBustReversesEveryLeg(PackageIndexApplication):
    """Applies the bust of one leg to every leg of the same package.

    Events: a fill, a bust of one leg.
    """

    def amend_fill(self, order, event, report):
        super().amend_fill(order, event, report)
        if event == "bust" and (package_id := self.find_package_id(report)):
            for fill in self.ledger.fills_by_exec_id.values():
                if fill.series and fill.package_id == package_id:
                    self.ledger.bust_fill(fill)


@register_bug("leg_bust_reduces_replace_size", "spreads", "application", event_count=3)
class LegBustReducesReplaceSize(PackageIndexApplication):
    """Excludes a package that has a busted leg from the OrderQty of a replace, although CumQty still includes it.

    Events: a partial fill, a bust of one leg, a replace.
    """

    def amend_fill(self, order, event, report):
        super().amend_fill(order, event, report)
        if event == "bust" and (package := self.ledger.find_fill(self.find_package_id(report))):
            package.has_busted_leg = True

    def get_replace_size(self, order, open_size):
        packages = [fill for fill in self.ledger.fills if fill.order is order and hasattr(fill, "has_busted_leg")]
        return super().get_replace_size(order, open_size) - sum(package.size for package in packages)


@register_bug("disconnect_evicts_filled_spread", "spreads", "session", event_count=3)
class DisconnectEvictsFilledSpread(Session):
    """Reloads only open spreads after a disconnect, so a recovered leg of a filled spread is discarded.

    Events: a complete fill, the loss of a leg's report, a disconnect before the resend.
    """

    def disconnect(self):
        super().disconnect()
        self.application.defer(self.evict_spreads)

    def evict_spreads(self):
        application = self.application
        for identifier, request in list(application.sent_requests.items()):
            order = request.order
            if order and order.legs and order.has_ended() and not application.has_pending_request(order):
                del application.sent_requests[identifier]


@register_bug("leg_fill_during_replace_is_discarded", "spreads", "application", event_count=2)
class LegFillDuringReplaceIsDiscarded(Application):
    """Moves the leg index to the new ClOrdID when a replace is sent, so legs with the previous ClOrdID are discarded.

    Events: a pending replace, a fill.
    """

    def record_fill(self, order, series, report):
        if report.get(442) == "2":
            spread = self.sent_requests[report[11]].order
            pending_ids = [
                request.identifier
                for request in self.in_flight
                if request.order is spread and request.kind == "replace"
            ]
            if pending_ids and report[11] != pending_ids[-1]:
                return
        super().record_fill(order, series, report)
