"""BOE-1: the checks of a LoginRequest, and the session messages that the exchange sends."""

from typing import NamedTuple

from fixspec.binary.boe import BOE, MATCHING_UNIT
from fixspec.binary.codec import BinaryMessage
from gateway.boe.codes import LoginStatus, fit_text
from gateway.configuration.passwords import is_password_correct
from gateway.configuration.schema import PortSection

_FAIL, _REPLAY, _SKIP, _DEEP_REPLAY = "FRSD"  # ReplayInstruction
_UNITIZED_REPLAY_LIMIT = 1000
_STATUSES_WITH_UNITS = (LoginStatus.ACCEPTED, LoginStatus.SEQUENCE_AHEAD, LoginStatus.REPLAY_TOO_DEEP)
REPLAY_COMPLETE = BOE.encode("ReplayComplete").decode("latin-1")
SERVER_HEARTBEAT = BOE.encode("ServerHeartbeat").decode("latin-1")


class LoginError(Exception):
    def __init__(self, status: str, text: str, rule_id: str = "BOE-1") -> None:
        super().__init__(f"{text} [{rule_id}]")
        self.status = status


class PasswordPolicy(NamedTuple):
    """What a port without a `password` of its own requires."""

    default_password: str | None
    allows_any_password: bool


def validate_password(login: BinaryMessage, port: PortSection, policy: PasswordPolicy) -> None:
    password = port.password or policy.default_password
    if not (password or policy.allows_any_password):
        raise LoginError(LoginStatus.NOT_AUTHORIZED, "off loopback, the port needs a `password`")
    if not port.password and len(password or "") > BOE.fields["Password"].length:
        raise LoginError(LoginStatus.NOT_AUTHORIZED, "--fix-password is too long; set a `password`")
    if password and not is_password_correct(login["Password"], password):
        raise LoginError(LoginStatus.NOT_AUTHORIZED, "wrong Password")


def find_first_replayed_seq_num(login: BinaryMessage, port: PortSection, last_seq_num: int) -> int:
    """Return the first sequence number that `login` asks of `port`, whose highest is `last_seq_num`. Raise LoginError
    if the request is invalid."""
    instruction, units = login["ReplayInstruction"], login.entries
    if instruction == _DEEP_REPLAY:
        raise LoginError(LoginStatus.INVALID_REPLAY_INSTRUCTION, "ReplayInstruction D is for a standby port")
    if instruction not in (_FAIL, _REPLAY, _SKIP):
        raise LoginError(LoginStatus.INVALID_REPLAY_INSTRUCTION, "ReplayInstruction is F, R or S")
    if [unit["UnitNumber"] for unit in units] not in ([], [MATCHING_UNIT]):
        raise LoginError(LoginStatus.INVALID_UNIT, f"the only unit is {MATCHING_UNIT}, and is listed once")
    if not units and instruction == _FAIL:
        raise LoginError(LoginStatus.INVALID_UNIT, f"ReplayInstruction is F, and unit {MATCHING_UNIT} is not listed")
    received_seq_num: int = units[0]["UnitSequence"] if units else last_seq_num if instruction == _SKIP else 0
    if received_seq_num > last_seq_num:
        raise LoginError(LoginStatus.SEQUENCE_AHEAD, f"UnitSequence {received_seq_num} is above {last_seq_num}")
    limit = port.max_replay_messages or (None if port.type == "logical" else _UNITIZED_REPLAY_LIMIT)
    if limit and last_seq_num - received_seq_num > limit:
        raise LoginError(LoginStatus.REPLAY_TOO_DEEP, f"over {limit:,} missed (max_replay_messages)")
    return received_seq_num + 1


def encode_login_response(status: str, text: str, last_inbound_seq_num: int = 0, last_outbound_seq_num: int = 0) -> str:
    values = {"LoginResponseStatus": status, "LoginResponseText": fit_text(text)}
    if status not in _STATUSES_WITH_UNITS:
        return BOE.encode("LoginResponse", values).decode("latin-1")
    units = [{"UnitNumber": MATCHING_UNIT, "UnitSequence": last_outbound_seq_num}]
    return BOE.encode("LoginResponse", {**values, "ClientSequence": last_inbound_seq_num}, units).decode("latin-1")


def encode_logout_response(logout_reason: str, text: str) -> str:
    values = {"LogoutReason": logout_reason, "LogoutReasonText": fit_text(text)}
    return BOE.encode("LogoutResponse", values).decode("latin-1")
