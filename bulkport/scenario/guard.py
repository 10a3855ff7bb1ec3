"""Stops `bulkport run` from erasing other clients' state on an exchange that was already running."""

from collections.abc import Collection, Iterable

from bulkport.exchange import Exchange, Json
from fixspec.shared.text_file import InputError

_MAX_LISTED_PORTS = 5


def _describe_port_usage(port: Json) -> str | None:
    """Return a description of the state of `port` that a reset would erase, or None if the port is unused."""
    if open_count := port["open_orders"] + port["open_quotes"]:
        return f"has open orders or quotes: {open_count:,}"
    if port["logged_on"]:
        return "is logged on"
    # Not next_out: a drop port that has no client gets copies of a scenario's own fills.
    return "has sequence numbers and messages" if port["next_in"] > 1 else None


class SharedExchangeGuard:
    def __init__(self, party_comp_ids: Iterable[str], external_comp_ids: Collection[str] = ()) -> None:
        self._external_comp_ids = external_comp_ids
        self._party_comp_ids = frozenset(party_comp_ids)
        self._has_reset = False
        self._logged_on_comp_ids: set[str] = set()

    def check_reset_allowed(self, exchange: Exchange) -> None:
        """Raise InputError if resetting `exchange` would affect another user: a port that no scenario names is in use,
        or another client is logged on to a party's port.

        A party's own orders and sequence numbers may remain from an earlier run, so they are ignored."""
        conflicts = []
        for port in exchange.request("GET", "/ports"):
            if self._party_comp_ids.isdisjoint((port["comp_id"], port["sender_comp_id"])):
                usage = _describe_port_usage(port)
            else:  # after the first reset, a connection may be that of the previous scenario, still closing
                is_foreign = not self._has_reset and port["comp_id"] not in self._external_comp_ids
                usage = "is logged on" if port["logged_on"] and is_foreign else None
            if usage:
                conflicts.append(f"port {port['comp_id']} {usage}")
        if conflicts:
            raise InputError(
                f"each scenario resets the exchange at {exchange.url}, and {'; '.join(conflicts[:_MAX_LISTED_PORTS])}. "
                "Omit --api to use a private exchange, or give --reset to erase that"
            )
        self._has_reset = True

    def register_logon(self, comp_id: str) -> bool:
        """Record a Logon of `comp_id`, and return True if this is the first Logon of `comp_id`. ExecutionReports that
        were queued before the first Logon belong to another client."""
        is_first = comp_id not in self._logged_on_comp_ids
        self._logged_on_comp_ids.add(comp_id)
        return is_first
