"""The session state table."""

from functools import reduce

import pytest

from gateway.fix.session.state import SessionState, Transition, get_next_state


@pytest.mark.parametrize(
    ("transitions", "is_connected", "is_logged_on", "has_sent_logout"),
    [
        ("CONNECT", True, False, False),
        ("CONNECT SEND_LOGOUT", True, False, True),
        ("CONNECT ACCEPT_LOGON", True, True, False),
        ("CONNECT ACCEPT_LOGON ACCEPT_LOGON", True, True, False),
        ("CONNECT ACCEPT_LOGON SEND_LOGOUT", True, True, True),
        ("CONNECT ACCEPT_LOGON SEND_LOGOUT ACCEPT_LOGON SEND_LOGOUT", True, True, True),
        ("CONNECT ACCEPT_LOGON SEND_LOGOUT DISCONNECT DISCONNECT", False, False, False),
        ("CONNECT SEND_LOGOUT DISCONNECT CONNECT ACCEPT_LOGON", True, True, False),
    ],
)
def test_state_after_transitions(transitions, is_connected, is_logged_on, has_sent_logout):
    state = reduce(get_next_state, [Transition[name] for name in transitions.split()], SessionState.DISCONNECTED)
    assert (state.is_connected, state.is_logged_on, state.has_sent_logout) == (
        is_connected,
        is_logged_on,
        has_sent_logout,
    )


def test_invalid_transition_error_names_transition_and_state():
    with pytest.raises(ValueError, match="CONNECT is not valid in session state LOGGED_ON"):
        get_next_state(SessionState.LOGGED_ON, Transition.CONNECT)
