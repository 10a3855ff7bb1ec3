"""Load exchange.toml into a Config, and run the checks that involve more than one key."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from msgspec import structs

from engine.commands import InvalidCommandError
from engine.instruments import is_listable_symbol
from engine.order import SLIDE_INSTRUCTIONS
from engine.risk.overrides import validate_risk_limit
from engine.series import build_osi_symbol, get_root, is_osi_symbol
from engine.simulation.auto_responses import MAX_CONFIGURED_RULES, AutoResponseRule
from engine.venue import HOUSE, MAX_SERIES, Member, OptionClass, Port, Profile, RiskLimit, Schedule, Setup
from fixspec.data_dictionary import UserDictionary
from fixspec.dialects import get_port_defaults, load_dialect
from fixspec.dialects.user_dialect import STANDARD_DIALECT
from fixspec.shared.bundled_config import BUNDLED_CONFIG_DIRECTORY, DEMO_EXCHANGE
from fixspec.shared.text_file import InputError, print_notice
from gateway.configuration.constant_fields import resolve_constant_fields
from gateway.configuration.fees import FeeTable
from gateway.configuration.profiles import get_venue_name, load_profile
from gateway.configuration.schema import (
    EXTERNAL_EXCHANGE,
    LOCK_BY_DISPLAY_INDICATOR,
    WEEKDAYS,
    ExchangeFile,
    ExchangeSection,
    FeeSchedule,
    PortSection,
)
from gateway.configuration.toml_file import read_toml, validate_model


@dataclass(frozen=True)
class Config:
    """The configuration of one exchange. `load_config` returns the first exchange's, which has the others."""

    path: Path
    venue: str
    file: ExchangeFile  # of every exchange
    section: ExchangeSection
    setup: Setup
    port_overrides: Mapping[str, object]  # settings of every port, including the ports that a Logon creates
    open_dictionary: UserDictionary | None = None  # of the ports that a Logon creates
    linked_configs: tuple[Config, ...] = ()

    @property
    def name(self) -> str:
        return self.section.name

    @property
    def comp_id(self) -> str:
        return self.section.comp_id

    def list_exchanges(self) -> list[Config]:
        return [self, *self.linked_configs]

    def resolve_path(self, relative_path: str) -> Path:
        return _resolve_relative_path(self.path, relative_path)

    @cached_property
    def fee_table(self) -> FeeTable:
        """The fee codes and amounts of the configuration file, and then those of the venue's profile."""
        path = BUNDLED_CONFIG_DIRECTORY / "fees" / f"{self.setup.profile.fee_schedule}.toml"
        defaults = validate_model(FeeSchedule, read_toml(path), path)
        return FeeTable(self.file.fee_codes + defaults.fee_codes, defaults.fees | self.file.fees | self.section.fees)


class _InvalidKeyError(Exception):
    """An invalid configuration value. The arguments are the key and the error message."""


def _resolve_relative_path(config_path: Path, relative_path: str) -> Path:
    return config_path.parent / relative_path.replace("\\", "/")


