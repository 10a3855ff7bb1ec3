"""A driver: it passes Bulkport's instructions to the OMS in the module that its argument names.

bulkport run incident.yaml --driver "python driver.py oms"
"""

import importlib
import json
import queue
import sys
import threading

from bulkport import Client


class Driver:
    def __init__(self, oms_class):
        self.oms_class, self.oms = oms_class, None
        self.orders_by_name = {}

    def log_on_or_out(self, instruction):
        if instruction["action"] == "logout":
            self.oms.session.logout()
            return
        if self.oms is None or instruction["reset"]:
            settings = {
                key: instruction[key] for key in ("host", "port", "comp_id", "target_comp_id", "fix", "dialect")
            }
            self.oms = self.oms_class(Client(**settings))
        self.oms.session.logon(reset=instruction["reset"])

    def execute_instruction(self, instruction):
        """Perform `instruction`, and return the keys of the reply."""
        match instruction:
            case {"action": "order", "order": name, "series": series, "side": side, "size": size, "price": price}:
                self.orders_by_name[name] = self.oms.send_order(series, size if side == "buy" else -size, price)
            case {"action": "cancel", "order": name}:
                self.oms.cancel_order(self.orders_by_name[name])
            case {"action": "ask", "question": "position", "series": series}:
                return {"answer": self.oms.positions.get(series, 0)}
            case {"action": "ask", "question": "open", "order": name}:
                return {"answer": self.orders_by_name[name].leaves_qty}
            case {"action": action} if action not in ("logon", "logout", "watch"):
                return {"skip": f"this driver has no action {action}, or not its question"}
        return {}


def read_instructions(instructions):
    for line in sys.stdin:
        instructions.put(json.loads(line))
    instructions.put(None)


def main():
    driver, instructions = Driver(importlib.import_module(sys.argv[1]).Oms), queue.SimpleQueue()
    threading.Thread(target=read_instructions, args=[instructions], daemon=True).start()
    while True:
        while driver.oms and (message := driver.oms.session.receive(timeout=0)):
            driver.oms.handle_message(message)
        try:
            instruction = instructions.get(timeout=0.01)
        except queue.Empty:
            continue
        if instruction is None:
            return
        print(json.dumps({"id": instruction["id"], **driver.execute_instruction(instruction)}), flush=True)
        if instruction["action"] in ("logon", "logout"):  # these wait for the exchange, so they follow the reply
            driver.log_on_or_out(instruction)


if __name__ == "__main__":
    main()
