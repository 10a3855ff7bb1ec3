"""A small trading system on BOE, with its driver for `bulkport certify` and `bulkport chaos`. It uses only the standard
library."""

import json
import os
import select
import sys
from collections import defaultdict
from decimal import Decimal
from typing import Any

from trader import Instruction, Trader

POLL_SECONDS = 0.2


def answer_question(trader: Trader, instruction: Instruction) -> dict[str, Any]:
    match instruction["question"]:
        case "messages_read":
            return {"answer": trader.session.read_count}
        case "can_fail_over":
            return {"answer": 1}
        case "can_fail_over":  # each `logon` instruction has the active address
            return {"answer": 1}
        case "position":
            return {"answer": trader.get_position(instruction["series"])}
        case "open":
            return {"answer": trader.orders[instruction["order"]].open_size}
        case "price":
            return {"answer": str(Decimal(trader.orders[instruction["order"]].display_price) / 10_000)}
        case "average_price":
            return {"answer": f"{trader.get_average_price(instruction['order']):.4f}"}
        case "quote_size":
            return {"answer": trader.get_quote_size(instruction["series"], instruction["side"])}
    return {"skip": "unknown question"}


def execute_instruction(trader: Trader, instruction: Instruction) -> dict[str, Any]:
    """Carry out `instruction`, and return the keys of the reply."""
    trader.symbols |= {series: symbol.encode() for series, symbol in instruction.get("symbols", {}).items()}
    match instruction["action"]:
        case "ask":
            return answer_question(trader, instruction)
        case "logon" if instruction.get("protocol") == "boe":
            trader.capacity = instruction["default_capacity"]
            address = instruction["host"], instruction["port"]
            trader.session.log_in(
                address, instruction["session_id"], instruction["session_sub_id"], instruction["reset"]
            )
        case "logout":
            trader.session.log_out()
        case "order" | "order_as" | "order_with_reset":
            trader.enter_order(instruction)
        case "cancel" | "replace":
            trader.amend_order(instruction)
        case "quote" | "quote_with_reset":
            trader.update_quotes(instruction)
        case "cancel_quotes":
            trader.cancel_quotes()
        case action if action != "watch":
            return {"skip": "unknown action"}
    return {}


def main() -> None:
    traders: dict[str, Trader] = defaultdict(Trader)  # by port name
    partial_line = b""
    while True:
        sessions = {trader.session.socket: trader.session for trader in traders.values() if trader.session.socket}
        readable, _, _ = select.select([*sessions, sys.stdin], [], [], POLL_SECONDS)
        for connection, session in sessions.items():
            if connection in readable:
                session.read()
            session.send_heartbeat_if_due()
        if readable == [sys.stdin]:  # after the sockets, so that an instruction meets the latest state
            if not (data := os.read(sys.stdin.fileno(), 1 << 16)):
                return
            *lines, partial_line = (partial_line + data).split(b"\n")
            for instruction in map(json.loads, lines):
                reply = execute_instruction(traders[instruction["comp_id"]], instruction)
                print(json.dumps({"id": instruction["id"], **reply}), flush=True)


if __name__ == "__main__":
    main()
