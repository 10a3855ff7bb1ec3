"""Formats the kit's public API as docs/python.md lists it. `python -m tests.kit.signatures` prints it."""

import inspect
import re
from collections.abc import Callable
from functools import cached_property
from types import NoneType, UnionType
from typing import Union, get_args, get_origin

import bulkport
from fixspec.builder.fields import Value
from fixspec.shared.faults import FaultKind

_MAX_LINE_WIDTH = 120
_INTERNAL_MEMBERS = (
    "Message.list_mismatched_tags",
    "Message.list_field_depths",
    "Message.pairs",
    "Message.text_by_tag",
)
_PRICE_ANNOTATION = "str | Decimal"


def _format_annotation(annotation):
    """Format `annotation` identically on every Python version."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return " | ".join(map(_format_annotation, parts))
    if origin is Callable:
        return f"Callable[[{', '.join(map(_format_annotation, parts[0]))}], {_format_annotation(parts[1])}]"
    text = "None" if annotation is NoneType else inspect.formatannotation(annotation)
    return re.sub(r"\b(?:[a-z_]+\.)+(?=[A-Za-z])|~", "", text).replace("'", '"').replace('"Message"', "Message")


def _abbreviate_annotation(annotation):
    text = (
        _format_annotation(annotation).replace(_format_annotation(Value), "Value").replace(_PRICE_ANNOTATION, "Price")
    )
    return text.replace("dict[str, Any]", "Json").replace(_format_annotation(FaultKind), "FaultKind")


def _format_signature(name, function):
    signature, parts = inspect.signature(function), []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        if parameter.name != "self":
            stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
            default = "" if parameter.default is parameter.empty else " = " + repr(parameter.default).replace("'", '"')
            parts.append(f"{stars}{parameter.name}: {_abbreviate_annotation(parameter.annotation)}{default}")
    return_annotation = signature.return_annotation
    suffix = (
        ")"
        if inspect.isclass(function) or return_annotation is None
        else f") -> {_abbreviate_annotation(return_annotation)}"
    )
    lines = [f"{name}("]
    for part in [f"{part}, " for part in parts[:-1]] + ["".join(parts[-1:]) + suffix]:
        if len(lines[-1]) + len(part) > _MAX_LINE_WIDTH:
            lines.append("    ")
        lines[-1] += part
    return "\n".join(line.rstrip() for line in lines)


def format_class_signatures(name):
    """Return the signatures of the public class `name` and of its methods and properties."""
    public_class = getattr(bulkport, name)
    lines = (
        [_format_signature(name, public_class)]
        if {"__init__", "_fields"} & vars(public_class).keys()
        else [f"{name}(message: str)"]
    )
    if not hasattr(public_class, "_fields"):  # a NamedTuple's attributes are in its signature
        for attribute_name, annotation in inspect.get_annotations(public_class).items():
            if not attribute_name.startswith("_"):
                lines.append(f"{name.lower()}.{attribute_name}: {_abbreviate_annotation(annotation)}")
    base_classes = [base for base in public_class.__mro__ if base.__module__.startswith(("bulkport", "fixspec"))]
    # What a class inherits from another public class is listed there.
    base_classes = [base for base in base_classes if base is public_class or base.__name__ not in bulkport.__all__]
    for member_name, member in (item for base in base_classes for item in vars(base).items()):
        if member_name.startswith("_") or f"{name}.{member_name}" in _INTERNAL_MEMBERS:
            continue
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            lines.append(f"{name.lower()}.{member_name}: {_abbreviate_annotation(getter.__annotations__['return'])}")
        elif isinstance(member, classmethod):
            lines.append(_format_signature(f"{name}.{member_name}", getattr(public_class, member_name)))
        elif inspect.isfunction(member):
            lines.append(_format_signature(f"{name.lower()}.{member_name}", member))
    return "\n".join(lines)


if __name__ == "__main__":
    print(*map(format_class_signatures, bulkport.__all__), sep="\n\n")
