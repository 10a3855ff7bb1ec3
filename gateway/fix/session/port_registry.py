"""The registry of ports, and the operations that apply to all of them."""

import asyncio
from collections.abc import Callable, Sequence
from zoneinfo import ZoneInfo

from engine.commands import AddAutoResponse, InvalidCommandError, OpenPort
from engine.simulation.auto_response_scheduler import validate_rule_symbol
from engine.venue import HOUSE, Port
from fixspec import tags
from fixspec.dialect import Dialect
from fixspec.dialects import load_dialect, load_port_dialect
from fixspec.message import Message
from fixspec.shared.text_file import InputError
from fixspec.versions import VERSIONS
from gateway.configuration.added_ports import AddedPort
from gateway.configuration.constant_fields import resolve_constant_fields
from gateway.configuration.loader import Config, resolve_added_port
from gateway.configuration.schema import MAX_PORTS, PortSection
from gateway.core.core import Core
from gateway.core.stall_monitor import StallMonitor
from gateway.fix.fields import Fields
from gateway.fix.reporter import ResponsePublisher
from gateway.fix.session import dynamic_ports, logon
from gateway.fix.session.address import Address
from gateway.fix.session.daily_reset import DailyReset
from gateway.fix.session.dynamic_ports import DynamicPort
from gateway.fix.session.message_log import MessageLog
from gateway.fix.session.port_session import PortSession, SessionServices
from gateway.fix.session.quickfix_adapter import Acceptor
from gateway.fix.session.reject_text import format_session_text
from gateway.fix.session.session import Session
from gateway.fix.session.transcript import Transcript
from gateway.fix.subscriptions import SubscriptionManager
from gateway.fix.user_dictionary.conformer import OutboundConformer
from gateway.fix.user_dictionary.encoding import get_user_message_writer
from gateway.fix.venue import Venue
from gateway.journal.database import JournalError
from gateway.journal.writer import SessionRecord

_TICK_SECONDS = 0.1
_MAX_LISTED_COMP_IDS = 30  # CompIDs in one Logout
_MAX_TRACKED_UNKNOWN_CLIENTS = 1000
_ADDED_PORTS_KEY = "added ports"  # in the journal


class NoPortError(Exception):
    """A Logon matches no port and cannot create one. `closest_session` is the port that it may have been meant for."""

    def __init__(self, reason: str, closest_session: Session | None = None, rule_id: str = "FIX-2") -> None:
        super().__init__(reason)
        self.closest_session, self.rule = closest_session, rule_id


