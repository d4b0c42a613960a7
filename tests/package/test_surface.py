"""What is public, and how the package is put together."""

import inspect
import io
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import jedi
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import load, public_calls, published, refused

PACKAGE = Path(nm.__file__).parent
CALLS = public_calls()


def test_nothing_is_public_by_accident():
    modules = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "."))}
    assert modules == {"dask", "datasets", "schemas", "py"}
    for module in (nm, nm.datasets, nm.schemas):
        assert {name for name in dir(module) if name[0] != "_"} - {"data"} == set(module.__all__)


def test_the_accessor_is_registered_and_the_version_is_the_installed_one():
    assert "netmig" in pd.DataFrame._accessors and "netmig" in dir(pd.DataFrame({"a": [1]}))
    assert nm.__version__ == version("pandas-netmig")


@pytest.mark.parametrize("name", CALLS)
def test_each_call_shows_its_signature_and_an_example(name):
    call = CALLS[name]
    parameters = inspect.signature(call).parameters.values()
    assert not any(
        argument.kind in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL) for argument in parameters
    )
    positional = sum(argument.kind == argument.POSITIONAL_OR_KEYWORD for argument in parameters)
    assert positional <= (3 if name == "contrast" else 1)  # It takes a column and two values.
    assert ">>>" in call.__doc__ and "Raises" in call.__doc__
    assert all(argument.name in call.__doc__ for argument in parameters)


def test_results_have_the_same_verbs_and_display_as_frames():
    result = load("korea").netmig.survival_ratios().query("region == 'A'")
    for name in (name for name in CALLS if "." not in name):
        assert name in dir(result)
        assert inspect.signature(getattr(result, name)) == inspect.signature(CALLS[name])
    plain = pd.DataFrame(result)
    assert (repr(result), result._repr_html_()) == (repr(plain), plain._repr_html_())
    assert result.compare(plain).empty


@pytest.mark.parametrize(
    ("chain", "summary"),
    [
        ("nm.read_population('a.csv').survival_ratios().forward().with_ci", "Add a confidence"),
        ("nm.NetmigFrame(frame).netmig.forward().netmig.plot.heatmap", "Plot net migration"),
    ],
)
def test_an_editor_follows_a_chain_without_running_it(chain, summary):
    script = jedi.Script(
        f"import pandas_netmig as nm\n{chain}", project=jedi.Project(PACKAGE.parent)
    )
    assert any(found.docstring(raw=True).startswith(summary) for found in script.infer())


def test_the_main_job_loads_no_extra():
    script = (
        "import sys; from pandas_netmig._cli.main import main; main([]); "
        "sys.exit(bool({'matplotlib', 'openpyxl', 'distributed'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    parquet = io.BytesIO(load("korea").to_parquet())
    result = load("korea").netmig.survival_ratios().forward()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pip install.*\[plot\]"):
        result.netmig.plot.age_profile()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"pip install.*\[io\]"):
        nm.read_population(parquet)


def test_the_citation_has_the_package_s_version():
    assert f"\nversion: {nm.__version__}\n" in (PACKAGE.parent / "CITATION.cff").read_text()


def test_datasets_are_listed_and_say_where_they_come_from():
    assert {path.stem for path in PACKAGE.glob("datasets/data/*")} == set(nm.datasets.names())
    assert all(
        "table" in load(name).attrs["source"].partition("Source:")[2]
        for name in nm.datasets.names()
    )
    assert load("korea")["population"].sum() == published("korea_population")["population"].sum()
    with refused("korea"):
        load("corea")
