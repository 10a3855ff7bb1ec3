"""A party that Bulkport plays on a BOE port."""

from collections.abc import Callable

from bulkport.boe.session import BoeSession
from bulkport.exchange import Exchange
from bulkport.runner.errors import CaseFailedError
from bulkport.runner.waiting import wait_until
from bulkport.scenario.played_party import PlayedParty
from fixspec import codec
from fixspec.message import Message

_POLL_SECONDS = 0.002


class BoePlayedParty(PlayedParty):
    session: BoeSession
    sync_request_name = "its requests"

    def __init__(
        self,
        name: str,
        settings: dict[str, str],
        exchange: Exchange,
        timeout: float,
        is_ignored: Callable[[Message], bool],
    ) -> None:
        """Play `name` with `settings` on its port of `exchange`, whose API gives the port's session ids and symbols."""
        self._control = exchange.boe_control
        session = self._control.create_session((exchange.host, exchange.boe_port or 0), settings["comp_id"])
        super().__init__(name, settings, session, timeout, is_ignored)

    def send_message(self, msg_type: str, pairs: codec.FieldPairs) -> Message:
        try:
            return super().send_message(msg_type, pairs)
        except ValueError as error:
            raise CaseFailedError(str(error)) from None

    def sync_session(self, timeout: float | None = None) -> bool:
        """Read messages until the exchange has processed every request, and the party has every message that the
        exchange has sent. Return False if `timeout` seconds elapse first."""
        self.has_unsynced_request = False

        def is_synchronized() -> bool:
            return not self.session.connected or self._control.is_session_synchronized(self.port, self.session)

        def read_briefly(deadline: float) -> bool:
            self.read_until(lambda: False, _POLL_SECONDS)
            return True

        return bool(wait_until(is_synchronized, read_briefly, self.timeout if timeout is None else timeout))
