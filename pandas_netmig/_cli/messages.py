"""The package's messages, with flags in place of Python's arguments."""

import ast
import re
import shlex
from collections.abc import Collection
from typing import Any

from pandas_netmig._cli.reading_flags import READING, flag_of

_CALLS = {
    "inspect_file()": "--inspect",
    "harmonize_regions()": "--crosswalk",
    "reverse() and average() divide": "--method reverse and average divide",
    "forward()": "--method forward",
    "give survival_ratios() ": "give ",
    " in prepare()": "",
}
_WRAPPED = re.compile(
    r"\b(?:prepare|survival_ratios|with_ci|total|adjust_mortality)\((\w+=[^()]*)\)"
)
_TEXT = r"""'[^']*'|"[^"]*\""""
_VALUE = rf"{_TEXT}|\{{(?:[^{{}}]|\{{[^{{}}]*\}})*\}}|\[[^\]]*\]|True|False|int\b|\.\.\.|[\d.]*\d"
_ARGUMENT = re.compile(rf"--[\w-]+ (?:{_TEXT}|\S+=\S*)|\(\w+=[^()]*\)|\b(\w+)=({_VALUE}|(?![\w(]))")
"""A flag or a case such as (region=A), which stay as they are, or an argument with any value."""
_COUNTS = ("births", "deaths", "net_migration")


def in_flags(message: str, known: Collection[str], prefix: str = "") -> str:
    """Rewrite a message. ``known`` has the command's arguments, and ``prefix`` is the file's."""
    for call, flag in _CALLS.items():
        message = message.replace(call, flag)

    def rewritten(found: re.Match[str]) -> str:
        name = {"times": "periods"}.get(found[1], found[1])
        name = "population" if prefix and name in _COUNTS else name
        if name not in known:
            return found[0]
        return _with_value(name, flag_of(name, prefix if name in READING else ""), found[2])

    message = _WRAPPED.sub(r"\1", message)
    return _ARGUMENT.sub(rewritten, message)


def _with_value(name: str, flag: str, text: str) -> str:
    if text in ("True", "False", "", "..."):
        return f"--no-{flag[2:]}" if text == "False" else flag
    try:
        value = ast.literal_eval(re.sub(r"\blabel:", '"LABEL":', text).replace(", ...", ""))
    except (ValueError, SyntaxError):
        value = text
    if name.endswith("_labels") and isinstance(value, dict):
        words = [",".join(f"{label}={meaning}" for label, meaning in value.items())]
    elif isinstance(value, dict):
        words = [f"{key}={_meaning(meaning)}" for key, meaning in value.items()]
    elif isinstance(value, list):
        words = [",".join(map(str, value)) or "none"] if name == "header" else list(map(str, value))
    else:
        words = [str(value)]
    return " ".join(f"{flag} {shlex.quote(word)}" for word in words)


def _meaning(meaning: Any) -> str:
    if isinstance(meaning, dict):
        return ",".join(f"{key}:{label}" for key, label in meaning.items())
    return "none" if meaning is None else str(meaning)
