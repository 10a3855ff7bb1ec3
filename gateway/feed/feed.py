"""The depth feed of one exchange. It numbers the book messages, commits them, and sends them."""

import asyncio
import contextlib
import socket
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, starmap
from typing import Final

from engine.events import Event
from fixspec.binary.pitch import FEED_CHANNELS, UNIT, BlockSplitter, FeedChannel
from gateway.configuration.feed import FeedSection, UdpAddress
from gateway.core.core import Core
from gateway.feed.block_sender import BlockSender
from gateway.feed.book_publisher import BookPublisher, Image
from gateway.feed.datagram_transport import DatagramTransport, create_udp_socket
from gateway.feed.encoder import encode_symbol_mapping
from gateway.feed.fault_matching import PITCH_FRAMES
from gateway.feed.gap_session import GapAllowances, GapSession
from gateway.feed.message_store import MessageStore
from gateway.feed.recovery_session import RecoveryServer, RecoverySession
from gateway.feed.spin_session import SpinSession
from gateway.fix.dialects.cboe_ids import get_or_create_symbol_table
from gateway.transport.binary_splitter import BinaryFrameSplitter
from gateway.transport.faults import Fault, FaultInjector
from gateway.transport.link import Link
from gateway.transport.listener import Listener, bind_listener

FEED_PORT: Final = "(feed)"  # the feed's name in the message history
_TICK_SECONDS = 0.1
_TICKS_PER_MAPPING_BATCH = 10
_MIN_MAPPING_BATCH = 100
_MAPPING_BATCHES_PER_CYCLE = 300  # at most, so that every series is repeated within five minutes
_MAX_SEQUENCE = 2**32 - 2**26  # a new session starts here, well before the sequence number would wrap


