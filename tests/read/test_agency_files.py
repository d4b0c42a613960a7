"""Files as agencies publish them, against the figures that the agencies give."""

import pytest

import pandas_netmig as nm
from tests.read.advice import read, read_as_advised
from tests.support import cell


@pytest.mark.parametrize(
    ("name", "options", "regions", "people"),
    [
        ("ons_mid_2020.xls", {"nested": "finest"}, 374, 67_081_234),
        ("cdc_wonder_population.txt", {}, 51, 6_745_522_885),
        ("ibge_sidra_200.csv", {}, 5566, 190_755_831),
        ("nomis_regions.xlsx", {}, 9, 56_550_138),
        ("cambodia_redatam.csv", {}, 24, 10_781_655),
        ("cc-est2019-agesex-37.csv", {}, 100, 10_488_084),
        ("india_c13.xls", {}, 35, 1_210_854_977),
        ("ine_example.px", {}, 183, 95_258),
        ("ige_galicia.json", {"times": [2001]}, 4, 2_695_880),
    ],
)
def test_populations(real, name, options, regions, people):
    frame, options = read_as_advised(real / "as_published" / name, **options)
    assert frame["region"].nunique() == regions
    assert frame["population"].sum() == pytest.approx(people, abs=0.5)
    account = nm.inspect_file(real / "as_published" / name, **options).account
    assert account.pop("read") == pytest.approx(sum(account.values()), abs=0.5)


def test_events_and_life_tables(real):
    folder = real / "as_published"
    assert read(folder / "nz_births.csv", nm.read_births)[0]["births"].sum() == 1_181_718
    assert read(folder / "nz_deaths.csv", nm.read_deaths)[0]["deaths"].sum() == 573_087
    table = nm.read_life_table(folder / "who_life_tables.csv")
    assert cell(table, "ex", sex="male", time=2019, age="0") == pytest.approx(63.29, abs=0.005)
