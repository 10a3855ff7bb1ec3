"""The types of scripted market event, shared by the server and the kit."""

from typing import Literal

MarketEventKind = Literal["gap", "crash", "volatility_spike", "halt"]