class Feed:
    """It is a CommandSource with no commands, so that the core tells it of a reset."""

    next_due_time: int | None = None

    def __init__(
        self,
        core: Core,
        settings: FeedSection,
        host: str,
        add_note: Callable[[str, str], None],
        stack: contextlib.ExitStack,
    ) -> None:
        """Publish the book of `core` with `settings`. The spin server and the gap request proxy listen
        on `host` if they have a password, and otherwise on loopback. `add_note` is called with a log message and a log
        level. `stack` closes the sockets."""
        self.core, self.settings, self._add_note, self._limits = core, settings, add_note, core.config.file.limits
        self.publisher = BookPublisher(
            get_or_create_symbol_table(core).find_cboe_symbol,
            has_customer_indicator=not core.config.venue.startswith("c2"),
        )
        self._store, self._unstored_messages = MessageStore(core.journal), list[bytes]()
        self._state, self._date = core.exchange.state, core.exchange.state.today
        self.session_start_time = time.time_ns()  # of this process, or of the last restart of the sequence
        self._image: tuple[int, Image] | None = None
        self._unrepeated_series: Iterator[tuple[str, bytes]] = iter(())
        self.faults = {channel: self._load_faults(channel) for channel in FEED_CHANNELS}
        self._last_fault_id = max((fault.id for faults in self.faults.values() for fault in faults.active), default=0)
        udp_socket = stack.enter_context(create_udp_socket(settings.interface))
        self._live = self._create_sender(udp_socket, settings.address, "live")
        self._retransmission = self._create_sender(udp_socket, self.gap_address, "retransmission")
        host = host if settings.password else "127.0.0.1"
        self.spin_socket = stack.enter_context(bind_listener(host, settings.spin_port, "feed.spin_port"))
        self.gap_socket = stack.enter_context(bind_listener(host, settings.gap_port, "feed.gap_port"))
        self.spin_server = self._create_server("Spin server", "spin")
        self.gap_server = self._create_server("Gap request proxy", "gap")
        self._publish_book()
        core.after_command = self._publish_command
        core.add_command_source(self)

    @property
    def gap_address(self) -> UdpAddress:
        return self.settings.gap_address or self.settings.address

    @property
    def last_sequence(self) -> int:
        return self._store.last_sequence + len(self._unstored_messages)

    def _load_faults(self, channel: FeedChannel) -> FaultInjector:
        journal, key = self.core.journal, f"feed faults {channel}"

        def handle_change(text: str) -> None:
            journal.save_value(key, faults.active)
            self._add_note(f"{text} ({channel} channel)", "INFO")

        faults = FaultInjector(journal.load(key, list[Fault]) or [], handle_change, PITCH_FRAMES)
        return faults

    def _create_sender(self, udp_socket: socket.socket, address: UdpAddress, channel: FeedChannel) -> BlockSender:
        link = Link(DatagramTransport(udp_socket, address, self._add_note))
        return BlockSender(self.core, link, self.faults[channel], UNIT)

    def _create_server(self, name: str, channel: FeedChannel) -> RecoveryServer:
        limits = self._limits.logon_seconds, self._limits.max_unsent_bytes
        return RecoveryServer(name, self.core, self.settings, *limits, self.faults[channel], self._add_note)

    def start(self, now: int) -> None:
        """After a reset, clear the faults and publish the new book. The sequence continues, so a running feed handler
        needs no restart."""
        if self.core.exchange.state is not self._state:
            self.remove_faults()
            self._publish_book()

    def submit_due_commands(self, now: int) -> None:
        pass

    def clear_unit(self) -> None:
        """Send a UnitClear and then the whole book, as after a failover."""
        self._publish_book()

    def restart_session(self) -> None:
        """End the day's session, and publish the book again from sequence number 1."""
        self._queue_messages(self.publisher.publish_end_of_session(self.core.clock.now()))
        self.before_commit()
        self._store.restart_sequence()
        self.session_start_time = time.time_ns()
        self._publish_book()

    def _publish_book(self) -> None:
        state = self._state = self.core.exchange.state
        self._date, self._image, self._unrepeated_series = state.today, None, iter(())
        self._queue_messages(self.publisher.publish_book(state, self.core.clock.now(), self.last_sequence > 0))

    def _publish_command(self, events: list[Event]) -> None:
        if (state := self.core.exchange.state) is not self._state:  # a reset is in progress
            return
        self._queue_messages(self.publisher.publish_command(state, events))
        if state.day.date != self._date or self._store.last_sequence > _MAX_SEQUENCE:
            self.restart_session()

    def _queue_messages(self, messages: list[bytes]) -> None:
        if new_series := self.publisher.new_series:
            self._send_mappings((series, self.publisher.symbols[series]) for series in new_series)
            new_series.clear()
        if messages:
            if not self._unstored_messages:
                self.core.register_commit_participant(self)
            self._unstored_messages += messages

    def _send_mappings(self, symbols: Iterator[tuple[str, bytes]]) -> None:
        self._live.queue_messages(starmap(encode_symbol_mapping, symbols), defers_heartbeat=False)

    def before_commit(self) -> None:
        if messages := self._unstored_messages:
            self._unstored_messages = []
            self._live.queue_messages(messages, self._store.last_sequence + 1)
            self._store.append_messages(messages)

    def after_commit(self) -> None:
        pass

    def _retransmit_messages(self, first_sequence: int, count: int) -> bool:
        self.before_commit()
        if messages := self._store.read_messages(first_sequence, count):
            self._retransmission.queue_messages(messages, first_sequence)
        return messages is not None

    def _get_image(self) -> tuple[int, Image]:
        if self._image is None or self._image[0] != self.last_sequence:
            self._image = self.last_sequence, self.publisher.take_image()
        return self._image

    def allocate_fault_id(self) -> int:
        self._last_fault_id += 1
        return self._last_fault_id

    def add_fault(self, channel: FeedChannel, fault: Fault) -> None:
        self.faults[channel].add_fault(fault)
        self.spin_server.fire_unconditional_fault()
        self.gap_server.fire_unconditional_fault()

    def remove_faults(self, fault_id: int | None = None) -> None:
        """Remove the fault `fault_id`, or every fault if it is None, and send what was delayed or reordered."""
        for faults in self.faults.values():
            for fault in [fault for fault in faults.active if fault_id in (None, fault.id)]:
                faults.remove_fault(fault)
        self.core.register_commit_participant(self._live)
        self.core.register_commit_participant(self._retransmission)

    def _repeat_mappings(self) -> None:
        symbols = self.publisher.symbols
        batch_size = max(_MIN_MAPPING_BATCH, len(symbols) // _MAPPING_BATCHES_PER_CYCLE + 1)
        batch = [*islice(self._unrepeated_series, batch_size)]
        if len(batch) < batch_size:
            self._unrepeated_series = iter(symbols.copy().items())
        self._send_mappings(iter(batch) if batch else islice(self._unrepeated_series, batch_size))

    async def _run_timers(self) -> None:
        while True:
            for _ in range(_TICKS_PER_MAPPING_BATCH):
                await asyncio.sleep(_TICK_SECONDS)
                self.before_commit()
                is_out_of_hours = self._state.day.state == "closed"
                self._live.queue_heartbeat_if_due(UNIT, 0 if is_out_of_hours else self.last_sequence + 1)
                if self.gap_address != self.settings.address:
                    self._retransmission.queue_heartbeat_if_due(UNIT)
                for session in (*self.spin_server.sessions, *self.gap_server.sessions):
                    session.run_timers()
            self._repeat_mappings()

    async def _accept_connections(
        self, listener: socket.socket, create_session: Callable[[Link], RecoverySession]
    ) -> None:
        create_splitter = partial(BinaryFrameSplitter, BlockSplitter)
        await Listener(self._limits, None, create_splitter, create_session, self._add_note).accept_forever(listener)

    async def run(self) -> None:
        """Send heartbeats, and serve spins and gap requests, until the task is cancelled."""
        create_spin_session = partial(SpinSession, self.spin_server, self.publisher, self._get_image)
        create_gap_session = partial(GapSession, self.gap_server, GapAllowances(), self._retransmit_messages)
        await asyncio.gather(
            self._run_timers(),
            self._accept_connections(self.spin_socket, create_spin_session),
            self._accept_connections(self.gap_socket, create_gap_session),
        )
