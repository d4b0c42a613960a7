"""--shapes puts a map in the report."""

import os
import sys
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from pandas_netmig._cli.main import main
from pandas_netmig._plots import regions as plot_regions
from tests.support import country, load, published

CODES = ["01", "02", "03", "04", "05"]


def squares(lefts=range(5), crs=3857, **columns):
    boxes = [shapely.box(left, 0, left + 1, 1) for left in lefts]
    return geopandas.GeoDataFrame(columns, geometry=boxes, crs=crs)


@pytest.fixture
def maps(tmp_path, monkeypatch):
    """Write Korea with numeric codes, and collect the Axes of each map. Other plots are skipped."""
    monkeypatch.chdir(tmp_path)
    korea = load("korea")
    korea["region"] = korea["region"].map(dict(zip("ABCDE", CODES, strict=True)))
    korea.to_csv("korea.csv", index=False)
    drawn, real = [], plot_regions.map
    monkeypatch.setattr(plot_regions, "map", lambda *a, **k: drawn.append(real(*a, **k)))
    for name in ("regions.ranked_regions", "regions.heatmap", "ages.age_profile"):
        monkeypatch.setattr(f"pandas_netmig._plots.{name}", lambda *a, **k: None)
    return drawn


def run(flags):
    return main(f"korea.csv --report page.html {flags}".split())


@pytest.mark.parametrize("name", ["a.geojson", "a.shp", "a.gpkg", "a.parquet"])
def test_each_shape_gets_the_rate_of_its_region(maps, name):
    shapes = squares(name=list("vwxyz"), code=[5, 4, 3, 2, 1])
    shapes.set_index("code").to_parquet(name) if "parquet" in name else shapes.to_file(name)
    assert run(f"--shapes {name}") == 0
    net = published("korea_expected").groupby("region")["net_migration"].sum()
    people = load("korea").query("time == 1935 and age != '0-4'").groupby("region")["population"]
    rates = (100 * net / people.sum()).to_numpy()[::-1]
    np.testing.assert_allclose(maps[0].collections[0].get_array(), rates, atol=0.001)
    assert Path("page.html").read_text("utf-8").count('alt="Map of net migration"') == 1


def test_each_period_has_a_map_of_the_strata_together(maps):
    frame = country(regions=CODES, times=(2000, 2005, 2010), group=["x", "y"])
    frame.to_csv("korea.csv", index=False)
    squares(code=CODES).to_file("a.geojson")
    assert run("--shapes a.geojson --by group") == 0
    assert [ax.get_title("left").splitlines()[1][:12] for ax in maps] == [
        "2005 to 2010",
        "2000 to 2005",
    ]


def test_a_country_on_the_date_line_stays_in_one_piece(maps):
    squares([177, 178, 179, -180, -179], crs=4326, code=CODES).to_file("a.geojson")
    assert run("--shapes a.geojson") == 0
    assert 5 <= np.ptp(maps[0].get_xlim()) < 6


def test_columns_that_disagree_must_be_chosen_between(maps, capsys):
    squares(old=CODES, new=CODES[::-1]).to_file("a.geojson")
    assert run("--shapes a.geojson") == 1
    assert "'old', 'new'. Name the right column with --shapes-on" in capsys.readouterr().err
    assert (
        run("--shapes a.geojson --shapes-on old") == run("--shapes a.geojson --shapes-on new") == 0
    )
    old, new = (ax.collections[0].get_array().tolist() for ax in maps)
    assert old == new[::-1]


def test_codes_in_two_columns(maps):
    korea = pd.read_csv("korea.csv").rename(columns={"region": "county"})
    korea.assign(state="07")[["state", *korea]].to_csv("korea.csv", index=False)
    squares(range(6), st=[7] * 5 + [8], co=[*CODES, "01"]).to_file("a.geojson")
    flags = "--region state --region county --shapes a.geojson --shapes-on st --shapes-on co"
    assert run(flags) == 0
    assert np.sign(maps[0].collections[0].get_array()).tolist() == [-1, 1, -1, -1, 1]


