"""The runs for a BOE port. BOE repairs nothing within a connection, so a message is lost only with the connection."""

from collections.abc import Callable, Mapping
from random import Random
from typing import Final

from bulkport.chaos.generation.episodes import EpisodeGenerator
from bulkport.chaos.generation.faults import SESSION_FAULTS, SessionFault
from bulkport.chaos.generation.model import Product, RunModel
from bulkport.chaos.generation.order_events import ORDER_EVENTS, OrderEvent

LEFT_OUT_TEXT: Final = (
    "lost, duplicated and reordered messages within a connection, PossResend and sequence resets, as BOE has no "
    "recovery from them"
)
_WEIGHT_BY_FAULT: Final = {
    "delayed reports": 14,
    "fragmented report": 3,
    "disconnect on a report": 16,
    "pending request": 30,
    "disconnect on a request": 8,
}
_FAULTS: Final = {name: SESSION_FAULTS[name]._replace(weight=weight) for name, weight in _WEIGHT_BY_FAULT.items()}
_EVENTS: Final = {name: event for name, event in ORDER_EVENTS.items() if name != "repeated report"}
_REPLAY_FAULTS: Final = (
    ("delay", "match: {PossDupFlag: Y}, ms: 600000"),
    ("disconnect", "match: {PossDupFlag: Y}"),
    ("disconnect", "match: {PossDupFlag: Y, ExecType: Cancelled}"),
    ("disconnect", "match: {PossDupFlag: Y, MsgType: TradeCancelCorrect}"),
)


class _BoeEpisodeGenerator(EpisodeGenerator):
    def _draw_choice[T: (OrderEvent, SessionFault)](
        self, choices: Mapping[str, T], get_factor: Callable[[T], int]
    ) -> T:
        boe_choices: Mapping[str, OrderEvent | SessionFault] = _EVENTS | _FAULTS
        return super()._draw_choice(
            {
                name: item._replace(weight=boe_choices[name].weight)
                for name, item in choices.items()
                if name in boe_choices
            },
            get_factor,
        )

    def _resume_session(self) -> None:
        """Add events while the client is disconnected, and then a login whose replay a fault may delay or end."""
        model = self._model
        is_replay_disturbed = model.draw_boolean(0.35)
        self._add_events((1, 1, 2) if is_replay_disturbed else (0, 0, 1, 1, 2))
        if model.is_holding_requests:  # a client may take a request with no response after the replay as lost
            self._release_requests()
        if is_replay_disturbed:
            model.inject_fault(*self._random.choice(_REPLAY_FAULTS))
        model.log_on()
        self._trigger_fault(None)
        self._add_events((0, 1, 1) if is_replay_disturbed else (0,))


def generate_boe_steps(product: Product, random: Random, series_count: int = 2) -> list[str]:
    """Return scenario steps as `generate_steps` does for `product`, `random` and `series_count`, for a BOE port."""
    return _BoeEpisodeGenerator(RunModel(product, random, series_count, has_away_market=True)).generate_run()
