"""Reports a storm of connections that send no Logon. They belong to no port, so no port's auditor sees them."""

from collections.abc import Collection

from bulkport.exchange import Exchange
from bulkport.external.message_rules.violation import Violation


class StormMonitor:
    def __init__(self, exchange: Exchange, comp_ids: Collection[str]) -> None:
        """Monitor `exchange` for connection storms. `comp_ids` identifies the ports under test."""
        self._exchange, self._comp_ids = exchange, comp_ids
        self._cursor: int = exchange.request("GET", "/messages", order="newest", limit=1)["newest"]

    def _has_other_clients(self) -> bool:
        ports = self._exchange.request("GET", "/ports")
        return any(port["logged_on"] and port["comp_id"] not in self._comp_ids for port in ports)

    def list_violations(self) -> list[Violation]:
        """Return a violation if the exchange logged a connection storm since the previous call, unless another client
        may have caused the storm."""
        notes = self._exchange.messages("", after=self._cursor, direction="note", contains="Connection storm: ")
        if not notes:
            return []
        self._cursor = notes[-1]["id"]
        if self._has_other_clients():
            return []
        return [
            Violation(
                "storm",
                f"the client opened connections and sent no Logon on them; the exchange noted: {notes[0]['summary']}",
                "a venue blocks the address, and then the real session cannot reconnect either",
                "open one connection at a time, send the Logon at once, and wait a second or more between attempts",
                (),
            )
        ]
