"""Drives QuickFIX's interactive tradeclient by answering its prompts."""

import os
import re
import select
import subprocess
import time

from bulkport import Message

_TIMEOUT_SECONDS = 20
_MENU_CODE_BY_ACTION = {"order": "1", "cancel": "2", "replace": "3", "quit": "5"}
_MENU_CODE_BY_VERSION = {"FIX.4.2": "3", "FIX.4.4": "5"}
# The prompt order depends on the compiler, so each is answered by name. Another thread's output is interleaved with
# them.
_DEFAULT_ANSWERS = {
    "Side: ": "1",  # buy
    "OrdType: ": "2",  # limit
    "TimeInForce: ": "1",  # day
    **dict.fromkeys(("New price", "New quantity", "Send order", "Send cancel", "Send replace"), "Y"),
    "Use a TargetSubID": "N",
}
_FRAME_PATTERN = re.compile(r"8=FIX.*?\x0110=\d{3}\x01")


class TradeClient:
    def __init__(self, directory, settings, begin_string, sender, target):
        self._session = {
            "BeginString": _MENU_CODE_BY_VERSION[begin_string],
            "SenderCompID": sender,
            "TargetCompID": target,
        }
        self._target, self.output, self._answered_offset = target, "", 0
        self.process = subprocess.Popen(
            [directory / "tradeclient", settings.name],
            cwd=settings.parent,
            env=os.environ | {"LD_LIBRARY_PATH": str(directory)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
        )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with self.process:
            self.process.kill()  # at EOF on stdin it would prompt forever

    def _wait_for(self, condition, description):
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while not (result := condition()):
            ready = select.select([self.process.stdout], [], [], max(deadline - time.monotonic(), 0))[0]
            data = self.process.stdout.read(65536) if ready else b""
            assert data, f"tradeclient never printed {description}:\n{self.output[-3000:]}"
            self.output += data.decode("latin-1")
        return result

    def _answer_prompt(self, answers):
        prompts = re.compile("|".join(answers))
        prompt = self._wait_for(lambda: prompts.search(self.output, self._answered_offset), "a prompt")
        self._answered_offset = prompt.end()
        self.process.stdin.write(f"{answers[prompt[0]]}\n".encode())
        return prompt[0]

    def expect_text(self, text):
        self._wait_for(lambda: text in self.output, text)

    def send_request(self, action, **fields):
        self._answer_prompt({"Action: ": _MENU_CODE_BY_ACTION[action]})
        answers = _DEFAULT_ANSWERS | {f"{name}: ": value for name, value in (self._session | fields).items()}
        while self._answer_prompt(answers) != f"Send {action}":
            pass

    def list_received_messages(self):
        """Return the messages received from the exchange. tradeclient prints one only after it passes validation."""
        return [message for message in map(Message, _FRAME_PATTERN.findall(self.output)) if message[49] == self._target]

    def expect_message(self, **fields):
        """Wait for a message with `fields`, whose values are in wire format."""

        def find_matches():
            return [
                message
                for message in self.list_received_messages()
                if all(message.get(name) == fields[name] for name in fields)
            ]

        return self._wait_for(find_matches, f"a message with {fields}")[0]

    def exit_program(self):
        self._answer_prompt({"Action: ": _MENU_CODE_BY_ACTION["quit"]})
        return self.process.wait(_TIMEOUT_SECONDS)
