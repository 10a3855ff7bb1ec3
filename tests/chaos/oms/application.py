"""The application layer of one session: queues requests, and applies the exchange's responses."""

import random
from collections import deque
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import count
from time import monotonic, time_ns

from ledger import Fill

RESPONSE_TIMEOUT = 3
IDENTIFIERS = (f"{prefix:X}-{number}" for prefix in [time_ns() // 10**6 % 16**9] for number in count(1))
# The events that complete a request whose ClOrdID the report has.
FINAL_EVENTS = {
    "order": {"new", "rejected", "fill", "cancelled", "restated", "status"},
    "cancel": {"rejected", "cancelled", "status"},
    "replace": {"rejected", "cancelled", "replaced", "status"},
}


@dataclass(eq=False)
class Request:
    kind: str
    terms: dict
    order: object = None
    identifier: str = field(default_factory=lambda: next(IDENTIFIERS))
    entries: dict = field(default_factory=dict)
    is_released: bool = False
    is_answered: bool = False
    send_time: float = 0


class Application:
    def __init__(self, options, classes, settings):
        self.options, self.classes = options, classes
        self.dialect, self.ledger, self.quote_book = classes.dialect(settings), classes.ledger(), classes.quote_book()
        self.session = classes.session(options, classes, self)
        self.orders, self.definitions, self.sent_requests = {}, {}, {}
        self.queued, self.in_flight, self.deferred = [], [], deque()
        self.exec_ids = set()
        self.random = random.Random(settings["comp_id"])

    def defer(self, function, *arguments):
        """Schedules a call. Calls run in order, and with --slow after a delay."""
        delay = self.random.uniform(0.03, 0.08) if self.options.slow else 0
        self.deferred.append((monotonic() + delay, function, arguments))

    def run_deferred(self, deadline):
        while self.deferred and self.deferred[0][0] <= deadline:
            _, function, arguments = self.deferred.popleft()
            function(*arguments)

    def run_once(self):
        self.run_deferred(monotonic())
        self.send_requests()
        self.check_response_timeout()
        self.session.run_timers()

    def submit_request(self, kind, terms, order=None):
        request = Request(kind, terms, order)
        self.queued.append(request)
        self.defer(setattr, request, "is_released", True)

    def submit_order(self, terms):
        order = self.orders[terms["order"]] = self.classes.order(terms)
        self.submit_request("order", terms, order)

    def has_pending_request(self, order):
        return any(request.order is order for request in self.queued + self.in_flight)

    def get_pending_quotes(self):
        return [quote for request in self.in_flight for quotes in request.entries.values() for quote in quotes]

    def send_requests(self):
        for request in list(self.queued):
            if self.session.can_send_requests() and request.is_released and not self.is_blocked(request):
                self.queued.remove(request)
                if not self.is_obsolete(request):
                    self.session.send_message(*self.build_request(request), request)
                    request.send_time = monotonic()
                    self.sent_requests[request.identifier] = request
                    self.in_flight.append(request)

    def is_blocked(self, request):
        if self.options.one_in_flight and self.in_flight:
            return True
        if request.order is None:
            return False
        earlier = self.queued[: self.queued.index(request)]
        if request.kind == "order":
            strategy = request.terms.get("strategy")
            return any(
                other.kind == "definition" and other.terms["strategy"] == strategy for other in earlier + self.in_flight
            )
        blocking = [other for other in self.in_flight if other.kind == "status" or not self.options.chain_pending]
        return any(other.order is request.order for other in earlier + blocking)

    def is_obsolete(self, request):
        return request.kind in ("cancel", "replace") and request.order.has_ended()

    def get_original_id(self, order):
        pending_ids = [request.identifier for request in self.in_flight if request.order is order]
        return pending_ids[-1] if pending_ids else order.client_id

    def get_replace_size(self, order, open_size):
        return self.ledger.get_filled_size(order) + open_size

    def build_request(self, request):
        dialect, order, terms, identifier = self.dialect, request.order, request.terms, request.identifier
        match request.kind:
            case "order":
                order.client_id = identifier
                if definition := self.definitions.get(terms.get("strategy")):
                    order.use_strategy(*definition)
                return dialect.build_new_order(order, identifier)
            case "cancel":
                return dialect.build_cancel(order, identifier, self.get_original_id(order))
            case "replace":
                size, price = self.get_replace_size(order, terms["open"]), order.convert_price(terms["price"])
                return dialect.build_replace(order, identifier, self.get_original_id(order), size, price)
            case "status":
                return dialect.build_status_request(order)
            case "definition":
                return dialect.build_definition_request(identifier, terms["legs"])
            case "quote":
                request.entries = self.quote_book.create_entries(
                    identifier, terms["quotes"], self.get_pending_quotes(), dialect.is_standard
                )
                return dialect.build_mass_quote(identifier, request.entries, terms)
            case "cancel_quotes":
                return dialect.build_quote_cancel(identifier)

    def check_response_timeout(self):
        """Sends a TestRequest when a response is overdue, which exposes a gap in either direction."""
        if self.in_flight and self.session.can_send_requests():
            start_time = max(self.in_flight[0].send_time, self.session.test_request_time)
            if monotonic() - start_time > RESPONSE_TIMEOUT:
                self.session.send_test_request()

    def complete_request(self, request):
        if request in self.in_flight:
            self.in_flight.remove(request)

    def abandon_request(self, request):
        """Stops waiting for a request that was gap-filled, rejected by the session, or lost in a reset."""
        if request in self.in_flight:
            self.complete_request(request)
            if request.kind == "order":
                request.order.mark_dead()

    def reconcile_after_reset(self, requests, was_logout_complete):
        """Requests the status of each order for which a report or a request may be unrecoverable."""
        unanswered = [request for request in requests if request in self.in_flight]
        uncertain = [request.order for request in unanswered if request.order]
        if not was_logout_complete:
            uncertain += [order for order in self.orders.values() if order.client_id and not order.has_ended()]
        for request in unanswered:
            self.abandon_request(request)
        for order in dict.fromkeys(uncertain):
            self.request_status(order)

    def request_status(self, order):
        if not self.dialect.is_cboe:
            self.queued.insert(0, Request("status", {}, order, is_released=True))

    def apply_message(self, message):
        if message[35] in ("8", "UCC"):
            self.apply_report(self.dialect.classify_report(message), message)
            return
        request = self.sent_requests.get(message.get(117) or message.get(320) or message.get(11))
        if request is None or request.is_answered:
            return
        request.is_answered = True
        self.complete_request(request)
        if message[35] == "b":
            self.apply_quote_acknowledgement(request, message)
        elif message[35] == "d" and message.get(323) in ("1", "2"):
            self.definitions[request.terms["strategy"]] = message[55], self.dialect.read_legs(message)

    def apply_quote_acknowledgement(self, request, message):
        if message[297] == "5":
            return
        if request.kind == "cancel_quotes":
            self.quote_book.cancel_all()
        results = {entry[299]: entry for entry in message.split_group(299)}
        for entry_id, quotes in request.entries.items():
            for quote in quotes:
                self.quote_book.apply_result(
                    quote, self.dialect.read_quote_result(results.get(entry_id, {}), quote.side)
                )

    def is_duplicate(self, event, report):
        if event == "status":  # Status reports may all have ExecID 0.
            return report.get(97) == "Y"
        return report[17] in self.exec_ids

    def apply_report(self, event, report):
        if event is None or self.is_duplicate(event, report):
            return
        self.exec_ids.add(report[17])
        request = self.sent_requests.get(report.get(11))
        order = request and request.order
        if event in ("bust", "correction"):  # Neither changes an open size (CTRL-2).
            self.amend_fill(order, event, report)
        elif order and order.legs and report.get(442) == "2":
            if event == "fill":
                self.record_fill(None, self.dialect.read_series(report), report)
        elif order:
            self.apply_order_report(request, event, report)
        elif quote := self.quote_book.find_quote(report):
            if event == "fill":
                self.record_fill(None, quote.series, report)
            self.quote_book.apply_report(quote, event, report)

    def apply_order_report(self, request, event, report):
        order = request.order
        order.apply_report(event, report)
        if event == "fill":
            self.record_fill(order, order.series, report)
        elif event == "status" and report[39] != "8":
            self.ledger.reconcile_order(order, int(Decimal(report[14])), Decimal(report.get(6, 0)))
        if event in FINAL_EVENTS[request.kind]:
            self.complete_request(request)
        for other in [other for other in self.in_flight if other.order is order]:
            if event == ("status" if other.kind == "status" else "cancelled"):
                self.complete_request(other)

    def record_fill(self, order, series, report):
        size = int(Decimal(report[32]))
        self.ledger.record_fill(
            report[17], Fill(order, series, 1 if report[54] == "1" else -1, size, size * Decimal(report[31]))
        )

    def amend_fill(self, order, event, report):
        fill = self.ledger.find_fill(report.get(19))
        if fill is None:  # The fill's report was lost in a sequence reset.
            if order:
                self.request_status(order)
        elif event == "bust":
            self.ledger.bust_fill(fill)
        else:
            self.ledger.correct_fill(fill, report[17], *self.dialect.read_correction(report))