class PortRegistry:
    def __init__(
        self,
        config: Config,
        core: Core,
        exec_id_prefix: str,
        log: MessageLog,
        access: logon.AccessPolicy,
        create_boe_session: Callable[[SessionServices, PortSection, SessionRecord], PortSession],
    ) -> None:
        self.config, self.core, self.access, file = config, core, access, config.file
        self.unknown_client_transcript = Transcript(core, "", log)  # connections that never became a session
        self.sessions: dict[str, PortSession] = {}
        self._create_boe_session = create_boe_session
        self._by_address: dict[Address, Session] = {}
        self._logout_counts: dict[Address, int] = {}  # Logouts sent to each unknown client, whose engine counts them
        self._runtime, self._stall_monitor = core.runtime, StallMonitor()
        self._services = {
            exchange_core: SessionServices(
                Venue(exchange_core.config, exchange_core, exec_id_prefix),
                ResponsePublisher(exchange_core),
                SubscriptionManager(exchange_core),
                self._stall_monitor,
                file.limits.max_unsent_bytes,
                log,
            )
            for exchange_core in self._runtime.cores
        }
        self._daily_reset: DailyReset | None = None
        self._open_conformers: dict[Dialect, OutboundConformer] = {}  # of the dynamic ports
        self._acceptor = Acceptor(core.journal.folder)
        self._records = core.journal.load_sessions()  # each is removed when its session is created
        self.added_ports: dict[str, AddedPort] = {}
        self._sections = {port.comp_id: port for port in file.ports}  # the configured ports, and then the added ones
        for added_port in core.journal.load(_ADDED_PORTS_KEY, list[AddedPort]) or ():
            self._restore_added_port(added_port)
        self._add_ports([(port, self._build_address(port)) for port in self._sections.values()])
        self.sessions = {name: self.sessions[name] for name in self._sections}  # in that order, whatever the protocol
        # A configured port takes precedence over a dynamic port with the same name.
        self._dynamic_ports = [
            dynamic_port
            for dynamic_port in core.journal.load("opened", list[DynamicPort]) or ()
            if dynamic_port.name not in self.sessions
        ]
        for dynamic_port in self._dynamic_ports:
            self._add_dynamic_port(dynamic_port)
        self._last_fault_id = max(
            (fault.id for session in self.sessions.values() for fault in session.faults.active), default=0
        )
        for session in self.sessions.values():
            session.resume_session_after_restart()
        if file.daily_reset is not None:
            self._daily_reset = DailyReset(file.daily_reset, ZoneInfo(file.timezone), self.sessions, core.clock.now())
            self._runtime.clock_task = self._daily_reset

    def _restore_added_port(self, added_port: AddedPort) -> None:
        """Register the stored `added_port`, unless the configuration now has a port of that name."""
        section = added_port.to_section()
        if section.comp_id not in self._sections:
            try:
                self._sections[section.comp_id] = self._resolve_added_port(section)[0]
            except InvalidCommandError as error:
                raise InputError(
                    f"the journal has the added port {section.comp_id}, whose {error.field} does not fit "
                    f"{self.config.path}: {error}; configure that port, or choose another --data directory"
                ) from None
            self.added_ports[section.comp_id] = added_port

    def _resolve_added_port(self, section: PortSection) -> tuple[PortSection, Port]:
        core = self._runtime.get_core(section.exchange)
        state = core.exchange.state
        new_efids = [section.efid] if state.setup.open and section.type != "drop" else []
        efids = [efid for efid in (*state.member_by_efid, *new_efids) if efid not in HOUSE.efids]
        return resolve_added_port(core.config, section, efids)

    def is_port_taken(self, section: PortSection) -> bool:
        """Return True if a port has the name, the CompIDs or the BOE session ids of `section`."""
        boe_ids = {(other.session_id, other.session_sub_id) for other in self._sections.values()}
        if section.protocol == "boe" and (section.session_id, section.session_sub_id) in boe_ids:
            return True
        return self._is_port_name_in_use(section.comp_id) or self._build_address(section) in self._by_address

    def add_port(self, requested_section: PortSection) -> PortSession:
        """PORT-6: add the port `requested_section`, which is not taken and names a known exchange, and return its
        session. Raise InvalidCommandError, and change nothing, if it is invalid."""
        if len(self.sessions) >= MAX_PORTS:
            raise InvalidCommandError("comp_id", f"the exchange has {MAX_PORTS:,} ports already")
        added_port, core = AddedPort.from_section(requested_section), self._runtime.get_core(requested_section.exchange)
        section, port = self._resolve_added_port(added_port.to_section())
        name, state, now = section.comp_id, core.exchange.state, core.advance_time()
        rules = [reply.to_auto_response_rule(0, name) for reply in requested_section.replies]
        if rules and not section.accepts_orders:
            raise InvalidCommandError("replies", f"a {section.type} port takes no orders")
        for rule in rules:
            validate_rule_symbol(state, rule.symbol)
        if section.type != "drop":
            member = dynamic_ports.choose_unused_name(port.efid, set(state.member_by_efid.values()).__contains__)
            core.submit_command(OpenPort(now, port, member))
        for rule in rules:
            core.submit_command(AddAutoResponse(now, rule))
        self._sections[name], self.added_ports[name], address = section, added_port, self._build_address(section)
        core.journal.save_value(_ADDED_PORTS_KEY, list(self.added_ports.values()))
        self._records[name] = SessionRecord(section.wire_format, next_out=self._logout_counts.pop(address, 0) + 1)
        self._add_ports([(section, address)])
        session = self.sessions[name]
        if self._daily_reset:
            self._daily_reset.add_session(session)
        session.transcript.add_note("Added this port at the tester's request [PORT-6]")
        core.register_commit_participant(session)
        return session

    def _build_address(self, port: PortSection) -> Address:
        target = port.target_comp_id or self._runtime.get_core(port.exchange).config.comp_id
        return Address(VERSIONS[port.fix].begin_string, port.comp_id, target)

    def _is_sending_pending_new(self, port: PortSection) -> bool:
        """FIX-5: return True if `port` has `pending_new`, or is a drop port that copies all the reports of a port that
        has it."""
        if port.type != "drop":
            return port.pending_new
        core = self._runtime.get_core(port.exchange)
        member_by_efid = core.exchange.state.member_by_efid
        return port.copies == "all" and any(
            other.pending_new and member_by_efid[other.efid] == member_by_efid[port.efid]
            for other in self._sections.values()
            if other is port or (other.type != "drop" and self._runtime.get_core(other.exchange) is core)
        )

    def _take_record(self, port: PortSection) -> SessionRecord:
        return self._records.pop(port.comp_id, None) or SessionRecord(port.wire_format)

    def _add_ports(self, ports: Sequence[tuple[PortSection, Address]]) -> None:
        for port, _ in ports:
            if port.protocol == "boe":
                services = self._services[self._runtime.get_core(port.exchange)]
                self.sessions[port.comp_id] = self._create_boe_session(services, port, self._take_record(port))
        ports = [entry for entry in ports if entry[0].protocol == "fix"]
        dialects = [
            load_port_dialect(port.dialect, port.fix, port.type, self._is_sending_pending_new(port))
            for port, _ in ports
        ]
        fix_sessions = self._acceptor.create_sessions(
            [(entry[1], dialect) for entry, dialect in zip(ports, dialects, strict=True)]
        )
        for (port, address), dialect, fix in zip(ports, dialects, fix_sessions, strict=True):
            services = self._services[self._runtime.get_core(port.exchange)]
            self.sessions[port.comp_id] = self._by_address[address] = Session(
                services, port, dialect, fix, self._take_record(port), self._get_conformer(port, dialect)
            )

    def _get_conformer(self, port: PortSection, dialect: Dialect) -> OutboundConformer | None:
        """Return the conformer of `port`, which has `dialect`, or None if the port has no dictionary. The dynamic ports
        share one, so that each warning is logged once."""
        if dialect.user_dictionary is None:
            return None
        if not port.dictionary and dialect in self._open_conformers:
            return self._open_conformers[dialect]
        key = "constant_fields"
        if port.dictionary and port.comp_id not in self.added_ports:
            key = f"ports[{self.config.file.ports.index(port) + 1}].{key}"
        constants = resolve_constant_fields(dialect.user_dictionary, port.constant_fields)
        conformer = OutboundConformer(get_user_message_writer(dialect).dialect, constants, key)
        return conformer if port.dictionary else self._open_conformers.setdefault(dialect, conformer)

    def conform_logout(self, logout: str, closest_session: Session | None) -> str:
        """Return `logout`, the response to a Logon that reached no port, as the client's dictionary would accept it:
        that of `closest_session`, or else that of the open exchange."""
        conformer, dictionary = closest_session.conformer if closest_session else None, self.config.open_dictionary
        if dictionary and not closest_session:
            dynamic_port = DynamicPort("CLIENT", Address("", "", ""), VERSIONS[dictionary.versions[0]].name)
            port = dynamic_ports.build_port_section(dynamic_port, dynamic_port.name, self.config)
            conformer = self._get_conformer(
                port, load_port_dialect(port.dialect, port.fix, port.type, port.pending_new)
            )
        if conformer is None:
            return logout
        return conformer.conform_frame(logout, lambda text: self.unknown_client_transcript.add_note(text, "WARNING"))

    def _add_dynamic_port(self, dynamic_port: DynamicPort) -> None:
        for core in self._runtime.cores:
            account = core.exchange.state.accounts.get(dynamic_port.name)
            if account and dynamic_port.address not in self._by_address:
                section = dynamic_ports.build_port_section(dynamic_port, account.port.efid, self.config)
                self._add_ports([(section.model_copy(update={"exchange": core.config.name}), dynamic_port.address)])

    def resolve_session(self, message: Message) -> Session:
        """Return the session for the Logon `message`, creating a dynamic port if the exchange runs with --open. Raise
        NoPortError if no port matches."""
        fields = message.fields
        address = Address.from_logon(fields)
        if session := self._by_address.get(address):
            return session
        if address.sender in self._sections and (closest_session := self.sessions.get(address.sender)):
            if not isinstance(closest_session, Session):
                raise NoPortError(f"port {closest_session.name} speaks BOE, and not FIX")
            if address.target != (comp_id := closest_session.address.target):
                target = logon.format_field_value(fields, tags.TargetCompID)
                owner = f"port {closest_session.name} is on" if self.config.linked_configs else "this exchange is"
                raise NoPortError(f"wrong TargetCompID {target}; {owner} {comp_id}", closest_session)
            version = logon.format_field_value(fields, tags.BeginString)
            raise NoPortError(
                f"wrong version {version}; port {closest_session.name} speaks {closest_session.address.begin_string}",
                closest_session,
            )
        if not self.config.setup.open:
            known_comp_ids = ", ".join(list(self._sections)[:_MAX_LISTED_COMP_IDS]) + (
                ", ..." if len(self._sections) > _MAX_LISTED_COMP_IDS else ""
            )
            reason = f"unknown SenderCompID {logon.format_field_value(fields, tags.SenderCompID)}"
            if self.access.lists_comp_ids:
                reason += f"; the known ones are {known_comp_ids}"
            raise NoPortError(f"{reason}. `bulkport serve --open` takes any")
        return self._create_dynamic_port(address, message, fields)

    def _create_dynamic_port(self, address: Address, message: Message, fields: Fields) -> Session:
        """PORT-5: create a port for `address` and return its Session. Raise NoPortError, and create nothing, if the
        Logon `message` with `fields` is invalid."""
        if reason := dynamic_ports.find_address_error(address):
            raise NoPortError(reason)
        if len(self.sessions) >= MAX_PORTS:
            reason = f"the exchange has {MAX_PORTS:,} ports already; use one of them, or free them with POST /api/reset"
            raise NoPortError(reason, rule_id="PORT-5")
        core = next((core for core in self._runtime.cores if core.config.comp_id == address.target), self.core)
        state, name = (
            core.exchange.state,
            dynamic_ports.choose_unused_name(address.sender, self._is_port_name_in_use),
        )
        efid = dynamic_ports.choose_unused_name(
            name, lambda candidate: candidate in state.member_by_efid or candidate in state.member_by_efid.values()
        )
        try:
            version = dynamic_ports.select_version(fields, self.config.open_dictionary)
        except ValueError as error:
            raise NoPortError(str(error)) from None
        dynamic_port = DynamicPort(name, address, version.name, self.config.open_dictionary is not None)
        section = dynamic_ports.build_port_section(dynamic_port, efid, self.config)
        dialect, next_out = load_dialect(section.dialect, section.fix), self._logout_counts.get(address, 0) + 1
        reason = logon.find_credentials_error(fields, section, self.access.default_password)
        reason = reason or logon.find_logon_field_error(message, dialect, section.tolerance)
        if fields.get(tags.MsgSeqNum) == "1":
            next_out = 1
        if reason := reason or logon.find_seq_num_error(fields, dialect, 1, next_out):
            raise NoPortError(reason)
        self._logout_counts.pop(address, None)
        core.submit_command(OpenPort(core.advance_time(), Port(name, False, efid, open=True), efid))
        self._dynamic_ports.append(dynamic_port)
        self.core.journal.save_value("opened", self._dynamic_ports)
        self._records[name] = SessionRecord(address.begin_string, next_out=next_out)
        self._add_dynamic_port(dynamic_port)
        session = self._by_address[address]
        if self._daily_reset:
            self._daily_reset.add_session(session)
        session.transcript.add_note(f"Made this port for {address.sender} -> {address.target}, in {dialect} [PORT-5]")
        return session

    def _is_port_name_in_use(self, port_name: str) -> bool:
        """Return True if a port has `port_name`, including a port that is in the journal but is no longer
        configured."""
        return (
            port_name in self.sessions
            or port_name in self._records
            or any(port_name in core.exchange.state.accounts for core in self._runtime.cores)
        )

    def allocate_logout_seq_num(self, address: Address, fields: Fields) -> int:
        """Return the MsgSeqNum(34) for a Logout to the unknown client at `address`, whose Logon has `fields`. A port
        created later for `address` continues this sequence."""
        is_restarting = logon.has_reset_flag(fields) or fields.get(tags.MsgSeqNum) == "1"
        previous_count = self._logout_counts.pop(address, 0)
        if len(self._logout_counts) >= _MAX_TRACKED_UNKNOWN_CLIENTS:
            del self._logout_counts[next(iter(self._logout_counts))]
        if dynamic_ports.find_address_error(address) is None:
            self._logout_counts[address] = 1 if is_restarting else previous_count + 1
        return self._logout_counts.get(address, 1)

    def get_session_record(self, port_name: str) -> SessionRecord | None:
        """Return the SessionRecord of port `port_name`, or None. The record of a port that is no longer configured is
        retained, since the port may be added again."""
        return self.sessions[port_name].record if port_name in self.sessions else self._records.get(port_name)

    def allocate_fault_id(self) -> int:
        self._last_fault_id += 1
        return self._last_fault_id

    def reset_exchange(self, now: int | None, is_frozen: bool) -> None:
        """Reset the exchange to its initial state. The clock is set to `now`, if given, and is stopped if `is_frozen`
        is True. Ids are never reused."""
        for session in self.sessions.values():
            session.held_requests.discard_pending_work()
        self._runtime.recreate_exchanges(now, is_frozen)
        for session in self.sessions.values():
            if session.link:
                session.force_logout(format_session_text("the exchange was reset", "CTRL-1"), "INFO")
            session.reset_state()
        self.unknown_client_transcript.before_commit()
        self._dynamic_ports, self._logout_counts = [], {}
        self.core.journal.save_value("opened", self._dynamic_ports)
        self._sections, self.added_ports = {port.comp_id: port for port in self.config.file.ports}, {}
        self.core.journal.delete_value(_ADDED_PORTS_KEY)
        dynamic_sessions = [self.sessions.pop(name) for name in self.sessions.keys() - self._sections.keys()]
        for session in dynamic_sessions:
            session.delete_port()
        closed_sessions = [
            self._by_address.pop(session.address) for session in dynamic_sessions if isinstance(session, Session)
        ]
        if self._daily_reset:
            self._daily_reset.schedule_first_reset(self.core.clock.now())
        self._runtime.erase_history()  # this commits the whole reset at once
        for session in closed_sessions:
            session.fix.close()

    def end_day(self, should_reset_seq_nums: bool) -> None:
        """DAY-8: log out every client. If `should_reset_seq_nums` is True, restart every session from 1."""
        hint = "; log on again from 1" if should_reset_seq_nums else ""
        for session in self.sessions.values():
            session.end_day(format_session_text(f"the trading day has ended{hint}", "DAY-8"), should_reset_seq_nums)

    def disconnect_clients(self, note_text: str) -> None:
        """Close every client's connection without a Logout, and add `note_text` to its history."""
        for session in self.sessions.values():
            if session.link:
                session.disconnect(note_text)

    async def run_timers(self) -> None:
        while True:
            try:
                self._runtime.process_overdue_timers()
                for session in self.sessions.values():
                    if session.link:
                        session.run_timers()
            except JournalError as error:
                self.core.report_failure(error)
            await self._stall_monitor.sleep(_TICK_SECONDS)

    async def shut_down(self) -> None:
        """Shut down every port: log out each client, wait up to 0.5 seconds for the Logout responses, and save a
        snapshot."""
        for session in self.sessions.values():
            session.log_out(format_session_text("the exchange is shutting down"))
        for _ in range(50):
            if not any(session.link for session in self.sessions.values()):
                break
            await asyncio.sleep(0.01)
        for session in self.sessions.values():
            if session.link:
                session.disconnect("No Logout came back")
        self.core.flush()
        self._runtime.save_snapshot()
        self.core.flush()
