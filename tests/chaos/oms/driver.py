"""Implements the driver protocol of docs/certification.md, and runs the event loop."""

import json
import os
import select
import sys
from math import inf

SKIPPED_WITH_ORDERS_ONLY = {
    *("quote", "quote_with_reset", "cancel_quotes", "quote_size", "quote_price"),
    *("spread", "define_strategy", "trades_spreads", "replace", "average_price"),
}
REQUEST_KINDS = {
    "quote": "quote",
    "quote_with_reset": "quote",
    "cancel_quotes": "cancel_quotes",
    "define_strategy": "definition",
}


class Driver:
    def __init__(self, options, classes):
        self.options, self.classes = options, classes
        self.applications = {}

    def run_event_loop(self):
        """Returns at the end of standard input. Received messages are applied before an instruction is."""
        buffer = b""
        while True:
            timeout = 0.005 if any(application.deferred for application in self.applications.values()) else 0.025
            readable = select.select([sys.stdin, *self.get_sessions_by_socket()], [], [], timeout)[0]
            self.serve_sessions()
            if sys.stdin in readable:
                data = os.read(sys.stdin.fileno(), 1 << 16)
                if not data:
                    return
                *lines, buffer = (buffer + data).split(b"\n")
                for instruction in map(json.loads, filter(bytes.strip, lines)):
                    reply = self.handle_instruction(instruction) or {}
                    self.serve_sessions()
                    print(json.dumps({"id": instruction["id"], **reply}, default=str), flush=True)

    def get_sessions_by_socket(self):
        return {
            application.session.socket: application.session
            for application in self.applications.values()
            if application.session.socket
        }

    def serve_sessions(self):
        sessions = self.get_sessions_by_socket()
        for readable in select.select(list(sessions), [], [], 0)[0]:
            sessions[readable].read_socket()
        for application in self.applications.values():
            application.run_once()

    def handle_instruction(self, instruction):
        """Returns the reply's keys other than `id`, or None if it has none."""
        action, comp_id = instruction["action"], instruction["comp_id"]
        subject = instruction["question"] if action == "ask" else action
        if self.options.orders_only and subject in SKIPPED_WITH_ORDERS_ONLY:
            return {"skip": f"{subject} is not supported with --orders-only"}
        if subject == "trades_spreads":
            return {"answer": 1}
        if action == "watch":
            return None
        if action == "logon" and comp_id not in self.applications:
            self.applications[comp_id] = self.classes.application(self.options, self.classes, instruction)
        if (application := self.applications.get(comp_id)) is None:
            return {"answer": 0} if action == "ask" else {"error": f"comp_id {comp_id} has had no logon instruction"}
        if (
            subject in ("cancel", "replace", "open", "price", "average_price")
            and instruction["order"] not in application.orders
        ):
            return {"error": f"order {instruction['order']} is unknown"}
        if action == "ask":
            return self.answer_question(application, instruction)
        return self.perform_action(application, instruction)

    def perform_action(self, application, instruction):
        match action := instruction["action"]:
            case "logon":
                application.defer(application.session.log_on, instruction)
            case "logout":
                application.defer(application.session.log_out)
            case "order" | "order_as" | "order_with_reset" | "spread":
                application.submit_order(instruction)
            case "cancel" | "replace":
                order = application.orders[instruction["order"]]
                if self.should_refuse(application, order):
                    return {"error": f"order {instruction['order']} has a pending request or has ended"}
                application.submit_request(action, instruction, order)
            case _ if action in REQUEST_KINDS:
                application.submit_request(REQUEST_KINDS[action], instruction)
            case _:
                return {"skip": f"action {action} is not supported"}
        return None

    def should_refuse(self, application, order):
        if not self.options.refuse_pending:
            return False
        if application.has_pending_request(order):
            application.run_deferred(inf)  # With --slow, the response may be received and not yet applied.
        return application.has_pending_request(order) or order.has_ended()

    def answer_question(self, application, instruction):
        order = application.orders.get(instruction.get("order"))
        match question := instruction["question"]:
            case "position":
                return {"answer": application.ledger.get_position(instruction["series"])}
            case "open":
                return {"answer": order.open_size}
            case "price":
                return {"answer": order.display_price or 0}
            case "average_price":
                return {"answer": round(order.convert_price(application.ledger.get_average_price(order)), 6)}
            case "quote_size" | "quote_price":
                quote = application.quote_book.get_quote(
                    instruction["series"], instruction["side"], application.get_pending_quotes()
                )
                return {"answer": quote.open_size if question == "quote_size" else quote.display_price or 0}
        return {"skip": f"question {question} is not supported"}
