"""Routes for the depth feed and its faults."""

from typing import Annotated, Literal, TypedDict

from pydantic import Field

from fixspec.binary.pitch import FEED_CHANNELS, MESSAGE_NAMES_BY_CHANNEL, FeedChannel
from fixspec.shared.faults import DEFAULT_FAULT_SEED, FaultKind
from gateway.api.app_state import AppState, format_iso_time
from gateway.api.common import ApiError, AppStateDependency, Body, Id, Size, commit_changes, create_router
from gateway.api.routes.ports import MAX_FAULTS, FieldName, FieldValue
from gateway.feed.fault_matching import validate_criteria
from gateway.feed.feed import Feed
from gateway.transport.faults import Fault

router = create_router("feed")
_UDP_CHANNELS = ("live", "retransmission")


class FeedFaultView(TypedDict):
    id: int
    kind: FaultKind
    channel: FeedChannel
    times: int | None
    fired: int
    match: dict[str, str]
    ms: int | None
    probability: float | None
    seed: int | None
    holding: int


class FeedView(TypedDict):
    address: str
    gap_address: str
    interface: str
    spin_port: int
    gap_port: int
    session_sub_id: str | None
    username: str | None
    started: str  # in real time: when the process or the sequence last started
    last_sequence: int
    series: int
    orders: int
    spin_peers: list[str]
    gap_peers: list[str]
    faults: list[FeedFaultView]


class NewFeedFault(Body):
    kind: Literal["drop", "duplicate", "reorder", "delay", "silent", "disconnect"]
    channel: Annotated[
        FeedChannel, Field(description="`live` and `retransmission` are UDP. `gap` and `spin` are TCP")
    ] = "live"
    times: Annotated[
        Size | None,
        Field(description="null is until cleared. The default is 1, or null for `silent` and with a `probability`."),
    ] = 1
    match: Annotated[
        dict[FieldName, FieldValue],
        Field(
            default_factory=dict,
            max_length=20,
            description="MessageType, HdrSequence, or fields by name, all of which a message must have",
            examples=[{"MessageType": "AddOrder"}],
        ),
    ]
    ms: Annotated[int, Field(ge=1, le=3_600_000, strict=True, description="For `delay`")] | None = None
    probability: Annotated[float, Field(gt=0, le=1, strict=True)] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**53, strict=True, description="For `probability`")] | None = None


def _get_feed(app_state: AppState) -> Feed:
    if app_state.feed is None:
        raise ApiError(404, "feed", "the exchange has no depth feed; add a [feed] table to its configuration")
    return app_state.feed


def _build_fault_view(feed: Feed, channel: FeedChannel, fault: Fault) -> FeedFaultView:
    return {
        "id": fault.id,
        "kind": fault.kind,
        "channel": channel,
        "times": fault.times,
        "fired": fault.fired,
        "match": fault.named_match,
        "ms": fault.ms,
        "probability": fault.probability,
        "seed": None if fault.probability is None else fault.seed,
        "holding": feed.faults[channel].count_delayed_frames(fault),
    }


def _build_feed_view(feed: Feed) -> FeedView:
    settings = feed.settings
    faults = (_build_fault_view(feed, name, fault) for name in FEED_CHANNELS for fault in feed.faults[name].active)
    return {
        "address": str(settings.address),
        "gap_address": str(feed.gap_address),
        "interface": settings.interface,
        "spin_port": feed.spin_socket.getsockname()[1],
        "gap_port": feed.gap_socket.getsockname()[1],
        "session_sub_id": settings.session_sub_id,
        "username": settings.username,
        "started": format_iso_time(feed.session_start_time),
        "last_sequence": feed.last_sequence,
        "series": len(feed.publisher.symbols),
        "orders": len(feed.publisher.orders),
        "spin_peers": [session.link.peer for session in feed.spin_server.list_logged_on_sessions()],
        "gap_peers": [session.link.peer for session in feed.gap_server.list_logged_on_sessions()],
        "faults": sorted(faults, key=lambda fault: fault["id"]),
    }


def _build_fault(feed: Feed, body: NewFeedFault) -> Fault:
    kind, is_udp, criteria = body.kind, body.channel in _UDP_CHANNELS, dict(body.match)
    for field, is_invalid, message in (
        ("ms", kind == "delay" and body.ms is None, "a delay needs a number of milliseconds"),
        ("ms", body.ms and kind != "delay", "only `delay` takes a time"),
        ("seed", body.seed is not None and body.probability is None, "a seed needs a `probability`"),
        ("channel", kind == "disconnect" and is_udp, "UDP has no connection; give `gap` or `spin`, or use `silent`"),
        ("channel", kind in ("duplicate", "reorder") and not is_udp, f"`{kind}` is for `live` and `retransmission`"),
        ("match", "HdrSequence" in criteria and not is_udp, "the messages of a TCP channel have no HdrSequence"),
        ("channel", len(feed.faults[body.channel].active) >= MAX_FAULTS, f"a channel has at most {MAX_FAULTS} faults"),
    ):
        if is_invalid:
            raise ApiError(422, field, message)
    if symbol := feed.publisher.symbols.get(criteria.get("Symbol", "")):
        criteria["Symbol"] = symbol.decode()
    try:
        validate_criteria(criteria, MESSAGE_NAMES_BY_CHANNEL[body.channel])
    except ValueError as error:
        raise ApiError(422, "match", str(error)) from None
    times = None if (kind == "silent" or body.probability) and "times" not in body.model_fields_set else body.times
    seed = DEFAULT_FAULT_SEED if body.seed is None else body.seed
    return Fault(
        feed.allocate_fault_id(), kind, times, ms=body.ms, probability=body.probability, seed=seed, named_match=criteria
    )


@router.get("/feed")
async def get_feed(app_state: AppStateDependency) -> FeedView:
    """Return the addresses, the last sequence number, the connections and the faults of the PITCH feed."""
    feed = _get_feed(app_state)
    feed.core.flush()
    return _build_feed_view(feed)


@router.post("/feed/faults", status_code=201)
async def add_feed_fault(app_state: AppStateDependency, body: NewFeedFault) -> FeedFaultView:
    """Inject the fault in `body` on a channel of the feed, and return the fault.

    Without `match`, the fault skips heartbeats, Time, SymbolMapping, LoginResponse and SpinImageAvailable. The
    exceptions are `silent`, which applies to every message, and `disconnect`, which triggers once a client is logged on
    unless it has a `probability`."""
    feed = _get_feed(app_state)
    fault = _build_fault(feed, body)
    commit_changes(app_state)  # the fault must not affect messages that are already queued
    feed.add_fault(body.channel, fault)
    commit_changes(app_state)
    return _build_fault_view(feed, body.channel, fault)


def _clear_faults(app_state: AppState, fault_id: int | None) -> FeedView:
    feed = _get_feed(app_state)
    feed.remove_faults(fault_id)
    commit_changes(app_state)
    return _build_feed_view(feed)


@router.delete("/feed/faults")
async def clear_feed_faults(app_state: AppStateDependency) -> FeedView:
    """Clear every fault on the feed, and send the messages that those faults delayed. Return the feed's status."""
    return _clear_faults(app_state, None)


@router.delete("/feed/faults/{fault_id}")
async def clear_feed_fault(app_state: AppStateDependency, fault_id: Id) -> FeedView:
    """Clear the feed's fault `fault_id`, if it is still set, and return the feed's status."""
    return _clear_faults(app_state, fault_id)
