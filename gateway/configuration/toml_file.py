"""Read TOML files and validate them against a model, with errors that name the file, the key and the valid values."""

import tomllib
import unicodedata
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, FailFast, ValidationError, model_validator

from engine.prices import DOLLAR, parse_price
from fixspec.shared.text_file import InputError, read_text
from gateway.configuration.toml_limits import check_toml_limits

MAX_TOML_BYTES = 16 * 2**20


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """Configure the list fields of the subclass `cls` to stop validating at the first error, because only the first
        error is reported."""
        for field in cls.model_fields.values():
            if get_origin(field.annotation) is list:
                field.metadata.append(FailFast())

    @model_validator(mode="before")
    @classmethod
    def _normalize_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValueError("should be a table of keys")
        keys = {key.strip().lower().replace("-", "_"): value for key, value in data.items()}
        if len(keys) < len(data):
            raise ValueError("has the same key twice, spelled differently")
        for key in keys.keys() - cls.model_fields.keys():
            close_matches = get_close_matches(key[:60], cls.model_fields, n=1)
            hint = f"did you mean {close_matches[0]}? " if close_matches else ""
            raise ValueError(f"unknown key {key[:60]!r}; {hint}The keys here are {', '.join(cls.model_fields)}")
        return keys


def parse_config_amount(value: object, upper_bound: int = 1_000_000) -> int:
    if isinstance(value, bool) or not isinstance(value, int | Decimal | str):
        raise ValueError("should be a number such as 1.00")
    amount = parse_price(format(value, "f") if isinstance(value, Decimal) else str(value).strip())
    if not 0 <= amount < upper_bound * DOLLAR:
        raise ValueError(f"should be at least 0 and below {upper_bound:,}")
    return amount


Amount = Annotated[int, BeforeValidator(lambda value: parse_config_amount(value))]
LOWERCASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
UPPERCASE = BeforeValidator(lambda value: value.strip().upper() if isinstance(value, str) else value)


def _parse_toml_float(text: str) -> Decimal | str:
    """Return `text` as a Decimal, never a float. Return a non-finite or extreme value as text, so that it fails
    validation."""
    number = Decimal(text)
    return number if number.is_finite() and abs(number.adjusted()) < 30 else text


def _describe_non_ascii_character(error: tomllib.TOMLDecodeError) -> str:
    """Return a description of the character at the position of `error` if the character is not ASCII, because a
    no-break space or a curly quote is visually indistinguishable from valid syntax."""
    character = error.doc[error.pos : error.pos + 1]
    if character.isascii():
        return ""
    name = unicodedata.name(character, "control character").lower()
    return f"; the character there is a {name} (U+{ord(character):04X}), so retype it"


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    check_toml_limits(path, text)
    try:
        return tomllib.loads(text, parse_float=_parse_toml_float)
    except ArithmeticError:
        raise InputError(f"{path}: a number has too large an exponent; write it in plain digits") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_describe_non_ascii_character(error)}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def validate_model[M: BaseModel](model: type[M], data: object, source_name: object, key_prefix: str = "") -> M:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first_error = error.errors()[0]
    key = key_prefix + "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first_error["loc"])
    message = first_error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if first_error["type"] == "missing":
        message = "is required"
    elif not isinstance(first_error["input"], dict | list) and "password" not in key:
        message += f" (it is {str(first_error['input'])[:60]!r})"
    raise InputError(f"{source_name}: {key.lstrip('.')}: {message}" if key else f"{source_name}: {message}")
