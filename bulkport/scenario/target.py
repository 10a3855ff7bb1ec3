"""The acceptor that scenarios run against, and each party's session settings for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bulkport.boe.equivalents import load_boe_dialect
from bulkport.control.boe import is_boe_port
from bulkport.exchange import Exchange, Json
from bulkport.scenario.external.client import ExternalClient
from bulkport.scenario.grammar import FIX_PARTY_KEYS
from bulkport.scenario.guard import SharedExchangeGuard
from fixspec.dialect import Dialect
from fixspec.dialects import DEFAULT_DIALECT, get_supported_versions, load_port_dialect

Ports = Mapping[str, Json]  # by name


def load_party_dialect(settings: Mapping[str, str]) -> Dialect:
    """Return the dialect of the party whose resolved settings are `settings`."""
    if settings.get("protocol") == "boe":
        return load_boe_dialect()
    return load_port_dialect(settings["dialect"], settings["fix"], sends_pending_new="pending_new" in settings)


@dataclass
class Target:
    address: tuple[str, int]
    comp_id: str
    exchange: Exchange | None = None  # its control API
    fix: str | None = None
    timeout: float = 5
    # overrides, by party name or by the CompID in the scenario file
    comp_ids: dict[str, str] = field(default_factory=dict)
    dialect: str | None = None
    guard: SharedExchangeGuard | None = None  # None if the run may reset the acceptor unconditionally
    client: ExternalClient | None = None  # plays the external parties
    has_connected: bool = False  # a scenario has exchanged messages with the acceptor
    protocol: str | None = None  # for the parties that name neither a protocol nor a FIX setting

    def get_requested_protocol(self, declared_settings: Mapping[str, str]) -> str | None:
        """Return the protocol that the party with `declared_settings` must speak, or None if its port decides."""
        return declared_settings.get("protocol") or (
            self.protocol if FIX_PARTY_KEYS.isdisjoint(declared_settings) else None
        )

    def resolve_comp_id(self, party_name: str, declared_comp_id: str) -> str:
        return self.comp_ids.get(party_name) or self.comp_ids.get(declared_comp_id, declared_comp_id)

    def fetch_configured_ports(self) -> Ports:
        """Return the configured ports, which persist across a reset, by name."""
        ports = self.exchange.request("GET", "/ports") if self.exchange else []
        return {port["comp_id"]: port for port in ports if not (port.get("open") or port.get("added"))}

    def resolve_party_settings(
        self, party_name: str, declared_settings: dict[str, str], ports: Ports
    ) -> dict[str, str]:
        """Return the settings of `party_name`. In order of precedence, they come from `declared_settings`, the party's
        entry in `ports`, and the command line. With a control API, the port always determines the dialect."""
        comp_id = self.resolve_comp_id(party_name, declared_settings["comp_id"])
        port = ports.get(comp_id, {})
        port_settings = {
            key: port[key]
            for key in ("fix", "capacity", "efid", "sender_comp_id", "sender_sub_id", "target_sub_id")
            if port.get(key)
        }
        settings = (
            {"fix": self.fix or "4.2", "dialect": self.dialect or DEFAULT_DIALECT} | port_settings | declared_settings
        )
        port_dialect = {}
        if self.exchange and port:
            port_dialect["dialect"] = self.exchange.resolve_dialect(port.get("dialect", DEFAULT_DIALECT))
        elif self.exchange and self.exchange.open:
            port_dialect["dialect"] = self.exchange.get_open_dialect()
        settings |= {"protocol": "boe" if is_boe_port(port) else "fix"}
        settings |= {"pending_new": "yes"} if port.get("pending_new") else {}
        settings |= {"open": "yes"} if self.exchange and comp_id not in ports else {}
        settings |= port_dialect | {"comp_id": comp_id, "target_comp_id": port.get("target_comp_id", self.comp_id)}
        if "fix" not in declared_settings and settings["fix"] not in (
            versions := get_supported_versions(settings["dialect"])
        ):
            settings["fix"] = versions[0]
        return settings