def _require_unique_names(config_key: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise _InvalidKeyError(config_key, f"{name} is there {count} times, and each must differ")


def _build_series_list(exchange_file: ExchangeFile, config_path: Path) -> list[str]:
    if (
        sum(2 * len(class_section.expirations) * len(class_section.strikes) for class_section in exchange_file.classes)
        > MAX_SERIES
    ):
        raise _InvalidKeyError("classes", f"they list more than {MAX_SERIES:,} series")
    series = []
    for number, class_section in enumerate(exchange_file.classes, 1):
        if bool(class_section.expirations) != bool(class_section.strikes):
            raise _InvalidKeyError(f"classes[{number}]", "needs both expirations and strikes, or neither")
        try:
            series += [
                build_osi_symbol(class_section.root, expiry, right, strike)
                for expiry in class_section.expirations
                for strike in class_section.strikes
                for right in "CP"
            ]
        except ValueError as error:
            raise _InvalidKeyError(f"classes[{number}]", str(error)) from None
    if exchange_file.series_file:
        from gateway.configuration.csv_files.series import read_series  # most starts do not need it

        series += read_series(_resolve_relative_path(config_path, exchange_file.series_file))
    if len(series) > MAX_SERIES:
        raise _InvalidKeyError("series_file", f"there are more than {MAX_SERIES:,} series")
    if (
        not series
        and not exchange_file.open
        and not exchange_file.instruments
        and not any(class_section.list_on_demand for class_section in exchange_file.classes)
    ):
        raise _InvalidKeyError(
            "classes",
            "no series is listed; add [[classes]] with expirations and strikes, a series_file, or [[instruments]]",
        )
    return sorted(set(series))


def _build_members(exchange_file: ExchangeFile, roots: Iterable[str]) -> tuple[Member, ...]:
    _require_unique_names("members.name", (member.name for member in exchange_file.members))
    _require_unique_names("members.efids", (efid for member in exchange_file.members for efid in member.efids))
    for number, member in enumerate(exchange_file.members, 1):
        if set(member.efids) & set(HOUSE.efids):
            raise _InvalidKeyError(f"members[{number}].efids", "HOUSE is reserved for the tester's own orders")
        for name in member.appointments:
            if (get_root(name) if is_osi_symbol(name) else name) not in roots:
                message = (
                    f"{name} is not a listed root or an OSI symbol of one; the roots are {', '.join(list(roots)[:20])}"
                )
                raise _InvalidKeyError(f"members[{number}].appointments", message)
    return tuple(
        Member(member.name, tuple(member.efids), tuple(member.appointments)) for member in exchange_file.members
    )


def _load_dictionary(
    key_prefix: str, paths: Sequence[Path], constant_tables: Mapping[str, Mapping[str, object]]
) -> UserDictionary | None:
    """Return the dictionary in the files at `paths`, or None if `paths` is empty, and validate `constant_tables`
    against it. `key_prefix` precedes a key in an error message."""
    if not paths:
        if constant_tables:
            raise _InvalidKeyError(f"{key_prefix}constant_fields", "needs a dictionary")
        return None
    from fixspec.dictionary.user_dictionary import load_user_dictionary  # most starts do not need it

    dictionary = load_user_dictionary(paths)
    try:
        resolve_constant_fields(dictionary, constant_tables)
    except ValueError as error:
        raise _InvalidKeyError(f"{key_prefix}constant_fields.{error.args[0]}", error.args[1]) from None
    return dictionary


def _apply_dictionary(config_key: str, port: PortSection, config_path: Path) -> PortSection:
    """Return `port` with the dialect of its dictionary, if it has one, and by default the dictionary's FIX version.
    `config_key` identifies the port in error messages, and `config_path` is the base of a relative path."""
    paths = [_resolve_relative_path(config_path, path) for path in port.dictionary]
    if paths and "dialect" in port.model_fields_set and port.dialect != STANDARD_DIALECT:
        raise _InvalidKeyError(
            f"{config_key}.dialect", "a port with a dictionary has no dialect; remove one of the two"
        )
    if (dictionary := _load_dictionary(f"{config_key}.", paths, port.constant_fields)) is None:
        return port
    fix = port.fix if "fix" in port.model_fields_set else dictionary.versions[0]
    return port.model_copy(update={"dialect": dictionary.name, "fix": fix})


def _apply_dialect_defaults(config_key: str, port: PortSection) -> PortSection:
    """Return `port` with its unset keys filled from its dialect's defaults. `config_key` identifies the port in error
    messages."""
    try:
        defaults = get_port_defaults(port.dialect, port.fix)
    except ValueError as error:
        raise _InvalidKeyError(f"{config_key}.fix", str(error)) from None
    if port.type == "bulk":  # LIMIT-2
        defaults.pop("max_messages_per_second", None)
    return port.model_copy(update={name: value for name, value in defaults.items() if getattr(port, name) is None})


def _build_port(config_key: str, port_section: PortSection, efids: list[str], profile: Profile) -> Port:
    bulk, lock = port_section.type == "bulk", LOCK_BY_DISPLAY_INDICATOR[port_section.display or "V"]
    prevent_match = (
        port_section.prevent_match and port_section.prevent_match[:2].upper() + port_section.prevent_match[2:]
    )
    if port_section.efid not in efids:
        raise _InvalidKeyError(
            f"{config_key}.efid", f"{port_section.efid} is no member's EFID; they are {', '.join(efids[:20])}"
        )
    if bulk and prevent_match and prevent_match[0] not in "NOB":
        raise _InvalidKeyError(f"{config_key}.prevent_match", "a bulk port's modifier should be N, O or B [BULK-4]")
    if lock in SLIDE_INSTRUCTIONS and not profile.supports_sliding:
        raise _InvalidKeyError(f"{config_key}.display", "this venue has no sliding, so it should be P, m or R [LOCK-6]")
    cancel_on_disconnect = port_section.cancel_on_disconnect or ("day" if bulk else "none")
    if bulk and cancel_on_disconnect == "none" and profile.bulk_cancel_on_disconnect:
        print_notice(
            f"{config_key}.cancel_on_disconnect: this venue does not allow none on a bulk port, so it is day [DAY-4]"
        )
        cancel_on_disconnect = "day"
    return Port(
        port_section.comp_id,
        bulk,
        port_section.efid,
        port_section.capacity,
        prevent_match,
        lock,
        port_section.attributed,
        cancel_on_disconnect != "none",
        port_section.max_open_orders,
        cancels_multi_day=cancel_on_disconnect == "all",
        max_order_size=port_section.max_order_size,
        firm_risk_reset=port_section.firm_risk_reset,
        reports_refills=load_dialect(port_section.dialect, port_section.fix).reports_reserve_refills,
        purge=port_section.type == "purge",
    )


def resolve_added_port(config: Config, section: PortSection, efids: list[str]) -> tuple[PortSection, Port]:
    """PORT-6: return `section` as `load_config` would complete it on the exchange of `config`, and its engine settings.
    Raise InvalidCommandError if it is invalid, or its EFID is not one of `efids`."""
    try:
        section = _apply_dictionary("port", section.model_copy(update=config.port_overrides), config.path)
        section = _apply_dialect_defaults("port", section)
        return section, _build_port("port", section, efids, config.setup.profile)
    except _InvalidKeyError as error:
        raise InvalidCommandError(error.args[0].split(".")[1], error.args[1]) from None
    except InputError as error:
        raise InvalidCommandError("dictionary", str(error)) from None


def _build_schedule(exchange_file: ExchangeFile) -> Schedule | None:
    hours = exchange_file.schedule
    if hours is None:
        return None
    if not hours.preopen <= hours.open < hours.close:
        raise _InvalidKeyError("schedule", f"preopen ({hours.preopen}), open and close should come in that order")
    return Schedule(
        hours.preopen, hours.open, hours.close, tuple(map(WEEKDAYS.index, hours.days)), tuple(hours.holidays)
    )


def _resolve_dpm(config_key: str, member_name_or_efid: str | None, root: str, members: Iterable[Member]) -> str | None:
    """ALLOC-3: return the member name of the Designated Primary Market-Maker of `root`, which `member_name_or_efid`
    identifies."""
    if member_name_or_efid is None:
        return None
    member = next((candidate for candidate in members if candidate.name == member_name_or_efid), None)
    member = member or next(
        (
            candidate
            for candidate in members
            if member_name_or_efid.lower() in map(str.lower, (candidate.name, *candidate.efids))
        ),
        None,
    )
    if member is None:
        raise _InvalidKeyError(
            config_key,
            f"{member_name_or_efid[:100]} is not a member; "
            f"members are {', '.join([candidate.name for candidate in members][:20])}",
        )
    if root not in (
        get_root(appointment) if is_osi_symbol(appointment) else appointment for appointment in member.appointments
    ):
        raise _InvalidKeyError(config_key, f"{member.name} needs {root} among its appointments [ALLOC-3]")
    return member.name


def _build_risk_limits(exchange_file: ExchangeFile, efids: list[str], roots: Container[str]) -> tuple[RiskLimit, ...]:
    limits, known_efids = tuple(section.to_risk_limit() for section in exchange_file.risk), set(efids)
    for number, limit in enumerate(limits, 1):
        try:
            validate_risk_limit(limit, known_efids, lambda root: exchange_file.open or root in roots)
        except InvalidCommandError as error:
            raise _InvalidKeyError(f"risk[{number}].{error.field}", str(error)) from None
    _require_unique_names("risk", (limit.name for limit in limits))
    return limits


def _build_auto_responses(
    exchange_file: ExchangeFile, option_classes: dict[str, OptionClass], series: Container[str]
) -> tuple[AutoResponseRule, ...]:
    replies: list[AutoResponseRule] = []
    for port_number, port in enumerate(exchange_file.ports, 1):
        for number, section in enumerate(port.replies, 1):
            key, symbol = f"ports[{port_number}].replies[{number}]", section.symbol
            if not port.accepts_orders:
                raise _InvalidKeyError(key, f"a {port.type} port takes no orders")
            is_instrument = any(symbol == instrument.symbol.upper() for instrument in exchange_file.instruments)
            if symbol and symbol not in option_classes and symbol not in series and not is_instrument:
                on_demand = exchange_file.open or (
                    get_root(symbol) in option_classes and option_classes[get_root(symbol)].list_on_demand
                )
                if not (on_demand and (is_osi_symbol(symbol) or (exchange_file.open and is_listable_symbol(symbol)))):
                    raise _InvalidKeyError(f"{key}.symbol", f"{symbol} is neither a listed series nor a root")
            replies.append(section.to_auto_response_rule(len(replies) + 1, port.comp_id))
    if len(replies) > MAX_CONFIGURED_RULES:
        raise _InvalidKeyError("ports", f"they have more than {MAX_CONFIGURED_RULES:,} replies")
    return tuple(replies)


def _list_exchange_sections(exchange_file: ExchangeFile, venue: str | None) -> list[ExchangeSection]:
    """Return the exchanges of `exchange_file`: its [[exchanges]], or else one from its top-level keys. `venue`
    replaces the first exchange's."""
    if not (sections := exchange_file.exchanges):
        venue = venue or exchange_file.venue
        name = get_venue_name(venue).partition("-")[0].upper()
        return [ExchangeSection.model_construct(name=name, venue=venue, comp_id=exchange_file.comp_id)]
    _require_unique_names("exchanges.name", (section.name for section in sections))
    _require_unique_names("exchanges.comp_id", (section.comp_id for section in sections))
    if any(section.name == EXTERNAL_EXCHANGE for section in sections):
        raise _InvalidKeyError("exchanges.name", f"{EXTERNAL_EXCHANGE} is reserved for the quote that the tester sets")
    first = sections[0]
    for key, is_same in (
        ("venue", get_venue_name(exchange_file.venue) == get_venue_name(first.venue)),
        ("comp_id", exchange_file.comp_id == first.comp_id),
    ):
        if key in exchange_file.model_fields_set and not is_same:
            raise _InvalidKeyError(key, f"differs from that of the first of the [[exchanges]], {first.name}; remove it")
    return [first.model_copy(update={"venue": venue or first.venue}), *sections[1:]]


def _load_exchange_profile(
    exchange_file: ExchangeFile, section: ExchangeSection, config_path: Path, is_venue_overridden: bool
) -> Profile:
    """Return the profile of the exchange `section`. A profile file is relative to `config_path`, or to the working
    directory if `is_venue_overridden` is True."""
    source = f"{config_path}: exchange {section.name}" if exchange_file.exchanges else config_path
    directory = Path() if is_venue_overridden else config_path.parent
    try:
        return load_profile(section.venue, exchange_file.rules | section.rules, directory, source)
    except InputError as error:
        is_bad_key = not is_venue_overridden and str(error).startswith("venue ")
        raise InputError(f"{source}: {error}" if is_bad_key else str(error)) from None


def _require_known_exchange(config_key: str, name: str | None, names: Sequence[str]) -> str:
    """Return the exchange `name`, or the first of `names` if it is None."""
    if name is not None and name not in names:
        raise _InvalidKeyError(config_key, f"there is no exchange {name}; the exchanges are {', '.join(names)}")
    return name or names[0]


def _build_setups(exchange_file: ExchangeFile, config_path: Path, profiles: Mapping[str, Profile]) -> list[Setup]:
    """Return a Setup for each exchange, whose `profiles` are by name. Listings, members, hours and risk limits are the
    same on all."""
    for key, sections in (("members", exchange_file.members), ("ports", exchange_file.ports)):
        if not (sections or exchange_file.open):
            raise _InvalidKeyError(key, "is required, unless the exchange is open")
    _require_unique_names("classes.root", (class_section.root for class_section in exchange_file.classes))
    _require_unique_names("instruments.symbol", (section.symbol for section in exchange_file.instruments))
    _require_unique_names("ports.comp_id", (port.comp_id for port in exchange_file.ports))
    _require_unique_names(
        "ports.session_sub_id",
        (f"session {port.session_id} {port.session_sub_id}" for port in exchange_file.ports if port.protocol == "boe"),
    )
    series = _build_series_list(exchange_file, config_path)
    classes = {root: OptionClass(root) for root in dict.fromkeys(map(get_root, series))}
    members = _build_members(
        exchange_file, dict.fromkeys([*classes, *(class_section.root for class_section in exchange_file.classes)])
    )
    for number, class_section in enumerate(exchange_file.classes, 1):
        dpm = _resolve_dpm(f"classes[{number}].dpm", class_section.dpm, class_section.root, members)
        classes[class_section.root] = OptionClass(
            class_section.root, class_section.increments, class_section.list_on_demand, dpm
        )
    efids = [efid for member in members for efid in member.efids]
    if exchange_file.feed:
        _require_known_exchange("feed.exchange", exchange_file.feed.exchange, list(profiles))
    trading_ports: dict[str, dict[str, Port]] = {name: {} for name in profiles}
    for number, section in enumerate(exchange_file.ports, 1):
        name = _require_known_exchange(f"ports[{number}].exchange", section.exchange, list(profiles))
        port = _build_port(f"ports[{number}]", section, efids, profiles[name])
        if section.type != "drop":
            trading_ports[name][port.name] = port
    classes_and_series = tuple(classes.values()), tuple(series)
    limits_and_rules = (
        _build_risk_limits(exchange_file, efids, classes),
        _build_auto_responses(exchange_file, classes, series),
    )
    setup = Setup(
        next(iter(profiles.values())),
        *classes_and_series,
        members,
        (),
        _build_schedule(exchange_file),
        exchange_file.timezone,
        exchange_file.open,
        *limits_and_rules,
        instruments=tuple(section.to_instrument() for section in exchange_file.instruments),
    )
    return [
        structs.replace(
            setup,
            profile=profiles[name],
            ports=tuple(ports.values()),
            replies=tuple(rule for rule in setup.replies if rule.port in ports),
        )
        for name, ports in trading_ports.items()
    ]


def _check_fee_keys(configs: Sequence[Config]) -> None:
    """Require that each top-level fee is known to one of `configs`, and each exchange's own fee to that exchange."""
    tables = [("fees", configs[0].file.fees, configs)]
    tables += [(f"exchanges[{number}].fees", config.section.fees, [config]) for number, config in enumerate(configs, 1)]
    for config_key, fees, users in tables:
        for key in fees:
            valid_keys = dict.fromkeys(key for config in users for key in config.fee_table.list_rate_keys())
            if key not in valid_keys:
                raise _InvalidKeyError(config_key, f"unknown key {key[:60]!r}; the keys are {', '.join(valid_keys)}")


def load_config(
    path: Path | None = None,
    venue: str | None = None,
    *,
    open_to_all: bool = False,
    port_overrides: Mapping[str, object] | None = None,
    dictionary_paths: Sequence[Path] = (),
) -> Config:
    """Return the configuration in the file at `path`, or the demo configuration if `path` is None.

    The other arguments override the file: `venue` selects the first exchange's profile, `open_to_all` enables the
    `open` setting, `port_overrides` has settings for every port, and `dictionary_paths` replaces the top-level
    `dictionary`."""
    path = path or DEMO_EXCHANGE
    file = validate_model(ExchangeFile, read_toml(path), path)
    port_overrides = port_overrides or {}
    ports = [port.model_copy(update=port_overrides) for port in file.ports]
    try:
        sections = _list_exchange_sections(file, venue)
        profiles = {
            section.name: _load_exchange_profile(file, section, path, bool(venue) and section is sections[0])
            for section in sections
        }
        ports = [_apply_dictionary(f"ports[{number}]", port, path) for number, port in enumerate(ports, 1)]
        ports = [_apply_dialect_defaults(f"ports[{number}]", port) for number, port in enumerate(ports, 1)]
        file = file.model_copy(
            update={"open": file.open or open_to_all, "ports": ports, "comp_id": sections[0].comp_id}
        )
        if file.dictionary and not file.open:
            raise _InvalidKeyError(
                "dictionary", "is for the ports that a Logon creates; set open = true, or move it to a port"
            )
        if dictionary_paths and not file.open:
            raise InputError(
                "--dictionary is for the ports that a Logon creates; add --open, or give a port `dictionary`"
            )
        paths = dictionary_paths or [_resolve_relative_path(path, relative_path) for relative_path in file.dictionary]
        dictionary, configs = _load_dictionary("", paths, file.constant_fields), []
        for section, setup in zip(sections, _build_setups(file, path, profiles), strict=True):
            if len(sections) > 1:
                setup = structs.replace(setup, name=section.name, route_ms=section.route_ms)
            venue_name = get_venue_name(section.venue)
            configs.append(Config(path, venue_name, file, section, setup, port_overrides, dictionary))
        _check_fee_keys(configs)
        return replace(configs[0], linked_configs=tuple(configs[1:]))
    except _InvalidKeyError as error:
        raise InputError(f"{path}: {error.args[0]}: {error.args[1]}") from None
