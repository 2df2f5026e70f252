"""What a key may hold, and what to tell someone who gave it something else."""

import re
import types
import typing
from collections.abc import Iterator
from typing import Any

import msgspec

from pipeline.config.spelling import nearest

_WORDS = {
    "got float": "got a number with a decimal point",
    "str": "text",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


def options_of(shape: Any) -> Iterator[Any]:
    """The members of a union, without their constraints."""
    origin = typing.get_origin(shape)
    if origin is typing.Annotated:
        yield from options_of(typing.get_args(shape)[0])
    elif origin in (typing.Union, types.UnionType):
        for member in typing.get_args(shape):
            yield from options_of(member)
    else:
        yield shape


def wrong_value(value: Any, shape: Any, error: msgspec.ValidationError) -> str:
    options = [option for option in options_of(shape) if option is not type(None)]
    literals = [option for option in options if typing.get_origin(option) is typing.Literal]
    choices = [choice for literal in literals for choice in typing.get_args(literal)]
    if not choices or (len(literals) < len(options) and not isinstance(value, str)):
        plain = str(error).replace("`", "").replace(" | null", "").replace("Expected", "expected")
        for theirs, ours in _WORDS.items():
            plain = re.sub(rf"\b{theirs}\b", ours, plain)
        return plain.replace(" | ", " or ") + (_cure(value, options) if ", got " in plain else "")
    others = " or a number" if len(literals) < len(options) else ""
    hint = nearest(str(value), [choice for choice in choices if isinstance(choice, str)])
    return f"{value!r} is not one of {', '.join(map(str, choices))}{others}{hint}"


def _cure(value: Any, options: list[Any]) -> str:
    kinds = {typing.get_origin(option) or option for option in options}
    if isinstance(value, str) and kinds & {list, tuple}:
        return "; put it in square brackets"
    if isinstance(value, str) and "${" in value:
        return "; a variable can stand only for text"
    if isinstance(value, str) and re.fullmatch(r"-?[\d.]+|true|false", value):
        return "; leave out the quotes"
    return "; put it in quotes" if str in kinds and isinstance(value, int | float) else ""
