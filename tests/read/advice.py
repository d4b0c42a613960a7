"""Reading as a user does who follows each message."""

import io
import warnings

import pandas_netmig as nm


def advice_in(said):
    """The arguments that an error or a warning suggests, in its order."""
    return [{one.name: one.value} for one in said.suggestions] if said else []


def read_and_warning(source, reader=nm.read_population, **options):
    """The frame, and its warning or None."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nm.NetmigWarning)
        data = source.encode() if isinstance(source, str) else source
        frame = reader(io.BytesIO(data) if isinstance(data, bytes) else data, **options)
    assert len(caught) <= 1
    return frame, caught[0].message if caught else None


def read(source, reader=nm.read_population, **options):
    """The frame and its warning's text."""
    frame, warning = read_and_warning(source, reader, **options)
    return frame, str(warning or "")


def read_as_advised(source, **options):
    """Take the first advice of each refusal, until there is none."""
    try:
        return read(source, **options)[0], options
    except nm.NetmigError as error:
        new = [one for one in advice_in(error) if not one.keys() <= options.keys()]
        if not new:
            raise
        return read_as_advised(source, **options | new[0])
