"""The exchange, as its FIX ports' decoders and encoders see it."""

from dataclasses import dataclass

from gateway.configuration.loader import Config
from gateway.core.core import Core


@dataclass(frozen=True, eq=False)
class Venue:
    config: Config
    core: Core
    exec_id_prefix: str
