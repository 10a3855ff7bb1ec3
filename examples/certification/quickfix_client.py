"""The trading system of client.py on a QuickFIX session, which validates every message and reconnects by itself.

bulkport certify --comp-id OMS --bulk-comp-id QUOTER --driver "python examples/certification/quickfix_client.py"

Given the initiator.cfg of `bulkport init` as its argument, it takes that file's [DEFAULT] section as it stands.
"""

import json
import queue
import subprocess
import sys
import tempfile
from pathlib import Path

import codec
import quickfix
from client import Trader, execute_instruction

from bulkport import Message

# QuickFIX cannot change its interval between logons, so the one in the instruction is not used.
HEARTBEAT_SECONDS = 5
SETTINGS = """
[DEFAULT]
ConnectionType=initiator
ReconnectInterval=1
[SESSION]
BeginString={begin_string}
SenderCompID={comp_id}
TargetCompID={target}
SocketConnectHost={host}
SocketConnectPort={port}
SocketNodelay=Y
HeartBtInt={heartbeat}
NonStopSession=Y
ValidateUserDefinedFields=N
StartTime=00:00:00
EndTime=00:00:00
"""
USER_SETTINGS_PATH = Path(sys.argv[1]) if len(sys.argv) > 1 else None
USER_SESSION = "[SESSION]\nSenderCompID={comp_id}\nSocketConnectHost={host}\nSocketConnectPort={port}\n"
ONE_DICTIONARY = "DataDictionary={0}\n"
TWO_DICTIONARIES = "TransportDataDictionary={0}\nAppDataDictionary={1}\nDefaultApplVerID={version}\n"


def fetch_dictionary(fix, dialect, is_transport):
    """Return the XML that `bulkport dictionary` prints."""
    flags = [f"--fix={fix}", f"--dialect={dialect}", *["--transport"] * is_transport]
    return subprocess.check_output([sys.executable, "-m", "bulkport", "dictionary", *flags], text=True)


class QuickfixSession(quickfix.Application):
    # QuickFIX tries its addresses in turn. Give `certify` the second as --secondary-port.
    can_fail_over = bool(USER_SETTINGS_PATH) and "SocketConnectPort1" in USER_SETTINGS_PATH.read_text()

    def __init__(self, comp_id, on_message):
        super().__init__()
        self.comp_id, self.on_message = comp_id, on_message
        self.inbox = queue.SimpleQueue()  # from QuickFIX's thread to ours
        self.initiator = None
        self.sub_ids = []  # header fields

    def onCreate(self, session_id): ...
    def onLogout(self, session_id): ...

    def fromAdmin(self, message, session_id):
        # QuickFIX counts a Logout even if it is beyond a gap, and so never asks for the first missing message.
        header, expected_seq_num = message.getHeader(), self.session.getExpectedTargetNum()
        if header.getField(35) == quickfix.MsgType_Logout and int(header.getField(34)) > expected_seq_num > 1:
            self.session.setNextTargetMsgSeqNum(expected_seq_num - 1)

    def toAdmin(self, message, session_id):
        for tag, value in self.sub_ids:
            message.getHeader().setField(tag, value)

    def toApp(self, message, session_id):
        self.toAdmin(message, session_id)

    def onLogon(self, session_id):
        self.set_reset_on_logon(False)  # a lost connection must not lose the numbers

    def set_reset_on_logon(self, reset):
        if not USER_SETTINGS_PATH:
            self.session.setResetOnLogon(reset)

    def fromApp(self, message, session_id):
        self.inbox.put(message.toString())

    def deliver_messages(self):
        while not self.inbox.empty():
            self.on_message(Message(self.inbox.get()))

    def log_on(self, host, port, target_comp_id, fix, heartbeat, reset, dialect):
        """Start or enable the session. An enabled one is already reconnecting."""
        if self.initiator is None:
            self.dialect = dialect
            self.create_initiator(host, port, target_comp_id, fix)
            self.set_reset_on_logon(reset)
            self.initiator.start()
        elif not self.session.isEnabled():
            self.set_reset_on_logon(reset)
            self.session.logon()

    def create_initiator(self, host, port, target, fix):
        self.begin_string, appl_ver_id = codec.VERSIONS[fix]
        with tempfile.TemporaryDirectory() as directory:
            settings_path, paths = Path(directory, "initiator.cfg"), []
            for transport in (True, False) if appl_ver_id else (False,):
                paths.append(Path(directory, f"dictionary{len(paths)}.xml"))
                paths[-1].write_text(fetch_dictionary(fix, self.dialect, transport))
            if self.dictionary_paths:  # the port's own, with any transport dictionary first
                paths[-len(self.dictionary_paths) :] = self.dictionary_paths
            address = {"host": host, "port": port, "comp_id": self.comp_id, "target": target}
            settings_path.write_text(
                SETTINGS.format(**address, begin_string=self.begin_string, heartbeat=HEARTBEAT_SECONDS)
                + (TWO_DICTIONARIES if appl_ver_id else ONE_DICTIONARY).format(*paths, version=appl_ver_id)
            )
            if USER_SETTINGS_PATH:
                settings_path.write_text(
                    USER_SETTINGS_PATH.read_text().partition("[SESSION]")[0] + USER_SESSION.format(**address)
                )
            self.dictionaries = [quickfix.DataDictionary(str(path)) for path in paths]
            self.settings, self.store = quickfix.SessionSettings(str(settings_path)), quickfix.MemoryStoreFactory()
            # The plain SocketInitiator of this QuickFIX build never reconnects after it has answered a Logout.
            self.initiator = quickfix.ThreadedSocketInitiator(self, self.store, self.settings)
        self.session = quickfix.Session.lookupSession(quickfix.SessionID(self.begin_string, self.comp_id, target))

    def log_out(self):
        self.session.logout()

    def close(self):
        """The initiator's C++ destructor calls the store factory, so destroy it while `self.store` is alive."""
        if self.initiator:
            self.initiator.stop(True)
            self.session = self.initiator = None

    def send_message(self, msg_type, body):
        text = codec.encode_frame(self.begin_string, [(35, msg_type), *body])
        self.session.send(quickfix.Message(text, *self.dictionaries, False))


def main():
    traders = {}
    try:
        for instruction in map(json.loads, sys.stdin):
            if instruction["comp_id"] not in traders:
                traders[instruction["comp_id"]] = Trader(instruction["comp_id"], QuickfixSession)
            trader = traders[instruction["comp_id"]]
            trader.session.deliver_messages()
            print(json.dumps({"id": instruction["id"], **execute_instruction(trader, instruction)}), flush=True)
    finally:
        for trader in traders.values():
            trader.session.close()


if __name__ == "__main__":
    main()
