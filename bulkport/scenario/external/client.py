"""The user's client for a whole run: its operator, its address, and the state that outlasts a scenario."""

from collections import Counter
from dataclasses import dataclass, field

from bulkport.exchange import Exchange
from bulkport.external.operators.protocol import Operator
from bulkport.external.port_forwarder import PortForwarder
from bulkport.external.request_gate import RequestGate
from bulkport.runner.progress import Progress

_MAX_CONSECUTIVE_ABSENCES = 3


@dataclass
class ExternalClient:
    operator: Operator
    timeout: float  # seconds for each action of the client
    # The client's address. With None it connects to the exchange directly, and its early requests are not delayed.
    forwarder: PortForwarder | None = None
    progress: Progress = field(default_factory=Progress)
    # With True, a scenario neither resets the exchange nor logs the client out at its end.
    is_session_persistent: bool = False
    # By SenderCompID, (next inbound, next outbound) MsgSeqNum(34) of the exchange when the last session ended.
    seq_nums: dict[str, tuple[int, int]] = field(default_factory=dict)
    # By SenderCompID, the consecutive scenarios in which the client or its driver was missing.
    absence_counts: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self.gate = self.forwarder.gate if self.forwarder else RequestGate()

    @property
    def has_operator(self) -> bool:
        """True if a driver or a person receives the instructions and can answer a query."""
        return self.operator.is_automated or self.operator.is_interactive

    def begin_scenario(self, exchange: Exchange) -> None:
        """Lead the client's connections to `exchange`, which is ready for them."""
        if self.forwarder:
            self.forwarder.forward_to_exchange(exchange)

    def end_scenario(self) -> None:
        """Make a client that reconnects by itself wait for the next scenario."""
        if self.forwarder and not self.is_session_persistent:
            self.forwarder.set_upstream(None)

    def is_absent(self, sender_comp_id: str) -> bool:
        """Return True if later scenarios should not wait for `sender_comp_id`. Only a client that has had a session,
        and has an operator who can restart it, gets further attempts."""
        may_recover = self.has_operator and sender_comp_id in self.seq_nums
        return self.absence_counts[sender_comp_id] >= (_MAX_CONSECUTIVE_ABSENCES if may_recover else 1)
