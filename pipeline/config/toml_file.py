"""A config file's tables, however an editor saved it. A syntax error says how to mend the line."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from connectors.errors import InputError

_MARKS = {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*')|#.*""")
_ADVICE = {
    r"^\s*(```|~~~)": "delete the code fence that was copied with it",
    r"[“”„‘’]": 'write straight quotes (") in place of the curly ones',
    r"=\s*(?!true|false)(?i:true|false|yes|no)\s*($|[,}])": "write true or false, in lower case",
    r"=\s*-?\d+,\d+\s*($|[,}])": "write numbers with a decimal point, and no commas",
    r"=\s*(?!true|false)(\$|[A-Za-z]|\d+[a-z]+\s*($|[,}]))": 'put text in quotes, as in "1d"',
    r"\{[^}]*$": "a table in { } must end on its line, or else be written under a [heading]",
}
"""By what the line holds outside its strings."""


def read_tables(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        text = re.sub(r"\r\n?", "\n", data.decode(_MARKS.get(data[:2], "utf-8-sig")))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path} line {line}: this is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:  # UTF-16 without its mark, or UTF-32
        raise InputError(f"{path} is not UTF-8 text; save the file as UTF-8")
    try:
        tables = tomllib.loads(text + "\n")  # so that an error in the last line gives its number
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, error)}") from None
    if not tables:
        raise InputError(f"{path} holds no settings; `comove init FILE` writes a first config")
    return tables


def _advice(text: str, error: ValueError) -> str:
    """It never quotes the line, which may hold a password."""
    if not (place := re.search(r"at line (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    if re.match(r"Cannot (overwrite|declare|mutate)|Duplicate", str(error)):
        return "; this key or table is given twice"
    if "\\" in line and re.match("Unescaped|Invalid hex|Escaped", str(error)):
        return r"; put text with backslashes in single quotes, as in 'C:\certs\ca.pem'"
    bare = _STRING_OR_COMMENT.sub(lambda found: '""' if found[1] else "", line)
    for character in bare:
        if character != " " and unicodedata.category(character) in ("Zs", "Cf"):
            return f"; the line holds an invisible {unicodedata.name(character)}: type it again"
    return next((f"; {say}" for sign, say in _ADVICE.items() if re.search(sign, bare)), "")
