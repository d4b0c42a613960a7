"""The package's messages, with flags in place of the arguments that they hold."""

import shlex
from collections.abc import Collection
from typing import Any

from pandas_netmig._cli.reading_flags import READING, flag_of
from pandas_netmig._errors import Argument, Message

_CALLS = {
    "inspect_file": "--inspect",
    "harmonize_regions": "--crosswalk",
    "forward": "--method forward",
    "reverse": "--method reverse",
    "average": "average",  # It is only named after reverse().
}
"""The command makes other calls by itself, so a message that names them loses those words."""
_COUNTS = ("births", "deaths", "net_migration")


def in_flags(message: Message, known: Collection[str], prefix: str = "") -> Message:
    """Reword a message. ``known`` has the command's arguments, and ``prefix`` is the file's."""

    def worded(argument: Argument) -> str:
        if not argument.name:
            return _CALLS.get(argument.call, "")
        name = {"times": "periods"}.get(argument.name, argument.name)
        name = "population" if prefix and name in _COUNTS else name
        if name not in known:
            return str(argument)
        return _with_value(name, flag_of(name, prefix if name in READING else ""), argument.value)

    return message.reworded(Argument, worded)


def _with_value(name: str, flag: str, value: Any) -> str:
    if value is ... or isinstance(value, bool):
        return f"--no-{flag[2:]}" if value is False else flag
    if name.endswith("_labels") and isinstance(value, dict):
        words = [",".join(f"{label}={meaning}" for label, meaning in value.items())]
    elif isinstance(value, dict):
        words = [f"{key}={_meaning(meaning)}" for key, meaning in value.items()]
    elif name == "header" and isinstance(value, list):
        words = [",".join(map(str, value)) or "none"]
    else:
        words = [_word(item) for item in (value if isinstance(value, list) else [value])]
    return " ".join(f"{flag} {shlex.quote(word)}" for word in words)


def _word(value: Any) -> str:
    if isinstance(value, tuple):
        return ":".join(map(str, value))
    return value.__name__ if isinstance(value, type) else str(value)


def _meaning(meaning: Any) -> str:
    if isinstance(meaning, dict):
        return ",".join(f"{key}:{label}" for key, label in meaning.items())
    return "none" if meaning is None else str(meaning)
