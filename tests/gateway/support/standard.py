"""Standard-dialect ports of each type in each FIX version, and message bodies as a stock client sends them."""

from functools import cache

import quickfix

from fixspec.dialects import load_dialect
from fixspec.dictionary import render
from fixspec.validation import PortTolerance, get_port_validator
from fixspec.versions import VERSION_BY_BEGIN_STRING, VERSIONS
from tests.gateway.conftest import build_port_config
from tests.support.raw_client import SERIES

TRANSACT_TIME = "20260105-15:00:00.000"  # fixed, as it appears in test ids

SUFFIXES = {"4.2": "42", "4.3": "43", "4.4": "44", "5.0": "57", "5.0sp1": "58", "5.0sp2": "50"}
VERSION_BY_SUFFIX = {suffix: version for version, suffix in SUFFIXES.items()}
PORTS = "".join(
    build_port_config(f"{name}{suffix}", f'dialect = "standard"\nfix = "{version}"\n{settings}', efid)
    for version, suffix in SUFFIXES.items()
    for name, efid, settings in (
        ("OMS", "FIRM", "auction_notices = true"),
        ("MM", "ALPH", 'type = "bulk"\ncapacity = "M"'),
        ("DROP", "FIRM", 'type = "drop"\ncopies = "all"'),
    )
)


def log_on(connect, exchange, version, name="OMS", body="141=Y|", **options):
    raw_client = connect(exchange, f"{name}{SUFFIXES[version]}", logon=False, version=VERSIONS[version].begin_string)
    raw_client.seq = options.pop("seq", 1)
    appl_ver_id = VERSIONS[version].appl_ver_id
    raw_client.logon_response = raw_client.logon(body + (f"1137={appl_ver_id}|" if appl_ver_id else ""), **options)
    return raw_client


def build_standard_order(cl_ord_id, extra_fields="", series=f"55={SERIES}|", side=1, size=10, price="40=2|44=1.10|"):
    return f"11={cl_ord_id}|21=1|{series}54={side}|60={TRANSACT_TIME}|38={size}|{price}{extra_fields}"


def build_cancel_body(cl_ord_id, orig_cl_ord_id, series=f"55={SERIES}|", side=1, extra_fields=""):
    return f"11={cl_ord_id}|41={orig_cl_ord_id}|{series}54={side}|60={TRANSACT_TIME}|{extra_fields}"


def build_mass_quote_body(entries, extra_fields=""):
    count = entries.count("299=")
    return f"117=Q|{extra_fields}296=1|302=1|311=XYZ|304={count}|295={count}|{entries}"


@cache
def _load_dictionaries(version, dialect, directory):
    paths = [directory / f"{dialect}-{version}-{transport}.xml" for transport in (True, False)]
    for path, transport in zip(paths, (version >= "5.0", False), strict=True):
        path.write_text(render(version, dialect, transport))
    return [quickfix.DataDictionary(str(path)) for path in paths]


def _check_group_order(tags, members):
    """Assert that a group's fields are in layout order, as QuickFIX/J requires, and return their count."""
    positions, index, last_position = {member.tag: position for position, member in enumerate(members)}, 0, -1
    while index < len(tags) and tags[index] in positions:
        position = positions[tags[index]]
        assert position > last_position or position == 0, f"tag {tags[index]} is out of order in its group"
        last_position, index = position, index + 1
        index += _check_group_order(tags[index:], members[position].group) if members[position].group else 0
    return index


def list_validation_errors(messages, directory, dialect="standard"):
    """Validate `messages` with QuickFIX and the published dictionary, and inside groups, which QuickFIX skips."""
    errors = []
    for message in messages:
        version = VERSION_BY_SUFFIX.get(message[56][-2:]) or VERSION_BY_BEGIN_STRING[message[8]].name
        loaded_dialect, tags = load_dialect(dialect, version), [tag for tag, _ in message.pairs]
        session, application = _load_dictionaries(version, dialect, directory)
        try:
            application = session if message.type in "012345A" else application
            quickfix.DataDictionary.validate(
                quickfix.Message(message.frame, session, application, True), session, application
            )
            validator = get_port_validator(loaded_dialect, message.type, tuple(map(str, tags)), PortTolerance())
            assert not (problem := validator.check_values([value for _, value in message.pairs])), problem
            for member in loaded_dialect.messages[message.type].members:
                if member.group and member.tag in tags:
                    _check_group_order(tags[tags.index(member.tag) + 1 :], member.group)
            if dialect == "standard":  # the published dictionary has what a client may add, too
                assert max(tags) < 5000 and (version <= "4.3" or 47 not in tags), "an instruction tag"
                assert version >= "5.0" or "f" not in (message.get(18) or ""), "ExecInst f"
        except Exception as error:
            errors.append(f"{error}: {message}")
    return errors
