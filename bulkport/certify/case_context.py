"""The context of one certification case: the client's context, the run's series and the case's orders."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bulkport.external.client_context import ClientContext, ClientEnvironment, ClientPort
from bulkport.external.dictionary_support import NotInDictionaryError


@dataclass(frozen=True, kw_only=True)
class RunEnvironment(ClientEnvironment):
    series: tuple[str, ...]  # the first is traded, and the second is also quoted
    is_full: bool
    client_ports: Sequence[ClientPort]
    requested_case_ids: Collection[str]  # by --case or --rerun
    is_attached: bool  # the exchange was running already, and may have other clients


class CaseContext(ClientContext):
    environment: RunEnvironment

    def __init__(self, environment: RunEnvironment, client_port: ClientPort, case_id: str) -> None:
        super().__init__(environment, client_port, case_id)
        self.series = environment.series[0]
        self.house_order_ids: list[int] = []
        self.order_count = 0
        self.peers: list[CaseContext] = []  # the client's other sessions that take part in the case
        self.location = ""  # file:line of the step at which a scenario failed
        self.has_spreads = False  # the client may have complex orders for the cleanup to cancel

    def require_nothing_withheld(self) -> None:
        """Raise NotInDictionaryError if, during the case, the exchange withheld a message that the port's dictionary
        cannot express."""
        self.refresh_cursor()
        if self.transcript.withheld_reason:
            raise NotInDictionaryError(self.transcript.withheld_reason)

    def check_history(self) -> None:
        if self.transcript.withheld_reason:
            self.require_nothing_withheld()
        super().check_history()
