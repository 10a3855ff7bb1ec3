"""Combines events and faults into the steps of a run.

A run is a series of episodes, each mostly on one order. An episode has an event whose messages a fault affects, further
events that overlap it, a recovery, and then events that expose state which no question shows, such as the ClOrdID
chain."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from random import Random
from typing import Final

from bulkport.chaos.generation.faults import SESSION_FAULTS, SessionFault, build_fault_target, disturb_resend
from bulkport.chaos.generation.model import AGREEMENT_STEP, PARTY_NAME, ModelOrder, Product, RunModel
from bulkport.chaos.generation.order_events import ORDER_EVENTS, OrderEvent

_MIN_STEP_COUNT_BY_PRODUCT: Final = {"orders": 60, "spreads": 52, "quotes": 44}
_HISTORY_PROBABILITY_BY_PRODUCT: Final = {"orders": 0.07, "spreads": 0.07, "quotes": 0.2}
_RESET_RUN_PROBABILITY: Final = 0.15
_SLOTS: Final = (0, 0, 0, 0, 0, 1, 1, 2)  # most episodes concern one order, so that its history grows
# Each run multiplies each weight by one of these. A run with few frequent kinds repeats and combines them more.
_WEIGHT_FACTORS: Final = (1, 2, 2, 6)
# How many events overlap a pending request. The number of ordered pairs among them grows with the square.
_PENDING_EVENT_COUNTS: Final = (1, 1, 2, 2, 3, 4, 6)


class EpisodeGenerator:
    def __init__(self, model: RunModel) -> None:
        self._model, self._random, self._slot = model, model.random, 0
        self._other_slot_probability = 0.35 if model.is_quoting else model.random.choice((0.04, 0.04, 0.4))
        self._factor_by_name = {name: model.random.choice(_WEIGHT_FACTORS) for name in ORDER_EVENTS | SESSION_FAULTS}

    def _draw_choice[T: (OrderEvent, SessionFault)](
        self, choices: Mapping[str, T], get_factor: Callable[[T], int]
    ) -> T:
        """Return one of `choices`, by its weight in this run multiplied by `get_factor`."""
        weights = [item.weight * self._factor_by_name[name] * get_factor(item) for name, item in choices.items()]
        return self._random.choices(list(choices.values()), weights)[0]

    def _get_event_factor(self, fault: SessionFault | None, event: OrderEvent) -> int:
        """Return the factor for the weight of `event` after `fault`, which is 0 if the two cannot be combined."""
        model = self._model
        if model.is_quoting and not event.applies_to_quotes:
            return 0
        if not model.is_connected:  # no quote outlasts a disconnect
            return event.amends_trade if model.is_quoting else not event.request_type
        if fault and fault.needs_request:
            return bool(event.request_type)
        return 2 if model.is_holding_requests and event.affects_pending_request else 1

    def _trigger_fault(self, fault: SessionFault | None) -> None:
        """Follow the event that `fault` affects with what the rest of the fault needs."""
        model = self._model
        if fault and fault.disturbs_resend:
            model.steps.append(f"exchange sends TestRequest to {PARTY_NAME}")
            model.has_hidden_gap = False
        if model.is_disconnect_armed:
            model.end_connection()

    def _add_event(self, fault_probability: float = 0) -> tuple[OrderEvent, ModelOrder]:
        """Add an event, after a fault with `fault_probability`, and return the event and its order."""
        model, fault = self._model, None
        has_hidden_gap, model.has_hidden_gap = model.has_hidden_gap, False
        if model.is_connected and model.draw_boolean(fault_probability * (2 if has_hidden_gap else 1)):
            fault = self._draw_choice(SESSION_FAULTS, lambda fault: fault.gap_factor if has_hidden_gap else 1)
        event = self._draw_choice(ORDER_EVENTS, partial(self._get_event_factor, fault))
        slot = self._slot ^ model.draw_boolean(self._other_slot_probability)
        order = event.prepare(model, slot % model.quote_slot_count if model.is_quoting else slot)
        if fault:
            fault.inject(model, build_fault_target(model, event, order))
        event.add_steps(model, order)
        self._trigger_fault(fault)
        model.restore_market()
        return event, order

    def _add_events(self, counts: tuple[int, ...], fault_probability: float = 0) -> None:
        for _ in range(self._random.choice(counts)):
            self._add_event(fault_probability)

    def _end_session(self) -> None:
        model = self._model
        if model.has_hidden_gap and model.draw_boolean(0.2):  # the Logout reveals the gap, and the resend never comes
            model.inject_fault("disconnect", "match: {MsgType: ResendRequest}, direction: in")
            model.inject_fault("logout")
        elif model.draw_boolean(0.9):
            model.inject_fault("disconnect" if model.draw_boolean(0.75) else "logout")
        else:
            model.steps.append(f"{PARTY_NAME} logs out")
        model.end_connection()

    def _release_requests(self) -> None:
        self._model.release_requests(f"exchange releases the held requests of {PARTY_NAME}")

    def _disturb_responses(self, event: OrderEvent, order: ModelOrder) -> None:
        """Release the held requests, of which `event` on `order` is the first, into another fault."""
        fault = self._draw_choice(SESSION_FAULTS, lambda fault: not fault.needs_request)
        fault.inject(self._model, build_fault_target(self._model, event, order))
        self._release_requests()
        self._trigger_fault(fault)
        self._add_events((0, 1))

    def _resume_session(self) -> None:
        """Add events while the client is disconnected, and then a logon that resets the sequence numbers, or that is
        followed by a resend."""
        model = self._model
        should_reset_seq_nums = model.draw_boolean(0.35)
        is_resend_disturbed = not should_reset_seq_nums and model.draw_boolean(0.25)
        self._add_events((1, 1, 2) if is_resend_disturbed else (0, 0, 0, 1, 1, 2))
        if model.is_holding_requests and model.draw_boolean(0.4):
            self._release_requests()
        if is_resend_disturbed:
            disturb_resend(model)
        model.log_on(should_reset_seq_nums)
        self._trigger_fault(None)
        self._add_events((0, 1, 1) if is_resend_disturbed else (0,))

    def _clear_faults(self) -> None:
        model = self._model
        is_quiet_point = not model.is_connected or model.draw_boolean(0.5)
        model.release_requests(AGREEMENT_STEP if is_quiet_point else f"exchange clears the faults of {PARTY_NAME}")
        model.has_faults, model.has_hidden_gap, model.is_connected = False, False, True

    def _add_reset_episode(self, event: OrderEvent | None = None) -> None:
        """Add `event`, or a random one, and a sequence reset that loses its request or its report."""
        model, self._slot = self._model, 0
        if model.has_faults:
            self._clear_faults()
        loses_request = event is not None or model.draw_boolean(0.6)
        event = event or self._draw_choice(ORDER_EVENTS, lambda item: 3 if item.amends_trade else 1)
        order, loses_request = event.prepare(model, self._slot), loses_request and event.request_type is not None
        unchanged_order = deepcopy(model.order_by_slot.get(self._slot)) if loses_request else None
        model.inject_fault("lose" if loses_request else "drop")
        event.add_steps(model, order)
        model.restore_market()
        if loses_request:
            order.open_size = 0
            model.order_by_slot[self._slot] = unchanged_order or order
        model.inject_fault("disconnect")
        model.end_connection()
        model.log_on(should_reset_seq_nums=True)
        self._clear_faults()
        self._add_events((0, 1, 2))

    def _add_history_episode(self) -> None:
        """Add trades and amendments that leave the order open, so that errors which depend on its history show."""
        model = self._model
        model.log_on()
        for _ in range(self._random.randint(5, 9)):
            event = self._draw_choice(ORDER_EVENTS, lambda item: item.keeps_order_open)
            event.add_steps(model, event.prepare(model, self._slot % model.quote_slot_count))

    def _add_episode(self) -> None:
        model, self._slot = self._model, self._random.choice(_SLOTS)
        if model.draw_boolean(_HISTORY_PROBABILITY_BY_PRODUCT[model.product]):
            self._add_history_episode()
        self._add_events((0, 0, 1))
        event, order = self._add_event(1)
        if model.is_connected:
            self._add_events(_PENDING_EVENT_COUNTS if model.is_holding_requests else (0, 0, 1, 1, 2, 3), 0.2)
        if model.is_connected and model.is_holding_requests and model.draw_boolean(0.25):
            self._disturb_responses(event, order)
        if model.is_connected and model.draw_boolean(0.27):
            self._end_session()
        if not model.is_connected:
            self._resume_session()
        if model.draw_boolean(0.9):
            self._clear_faults()
        self._add_events((0, 1, 1, 2))

    def generate_run(self, is_reset_run: bool = False) -> list[str]:
        """Return the steps of a whole run. If `is_reset_run`, most of its episodes lose a message in a reset."""
        model, random = self._model, self._random
        if is_reset_run:  # a client that recovers from these two is held to the other resets
            for event_name in random.sample(("fill", random.choice(("order", "replace"))), 2):
                self._add_reset_episode(ORDER_EVENTS[event_name])
        while len(model.steps) < _MIN_STEP_COUNT_BY_PRODUCT[model.product]:
            if is_reset_run and model.draw_boolean(0.7):
                self._add_reset_episode()
            else:
                self._add_episode()
        if model.restoring_steps:  # a failure's steps may continue with those of the next run
            model.release_requests(AGREEMENT_STEP)
        return model.steps


def generate_steps(product: Product, random: Random, series_count: int = 2, has_away_market: bool = True) -> list[str]:
    """Return scenario steps, as lines of YAML, that trade `product` in `series_count` series. They set away quotes if
    `has_away_market`, and otherwise depend only on the state of `random`."""
    generator = EpisodeGenerator(model := RunModel(product, random, series_count, has_away_market))
    return generator.generate_run(is_reset_run=product == "orders" and model.draw_boolean(_RESET_RUN_PROBABILITY))
