"""A risk reset that is a request of its own, as over BOE, and not a field of an order."""

from engine.commands import ResetRisk
from engine.events import Reason
from engine.order import build_unknown_order
from engine.orders import validation
from engine.risk import lockouts
from engine.state import State

_ROOT_CODES, _CUSTOM_GROUP_CODE = {"S", "T"}, "C"


def check_reset_request(state: State, command: ResetRisk) -> Reason | None:
    """RISK-3: return a reject reason unless `command` has a valid EFID, and the root and the custom group that its
    codes need."""
    account = state.accounts[command.port]
    if reason := validation.check_efid(state, account, command.efid):
        return reason
    if (command.root or _ROOT_CODES & set(command.risk_reset)) and not state.is_known_root(command.root):
        return Reason("Y", f"root {command.root or '(none)'} is not listed", "ORD-1")
    if _CUSTOM_GROUP_CODE in command.risk_reset and command.group is None:
        return Reason("A", "RiskReset C needs a custom group", "RISK-4")
    return lockouts.check_risk_reset(account, command.risk_reset)


def handle_risk_reset(state: State, command: ResetRisk) -> None:
    """Apply `command`, which has passed `check_reset_request`, as if an order with its EFID, root and group had it."""
    account, scope = state.accounts[command.port], build_unknown_order(command.port, "")
    scope.efid, scope.group = command.efid or account.port.efid, command.group
    lockouts.reset_lockouts(state, account, command.risk_reset, scope, command.root)
