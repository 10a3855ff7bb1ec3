"""The `bulkport send` command."""

import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from bulkport.cli.options import (
    DEFAULT_API,
    DEFAULT_CONNECT,
    DIALECT_HELP,
    FIX_HELP,
    BoeApiOption,
    Commands,
    ConsumeQueuedOption,
    DictionaryOption,
    PasswordOption,
    ProtocolOption,
    TokenOption,
    parse_connect_option,
    parse_dialect_option,
    resolve_dialect_options,
    validate_protocol_options,
)
from bulkport.echo import echo
from fixspec.dialects import DEFAULT_DIALECT, DIALECTS
from fixspec.message_types import MsgType
from fixspec.shared.text_file import InputError, sanitize_message
from fixspec.versions import VERSIONS, find_version

if TYPE_CHECKING:
    from bulkport.client import Client
    from bulkport.exchange import Exchange
    from fixspec.builder.draft import Draft
    from fixspec.message import Message

_APPL_VER_ID = 1128
_REQUIRED_TAG_MISSING = "1"  # SessionRejectReason(373)


def _complete_msg_type(incomplete: str) -> list[str]:
    from fixspec.dialects import load_dialect

    dialect = load_dialect("standard", "4.4")
    return sorted(
        name for msg_type in dialect.inbound_types if (name := dialect.messages[msg_type].name).startswith(incomplete)
    )


def _complete_field(incomplete: str) -> list[str]:
    from fixspec.names import FIELDS

    name, equals, _ = incomplete.partition("=")
    values = (
        f"{name}={value}"
        for definition in FIELDS.values()
        if definition.name == name
        for value in definition.values.values()
    )
    completions = values if equals else (f"{definition.name}=" for definition in FIELDS.values())
    return sorted(completion for completion in completions if completion.startswith(incomplete))


def _parse_field_arguments(field_arguments: list[str]) -> list[tuple[str, str]]:
    for field in field_arguments:
        if "=" not in field:
            raise InputError(
                sanitize_message(f"{field[:60]!r} should be FIELD=VALUE, such as Side=Buy; quote a value with spaces")
            )
    return [(name, value) for name, _, value in (field.partition("=") for field in field_arguments)]


def _read_message_draft(message_argument: str, field_arguments: list[str]) -> Draft:
    from fixspec.builder.draft import MAX_CHARACTERS, DraftError, build_draft
    from fixspec.codec import from_wire

    text = message_argument if "=" in message_argument else None
    if message_argument == "-":
        data = sys.stdin.buffer.read(2 * MAX_CHARACTERS + 4)
        is_utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = data.decode("utf-16", "replace") if is_utf16 else from_wire(data.decode("latin-1"))
    pairs = _parse_field_arguments(field_arguments)
    try:
        return build_draft(message_argument if text is None else None, text, pairs)
    except DraftError as error:
        raise InputError(sanitize_message(str(error))) from None


def _send_boe_request(
    exchange: Exchange, client: Client, message_argument: str, field_arguments: list[str], is_exact: bool
) -> Message:
    """Log `client` in to `exchange`, and send the BOE message `message_argument`, or the equivalent of that FIX
    message. Unless `is_exact`, add the fields that it needs. Return the sent message."""
    from bulkport.boe.equivalents import find_message_name, load_boe_dialect
    from bulkport.boe.single_message import complete_fields
    from fixspec.builder.draft import add_default_fields

    port = exchange.boe_control.fetch_port(client.comp_id)
    pairs: Sequence[tuple[int | str, str]]
    if kind := find_message_name(message_argument):
        named_fields = _parse_field_arguments(field_arguments)
        pairs = named_fields if is_exact else complete_fields(exchange, port, kind, named_fields)
    else:
        draft = _read_message_draft(message_argument, field_arguments)
        kind, pairs, _, _ = draft if is_exact else add_default_fields(draft, load_boe_dialect(port["type"]))
    client.logon()
    return client.send(kind, pairs)