def test_row_numbers_give_a_warning_in_flags(maps, capsys):
    pd.read_csv("korea.csv").to_csv("korea.csv", index=False)
    squares(OBJECTID=[1, 2, 3, 4, 5]).to_parquet("a.parquet")
    assert run("--shapes a.parquet") == 0
    said = capsys.readouterr().err
    assert "row numbers" in said and "--shapes-on" in said and "on=" not in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--shapes-on code", "needs --shapes FILE"),
        ("--shapes absent.shp", "absent.shp does not exist"),
        ("--shapes https://example.invalid/a.geojson", "web address"),
        ("--shapes korea.csv", "must end in one of .shp"),
        ("--shapes broken.geojson", "cannot be read as shapes"),
        ("--shapes plain.parquet", "cannot be read as shapes"),
        ("--shapes empty.parquet", "holds no shapes"),
        ("--shapes a.parquet --shapes-on id", "Its columns are code, name."),
        ("--shapes a.parquet", "no shape in a.parquet: (region=05)."),
        ("--shapes a.parquet --shapes-on name", "'name' matches none of the regions"),
        ("--shapes names.parquet", "No column matches any of the regions"),
        ("--shapes a.parquet -o a.parquet", "one of the input files"),
        ("--shapes a.parquet --report link.html", "one of the input files"),
    ],
)
def test_refusals_write_nothing(maps, capsys, flags, message):
    shapes = squares(code=[*CODES[:4], "09"], name=list("vwxyz")).set_axis(list("abcde"))
    shapes.to_parquet("a.parquet")
    shapes.drop(columns="code").to_parquet("names.parquet")
    shapes.iloc[:0].to_parquet("empty.parquet")
    load("korea").to_parquet("plain.parquet")
    Path("broken.geojson").write_text("{")
    os.link("a.parquet", "link.html")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(f"-o out.csv {flags}") == 1
    error = capsys.readouterr().err
    assert message in error and " on=" not in error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_map_needs_a_report_regions_and_the_geo_extra(maps, capsys, monkeypatch):
    squares(code=CODES).to_file("a.geojson")
    assert main(["--shapes", "a.geojson"]) == 1 and "needs --report" in capsys.readouterr().err
    load("new_jersey").drop(columns="region", errors="ignore").to_csv("korea.csv", index=False)
    load("mid_atlantic_life_table").to_csv("table.csv", index=False)
    assert run("--shapes a.geojson --life-table table.csv") == 1
    assert "--shapes needs regions" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "geopandas", None)
    assert run("--shapes a.geojson") == 1 and "pandas-netmig[geo]" in capsys.readouterr().err


POINTERS = {
    "vrt": '<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{}</SrcDataSource>'
    "</OGRVRTLayer></OGRVRTDataSource>",
    "gdalg": '{{"type": "gdal_streamed_alg", "command_line": "gdal vector pipeline ! read {}"}}',
}


@pytest.mark.parametrize(
    ("kind", "name"),
    [("vrt", "a.geojson"), ("vrt", "a.gpkg"), ("vrt", "a.zip"), ("gdalg", "a.gdalg.json")],
)
def test_a_file_that_names_another_file_is_not_followed(maps, capsys, kind, name):
    squares(code=CODES).to_file("other.geojson")
    text = POINTERS[kind].format(Path("other.geojson").absolute().as_posix())
    if name.endswith("zip"):
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("a.vrt", text)
    else:
        Path(name).write_text(text)
    assert run(f"--shapes {name}") == 1
    assert "cannot be read as shapes" in capsys.readouterr().err and not maps


def test_a_layer_is_chosen_by_name(maps, capsys):
    squares(code=list("vwxyz")).to_file("a.gpkg", layer="parks")
    squares(code=CODES).to_file("a.gpkg", layer="areas")
    assert run("--shapes a.gpkg --shapes-layer areas") == 0 and len(maps) == 1
    assert run("--shapes a.gpkg --shapes-layer towns") == 1
    assert "--shapes-layer one of 'parks', 'areas'" in capsys.readouterr().err


def test_shapes_that_unpack_to_too_much_are_refused(maps, capsys):
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", bytes(2**26 + 1))
    assert run("--shapes a.zip") == 1 and "500 times its own size" in capsys.readouterr().err
