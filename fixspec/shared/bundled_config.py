"""The configuration files installed with Bulkport, and the syntax of a port name. The server and the kit share them."""

from importlib.resources import files
from pathlib import Path
from typing import Final

BUNDLED_CONFIG_DIRECTORY: Final = Path(str(files("bulkport_config")))
DEMO_EXCHANGE: Final = BUNDLED_CONFIG_DIRECTORY / "exchange.toml"
VENUES: Final = tuple(sorted(path.stem for path in (BUNDLED_CONFIG_DIRECTORY / "venues").glob("*.toml")))
# A short name keeps its meaning when a later profile of the venue is added.
VENUE_NAMES: Final = {"edgx": "edgx-2019", "c2": "c2-2019", "bzx": "bzx-2018"} | {name: name for name in VENUES}

NAME_PATTERN: Final = r"[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}"
NAME_DESCRIPTION: Final = "1 to 64 letters, digits or _ . @ -"