def send(
    message: Annotated[
        str,
        Argument(
            metavar="TYPE",
            help="A name such as NewOrderSingle, a MsgType, a message from a log, or - for standard input.",
            autocompletion=_complete_msg_type,
        ),
    ],
    comp_id: Annotated[str, Option(metavar="ID", help="The SenderCompID to log on with.")],
    fields: Annotated[
        list[str] | None,
        Argument(metavar="[FIELD=VALUE]...", help="By name or tag, and in order.", autocompletion=_complete_field),
    ] = None,
    connect: Annotated[str, Option(metavar="HOST:PORT", help="The acceptor.")] = DEFAULT_CONNECT,
    target_comp_id: Annotated[str, Option(metavar="ID")] = "EXCH",
    fix: Annotated[
        str | None,
        Option(
            metavar="VERSION",
            help=f"{FIX_HELP} [default: a pasted message's, or 4.2]",
            autocompletion=lambda: list(VERSIONS),
        ),
    ] = None,
    dialect: Annotated[
        str | None,
        Option(
            metavar="NAME", help=f"{DIALECT_HELP} [default: {DEFAULT_DIALECT}]", autocompletion=lambda: list(DIALECTS)
        ),
    ] = None,
    dictionary: DictionaryOption = None,
    protocol: ProtocolOption = None,
    api: BoeApiOption = DEFAULT_API,
    token: TokenOption = None,
    password: PasswordOption = None,
    seq: Annotated[
        int | None, Option(min=1, max=2_000_000_000, metavar="N", help="The Logon's MsgSeqNum. [default: reset to 1]")
    ] = None,
    consume_queued: ConsumeQueuedOption = False,
    tls: Annotated[bool, Option("--tls", help="Connect over TLS.")] = False,
    ca: Annotated[Path | None, Option(metavar="FILE", help="With TLS, the certificate to trust.")] = None,
    exact: Annotated[bool, Option("--exact", help="Add no field that was left out.")] = False,
    raw: Annotated[bool, Option("--raw", help="Print tags and codes, and not names.")] = False,
    wait: Annotated[
        float, Option(min=0, max=86_400, metavar="SECONDS", help="How long to wait for later replies.")
    ] = 0.5,
    timeout: Annotated[float, Option(min=0.01, max=3600, metavar="SECONDS", help="The timeout of each response.")] = 10,
) -> None:
    """Log on, send one message, valid or not, print the replies, and log out."""
    import ssl

    from bulkport.boe.message import BoeMessage
    from bulkport.boe.single_message import exchange_messages
    from bulkport.exchange import Exchange
    from bulkport.initiator import Initiator
    from bulkport.single_message import SingleMessageSession
    from fixspec import codec
    from fixspec.builder.draft import add_default_fields
    from fixspec.builder.logon import build_header
    from fixspec.dialects import load_dialect
    from fixspec.masking import mask_frame

    def print_message(is_sent: bool, fix_message: Message) -> None:
        text = str(fix_message)
        if raw:
            text = (
                fix_message.wire.hex(" ")
                if isinstance(fix_message, BoeMessage)
                else codec.format_printable(mask_frame(fix_message.frame))
            )
        echo(f"{'->' if is_sent else '<-'} {text}")
        if (
            not (is_sent or exact)
            and fix_message.type == MsgType.REJECT
            and fix_message.get(373) == _REQUIRED_TAG_MISSING
            and session_dialect.name == DEFAULT_DIALECT
        ):
            echo(
                "If the port has another dialect, give --dialect standard or --dictionary, to have such fields added.",
                error=True,
            )

    fix_options = {"--fix": fix, "--dialect": dialect, "--dictionary": dictionary, "--seq": seq, "--tls": tls or ca}
    validate_protocol_options(protocol, fix_options | {"--connect": connect != DEFAULT_CONNECT})
    if protocol == "boe":
        with Exchange.attach(api, token) as exchange:
            client = exchange.client(comp_id, logon=False, password=password, timeout=timeout)
            try:
                request = _send_boe_request(exchange, client, message, fields or [], exact)
            except ValueError as error:
                raise InputError(sanitize_message(str(error))) from None
            if failure := exchange_messages(client, request, wait, print_message):
                echo(f"bulkport: {failure}", error=True)
        raise Exit(1 if failure else 0)
    dialect, version = resolve_dialect_options(dialect, dictionary, fix)  # first, as a dictionary adds field names
    address, draft = parse_connect_option(connect), _read_message_draft(message, fields or [])
    pasted_version = find_version(draft.begin_string or "", dict(draft.pairs).get(_APPL_VER_ID))
    version = version or (pasted_version.name if pasted_version else "4.2")
    dialect = dialect if dictionary and dialect else parse_dialect_option(dialect or DEFAULT_DIALECT, version)
    session_dialect = load_dialect(dialect, version)
    for flag, value in (("--comp-id", comp_id), ("--target-comp-id", target_comp_id), ("--password", password)):
        if value is not None and not (value and value.isprintable()):
            raise InputError(f"{flag} should be one or more printable characters")
    try:
        context = ssl.create_default_context(cafile=ca) if tls or ca else None
    except OSError as error:
        raise InputError(sanitize_message(f"--ca {ca}: {error.strerror}")) from None
    header = dict(build_header(session_dialect, comp_id, target_comp_id))
    header |= {tag: value for tag, value in draft.pairs if tag in (50, 57) and value}
    with closing(
        Initiator(address, session_dialect.version.begin_string, list(header.items()), context, session_dialect)
    ) as session:
        send_session = SingleMessageSession(session, timeout, print_message)
        send_session.log_on(session_dialect, password, seq, consume_queued)
        try:
            failure = send_session.send_draft(draft if exact else add_default_fields(draft, session_dialect), wait)
        except codec.GarbledError as error:
            raise InputError(sanitize_message(f"the message is garbled: {error}")) from None
    if failure:
        for problem in draft.list_enum_value_errors():
            echo(problem, error=True)
        echo(f"bulkport: {failure}", error=True)
        raise Exit(1)


COMMANDS: Commands = (send,)
