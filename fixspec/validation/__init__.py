"""The one message validator. The server, the log checker and the kit differ only in their ValidationPolicy."""

from fixspec.validation.policy import PortTolerance
from fixspec.validation.port import get_port_validator, get_used_header
from fixspec.validation.violation import SessionRejectReason, Violation

__all__ = ["PortTolerance", "SessionRejectReason", "Violation", "get_port_validator", "get_used_header"]
