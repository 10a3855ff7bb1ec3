"""A small trading system that passes `bulkport certify`, and is its own driver. It also plays scenarios.

    bulkport certify --comp-id OMS --bulk-comp-id QUOTER --driver "python examples/certification/client.py"

A driver for your own system keeps `execute_instruction`, `answer_question` and `main`, and calls your
system where this calls `Trader`.
"""

import itertools
import json
import os
import select
import time

import cboe
from orders import Order, Orders
from positions import Positions
from quotes import Quotes
from session import Session
from spreads import Spread, Spreads


class Trader:
    """One FIX session, and what has been traded through it."""

    def __init__(self, comp_id, session_class=Session):
        self.session = session_class(comp_id, self.on_message)
        self.prefix, self.counter = f"{time.time_ns() // 10**6:x}", itertools.count(1)  # unique across restarts
        self.orders, self.quotes = Orders(self.session, self.generate_id), Quotes(self.session, self.generate_id)
        self.positions = Positions()
        self.spreads = Spreads(self.session, self.generate_id, self.positions)
        self.orders_by_name = {}  # orders, by the names that instructions use

    def generate_id(self):
        return f"{self.prefix}-{next(self.counter)}"

    def on_message(self, message):
        if 7695 in message and 54 not in message:  # the acknowledgement of a purge concerns no order
            return
        if message.type == "b":
            self.quotes.handle_acknowledgement(message)
        elif message.type == "UCC":
            self.positions.handle_cancel_or_correct(message)
            self.orders.handle_cancel_or_correct(message)
        elif message.type == "d":
            self.spreads.handle_definition(message)
        elif message.get(11) in self.spreads.by_cl_ord_id and 150 in message:
            self.spreads.handle_report(message)
        elif message.type == "8":
            message = cboe.normalize_report(message) if self.session.dialect == "cboe" else message
            self.positions.handle_report(message)
            (self.orders if message.get(11) in self.orders.by_cl_ord_id else self.quotes).handle_report(message)


def answer_question(trader, instruction):
    match instruction["question"]:
        case "position":
            return {"answer": trader.positions.get_net_position(instruction["series"])}
        case "open":
            return {"answer": trader.orders_by_name[instruction["order"]].leaves_qty}
        case "price":
            return {"answer": trader.orders_by_name[instruction["order"]].price}
        case "average_price":
            order_id = trader.orders_by_name[instruction["order"]].order_id
            return {"answer": f"{trader.positions.get_average_price(order_id):.4f}"}
        case "can_fail_over":
            return {"answer": int(trader.session.can_fail_over)}
        case "trades_spreads":
            return {"answer": 1}
        case "quote_size":
            return {"answer": trader.quotes.get_open_size(instruction["series"], instruction["side"])}
        case "quote_price":
            return {"answer": trader.quotes.live[instruction["series"], instruction["side"]].price}
    return {"skip": f"unknown question {instruction['question']}"}


def send_fields(trader, msg_type, fields, order_name):
    """Send the message that a scenario spells out in `fields`, with a new id for each value that is None."""
    fields = [(tag, trader.generate_id() if value is None else value) for tag, value in fields]
    values = dict(reversed(fields))
    if msg_type in ("D", "F", "G", "AB", "AC", "i") and 7700 not in values:
        return {"skip": "this system sends orders and quotes only from their terms"}
    if msg_type in ("s", "As"):  # a cross, whose first order is the agency order
        order = Order(values[11], values[55], values[54], int(values[38]), values[44])
        trader.orders_by_name[order_name] = trader.orders.by_cl_ord_id[values[11]] = order
    if msg_type == "Z":
        trader.quotes.live.clear()
    trader.session.send_message(msg_type, fields)
    return {}


