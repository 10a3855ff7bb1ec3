"""A serial router on BOE, built on the example client. It takes its prices from each instruction's `quotes`."""

import sys
from decimal import Decimal
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "examples" / "boe"))
import client
import session
from trader import NEW_ORDER_SHORT

_EXEC_INST_OFFSET = 41
execute_session_instruction, send_message, read_socket = (
    client.execute_instruction,
    session.Session.send,
    session.Session.read,
)
traders, child_orders, parent, quotes = {}, [], {}, []


def count_filled_contracts():
    return sum(fill.size for order in child_orders for fill in order.fills)


def send_next_order():
    remaining_size = parent.get("size", 0) - count_filled_contracts()
    if quotes and remaining_size and not any(order.open_size for order in child_orders):
        price, size, comp_id = quotes.pop(0)
        terms = {"size": min(size, remaining_size), "price": str(price), "time_in_force": "ioc"}
        traders[comp_id].enter_order(parent | terms | {"routing": "book", "cancel_back": False})
        child_orders.append(traders[comp_id].orders[parent["order"]])


def execute_instruction(trader, instruction):
    traders[instruction["comp_id"]] = trader
    if instruction.get("question") == "filled":
        return {"answer": count_filled_contracts()}
    if instruction["action"] not in ("route", "sweep", "cancel"):
        return execute_session_instruction(trader, instruction)
    quotes.clear()
    if instruction["action"] != "cancel":
        side, sign = ("offer", 1) if instruction["side"] == "buy" else ("bid", -1)
        levels = [(Decimal(quote[side]), quote[f"{side}_size"], quote["comp_id"]) for quote in instruction["quotes"]]
        limit = Decimal(instruction["price"])
        quotes.extend(sorted((level for level in levels if (limit - level[0]) * sign >= 0), reverse=sign < 0))
        for other_trader in traders.values():
            other_trader.symbols |= {series: symbol.encode() for series, symbol in instruction["symbols"].items()}
        parent.update(instruction)
        child_orders.clear()
        send_next_order()
    return {}


def send_as_iso(self, message_type, body):
    if message_type == NEW_ORDER_SHORT:
        body = body[:_EXEC_INST_OFFSET] + b"f" + body[_EXEC_INST_OFFSET + 1 :]
    send_message(self, message_type, body)


def read_and_route(self):
    read_socket(self)
    send_next_order()


client.execute_instruction, session.Session.send, session.Session.read = (
    execute_instruction,
    send_as_iso,
    read_and_route,
)
client.main()
