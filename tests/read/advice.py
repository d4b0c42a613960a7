"""Reading as a user does who follows each message."""

import ast
import io
import re
import warnings

import pandas_netmig as nm

_ADVICE = re.compile(r"""\b(\w+)=(\{[^{}]*\}|\[[^\]]*\]|"\w+"|'[^']*')""")


def advice_in(message):
    """The arguments that a message spells out in full, in its order."""
    found = []
    for name, text in _ADVICE.findall(message):
        try:
            found.append({name: ast.literal_eval(text)})
        except (ValueError, SyntaxError):
            continue
    return [one for one in found if "..." not in str(one) and "Ellipsis" not in str(one)]


def read(source, reader=nm.read_population, **options):
    """The frame and its warnings' text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nm.NetmigWarning)
        data = source.encode() if isinstance(source, str) else source
        frame = reader(io.BytesIO(data) if isinstance(data, bytes) else data, **options)
    assert len(caught) <= 1
    return frame, "".join(str(one.message) for one in caught)


def read_as_advised(source, **options):
    """Take the first advice of each refusal, until there is none."""
    try:
        return read(source, **options)[0], options
    except nm.NetmigError as error:
        new = [one for one in advice_in(str(error)) if not one.keys() <= options.keys()]
        if not new:
            raise
        return read_as_advised(source, **options | new[0])
