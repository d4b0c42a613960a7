import io

import pandas as pd
import pytest

import pandas_netmig as nm
from tests.read.advice import read_as_advised
from tests.read.layouts import KEYS, Written
from tests.support import assert_same


@pytest.mark.parametrize("seed", range(150))
def test_a_population_reads_back_exactly_and_every_count_is_accounted_for(seed):
    written = Written(seed)
    source = written.source()
    frame, options = read_as_advised(source)
    assert_same(frame[[*KEYS, "population"]], written.truth.reset_index(name="population"))
    assert bool(options) == bool(written.other_measure or written.missing == "see note")
    source = source if isinstance(source, pd.DataFrame) else io.BytesIO(source)
    account = nm.inspect_file(source, **options).account
    assert account["read"] == pytest.approx(account["kept"] + account["totals"])