def execute_instruction(trader, instruction):
    def get_values(*keys):
        return [instruction[key] for key in keys]

    match instruction["action"]:
        case "logon":
            dialect = instruction.get("dialect", "bulkport")
            trader.orders.capacity = instruction.get("default_capacity")
            sub_ids = {50: instruction.get("sender_sub_id"), 57: instruction.get("target_sub_id")}
            trader.session.sub_ids = [pair for pair in sub_ids.items() if pair[1]]
            trader.session.dictionary_paths = instruction.get("dictionary")
            trader.session.log_on(*get_values("host", "port", "target_comp_id", "fix", "heartbeat", "reset"), dialect)
        case "logout":
            trader.session.log_out()
        case "order" | "order_as":
            requested_terms = get_values("series", "side", "size", "price", "time_in_force", "routing", "cancel_back")
            booking = (
                trader.orders.build_booking_fields(*get_values("capacity", "open_close"))
                if "capacity" in instruction
                else []
            )
            trader.orders_by_name[instruction["order"]] = trader.orders.send_order(*requested_terms, booking)
        case "order_with_reset":
            requested_terms = get_values("series", "side", "size", "price", "time_in_force", "routing", "cancel_back")
            trader.orders_by_name[instruction["order"]] = trader.orders.send_order(
                *requested_terms, [(7692, instruction["risk_reset"])]
            )
        case "quote_with_reset":
            trader.quotes.send_quotes(*get_values("quotes", "routing", "risk_reset"))
        case "define_strategy":
            trader.spreads.define_strategy(*get_values("strategy", "legs"))
        case "spread":
            spread = get_values("legs", "side", "size", "price", "strategy")
            trader.orders_by_name[instruction["order"]] = trader.spreads.send_spread(*spread, trader.orders.capacity)
        case "cancel" if isinstance(named_order := trader.orders_by_name[instruction["order"]], Spread):
            trader.spreads.cancel_order(named_order)
        case "replace" if isinstance(named_order := trader.orders_by_name[instruction["order"]], Spread):
            trader.spreads.replace_order(named_order, instruction["price"], instruction["open"])
        case "cancel":
            trader.orders.cancel_order(trader.orders_by_name[instruction["order"]])
        case "replace":
            trader.orders.replace_order(trader.orders_by_name[instruction["order"]], *get_values("price", "open"))
        case "quote":
            trader.quotes.send_quotes(*get_values("quotes", "routing"))
        case "cancel_quotes":
            trader.quotes.cancel_all_quotes()
        case "send":
            return send_fields(trader, *get_values("msg_type", "fields", "order"))
        case action if action.endswith("_with_fields"):
            trader.session.next_fields = {int(tag): value for tag, value in instruction["fields"].items()}
            trader.quotes.forget_sides(instruction.get("quotes", ()))
            reply = execute_instruction(trader, instruction | {"action": action.removesuffix("_with_fields")})
            trader.session.next_fields = {}
            return reply
        case "ask":
            return answer_question(trader, instruction)
        case action if action != "watch":
            return {"skip": f"unknown action {action}"}
    return {}


def main():
    """Serve the instructions and the sessions in one loop, so that heartbeats continue between instructions."""
    traders, input_buffer = {}, b""
    while True:
        sessions = [trader.session for trader in traders.values() if trader.session.socket]
        readable, _, _ = select.select([0, *(session.socket for session in sessions)], [], [], 0.05)
        for session in sessions:
            if session.socket in readable:
                session.read_socket()
            session.run_timers()
        if 0 in readable:
            if not (data := os.read(0, 1 << 16)):
                break
            *lines, input_buffer = (input_buffer + data).split(b"\n")
            for instruction in map(json.loads, lines):
                if instruction["comp_id"] not in traders:
                    traders[instruction["comp_id"]] = Trader(instruction["comp_id"])
                print(
                    json.dumps(
                        {"id": instruction["id"], **execute_instruction(traders[instruction["comp_id"]], instruction)}
                    ),
                    flush=True,
                )
    for session in sessions:
        session.log_out()


if __name__ == "__main__":
    main()
