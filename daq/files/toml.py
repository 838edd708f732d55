"""TOML files, and the check of parsed settings against their model."""

import re
import tomllib
from pathlib import Path
from typing import Any

from daq.errors import InputError
from daq.files.text import read_text
from daq.files.validation import validate

__all__ = ["read_toml", "validate"]

MAX_BYTES = 1_000_000

_MOST_DOTS = 32
"""The parser's memory grows with the square of a key's parts."""
_TEXT_OR_COMMENT = re.compile(
    r'''(?s)"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|\'{3}.*?(?:\'{3,5}|\Z)|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*'''
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{_MOST_DOTS + 1}}}")
_PLACE = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
# What a line looks like, and the likely slip. No message quotes the line, which may hold a password.
_HINTS = (
    (r"[“”„‘’]", "use straight quotes, not typographic ones"),
    (r"[\u00a0\u202f\u200b\u3000]", "the line holds a non-breaking or invisible space; type it again"),
    (r'=\s*"[^"]*\\', "put a Windows path in single quotes, as in 'C:\\data'"),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "write numbers with a decimal point, not a comma"),
    (r"[=\[,]\s*[−–]\d", "write a minus sign as a plain hyphen"),
    (r"[=\[,]\s*[-+]?\.\d|\d\.\s*([,\]#]|$)", "a number needs a digit on each side of its point"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\s*(#|$)", "write true or false, in lower case"),
    (r"=\s*[-+]?[\d.]+\s*[^\W\d_]+(/s)?\s*(#|$)", "give the number alone; its unit is in the key"),
    (r"=\s*(#|$)", "the key has no value"),
    (r"=\s*([^\W\d]|/)", "text needs quotes around it"),
    (r"^\s*(;|//)", "a comment starts with #"),
    (r"^\s*[\w.-]+\s*:", "write key = value"),
)


def read_toml(path: Path | str) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    if _LONG_KEY.search(_TEXT_OR_COMMENT.sub("", text)):
        raise InputError(f"{path}: a key in it has more than {_MOST_DOTS} dots")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_explain(str(error), text)}") from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except ValueError:
        raise InputError(f"{path}: a number in it has too many digits") from None


def _explain(message: str, text: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = _PLACE.search(message)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    cause = _PLACE.sub("", message)
    if cause.startswith("Cannot overwrite"):
        return f"line {number}: this key is given twice"
    cause = f"line {number}: not valid TOML: {cause[:1].lower()}{cause[1:]}"
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, lines[number - 1][:500])), None)
    if not hint and place and not place[1]:
        hint = "the file ends too early, so a quote or a bracket is open or the file is cut off"
    return f"{cause}; {hint}" if hint else cause
