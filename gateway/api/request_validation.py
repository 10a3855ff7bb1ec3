"""Rejects query parameters and body keys that a route lacks, and words pydantic's errors for the user."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import BaseModel

_REQUIREMENT_BY_PATTERN = {
    r"^[0-9]{1,12}(\.[0-9]{1,12})?$": 'should be a price, such as "1.20"',
    r"^-?[0-9]{1,12}(\.[0-9]{1,12})?$": 'should be a price, such as "1.20" or "-0.35"',
    r"^[^\x00-\x1f]+$": "should be text that is not empty and has no control characters",
    r"^[ -~]{1,64}$": "should be 1 to 64 printable ASCII characters",
    r"^[ -~]{1,32}$": "should be a symbol, such as XYZ351221C00050000",
    r"^20[0-9]{2}-[0-9]{2}-[0-9]{2}$": "should be a date, such as 2035-12-21",
}
_TIME_REQUIREMENT = "should be a time with its zone, such as 2035-12-21T14:30:00Z"
_REQUIREMENT_BY_ERROR_TYPE = {
    "missing": "is required",
    "string_type": "should be a string, in quotes",
    "model_attributes_type": "should be a JSON object",
    "model_type": "should be a JSON object",
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "should be a whole number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "should be true or false"),
    **dict.fromkeys(("datetime_type", "datetime_from_date_parsing", "timezone_aware"), _TIME_REQUIREMENT),
}
_REPLACEMENTS = {
    "Value error, ": "",
    "Input should": "should",
    "String should": "should",
    "greater than or equal to": "at least",
    "less than or equal to": "at most",
}


def _describe_unknown_name(input_type: str, known_names: Iterable[str]) -> str:
    choices = ", ".join(known_names)
    return f"is not a {input_type} of this route, which " + (f"takes {choices}" if choices else "takes none")


async def reject_unknown_parameters(request: Request) -> None:
    """Raise RequestValidationError if `request` has a parameter that FastAPI would ignore. Without this check,
    `/reset?port=A` would reset every port. Every route has this dependency."""
    route: APIRoute = request.scope["route"]
    dependants = (route.dependant, *route.dependant.dependencies)
    known_names = [parameter.alias for dependant in dependants for parameter in dependant.query_params]
    problems: list[tuple[tuple[str, ...], str]] = []
    for name, count in Counter(name for name, _ in request.query_params.multi_items()).items():
        if name not in known_names:
            problems.append((("query", name), _describe_unknown_name("query parameter", known_names)))
        elif count > 1:
            problems.append((("query", name), f"is given {count} times; give it once"))
    if route.body_field is None and (body := (await request.body()).strip()):
        keys: Any = body
        with suppress(ValueError, RecursionError):
            keys = json.loads(body)
        if isinstance(keys, dict):
            problems += [(("body", key), _describe_unknown_name("body key", ())) for key in keys]
        elif keys is not None:
            problems.append((("body",), "this route takes no body"))
    if problems:
        raise RequestValidationError([{"loc": loc, "msg": message, "type": "refused"} for loc, message in problems])


def _list_body_keys(route: APIRoute) -> list[str]:
    annotation = route.body_field.field_info.annotation if route.body_field else None
    candidates = (annotation, *getattr(annotation, "__args__", ()))
    models = [model for model in candidates if isinstance(model, type) and issubclass(model, BaseModel)]
    return [field.alias or name for model in models for name, field in model.model_fields.items()]


def describe_validation_error(error: Mapping[str, Any], route: APIRoute) -> str:
    """Return the message for the pydantic `error` raised on `route`. The message is written to follow the name of the
    invalid field."""
    context, is_top_level = error.get("ctx") or {}, len(error["loc"]) == 2
    if error["type"] == "extra_forbidden":
        return _describe_unknown_name("body key", _list_body_keys(route)) if is_top_level else "is not a known key"
    if error["type"] == "json_invalid":
        return f"the body is not valid JSON: {context.get('error')} at character {error['loc'][-1]}"
    if error["type"] == "missing" and len(error["loc"]) == 1:
        return f"this route needs a JSON body, which may have {', '.join(_list_body_keys(route))}"
    message = str(error["msg"])
    for old_text, new_text in _REPLACEMENTS.items():
        message = message.replace(old_text, new_text, 1)
    return _REQUIREMENT_BY_PATTERN.get(context.get("pattern", "")) or _REQUIREMENT_BY_ERROR_TYPE.get(
        error["type"], message
    )
