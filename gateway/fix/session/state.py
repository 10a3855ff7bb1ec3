"""The states of a port's FIX session and the transitions between them. It is a table, with no I/O."""

from enum import Enum, auto
from typing import Final


class SessionState(Enum):
    DISCONNECTED = auto()  # reports are numbered, and held for the next Logon
    LOGON_RECEIVED = auto()  # a connection is attached, and its Logon has had no response
    LOGON_REJECTED = auto()  # a Logout was sent in response to the Logon, and the connection is about to close
    LOGGED_ON = auto()
    LOGOUT_SENT = auto()  # the client's messages are still processed until its Logout or the timeout

    @property
    def is_connected(self) -> bool:
        return self is not SessionState.DISCONNECTED

    @property
    def is_logged_on(self) -> bool:
        return self is SessionState.LOGGED_ON or self is SessionState.LOGOUT_SENT

    @property
    def has_sent_logout(self) -> bool:
        return self is SessionState.LOGOUT_SENT or self is SessionState.LOGON_REJECTED


class Transition(Enum):
    CONNECT = auto()
    ACCEPT_LOGON = auto()
    SEND_LOGOUT = auto()
    DISCONNECT = auto()


_NEXT_STATES: Final = {
    Transition.CONNECT: {SessionState.DISCONNECTED: SessionState.LOGON_RECEIVED},
    Transition.ACCEPT_LOGON: {
        SessionState.LOGON_RECEIVED: SessionState.LOGGED_ON,
        # A Logon with ResetSeqNumFlag(141)=Y is valid during a session, and does not withdraw our Logout.
        SessionState.LOGGED_ON: SessionState.LOGGED_ON,
        SessionState.LOGOUT_SENT: SessionState.LOGOUT_SENT,
    },
    Transition.SEND_LOGOUT: {
        SessionState.LOGON_RECEIVED: SessionState.LOGON_REJECTED,
        SessionState.LOGGED_ON: SessionState.LOGOUT_SENT,
        # QuickFIX does not know of a Logout that it did not generate.
        SessionState.LOGOUT_SENT: SessionState.LOGOUT_SENT,
    },
    Transition.DISCONNECT: dict.fromkeys(SessionState, SessionState.DISCONNECTED),
}


def get_next_state(state: SessionState, transition: Transition) -> SessionState:
    """Return the state that `transition` leads to from `state`. Raise ValueError if `transition` is not valid in
    `state`."""
    if (next_state := _NEXT_STATES[transition].get(state)) is None:
        raise ValueError(f"transition {transition.name} is not valid in session state {state.name}")
    return next_state
