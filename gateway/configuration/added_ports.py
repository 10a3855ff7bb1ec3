"""PORT-6: a port that is added while the exchange runs."""

from msgspec import Struct

from gateway.configuration.passwords import hash_password
from gateway.configuration.schema import PortSection

_PASSWORD_PLACEHOLDER = "hashed"


class AddedPort(Struct):
    """The stored form of the port's settings."""

    settings: str  # JSON, with only the keys that the tester gave
    password_hash: str | None

    @classmethod
    def from_section(cls, section: PortSection) -> AddedPort:
        """Return the stored form of `section`, without its auto-response rules, which the engine stores."""
        masked = section.model_copy(update={"password": section.password and _PASSWORD_PLACEHOLDER})
        settings = masked.model_dump_json(exclude_unset=True, exclude={"replies"})
        return cls(settings, section.password and hash_password(section.password))

    def to_section(self) -> PortSection:
        return PortSection.model_validate_json(self.settings).model_copy(update={"password": self.password_hash})
