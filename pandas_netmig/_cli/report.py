"""The report: one HTML page that loads no other file, and in which all text is escaped."""

import base64
import io
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from html import escape
from typing import Any

import pandas as pd

from pandas_netmig._census.cohorts import unborn_rows
from pandas_netmig._cli.findings import assumed_coverage_error, findings, limits, nation_in_words
from pandas_netmig._cli.output import Outcome, by_period, signed
from pandas_netmig._cli.shapes import Shapes
from pandas_netmig._extras import require
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.text import printable
from pandas_netmig._frames.times import period_name
from pandas_netmig._frames.values import numbers
from pandas_netmig._intervals.sources import sources_in
from pandas_netmig._plots import ages, regions, style

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 52rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .3rem } h2 { font-size: 1.2rem; margin-top: 2rem }
img { width: 48rem; max-width: 100%; display: block; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .5rem 0 }
th, td { padding: .15rem .6rem; text-align: left; border-bottom: 1px solid #ddd }
th { border-bottom: 1.5px solid #444; vertical-align: bottom; overflow-wrap: normal }
td.number { white-space: nowrap } .number { text-align: right }
tr.clear td { font-weight: 600 } li { white-space: pre-line; margin-bottom: .4rem }
nav a { margin-right: 1rem } .quiet { color: #555 }
@page { margin: 18mm }
@media print { body { margin: 0; max-width: none; font-size: 10pt } nav { display: none }
  img { max-height: 19cm; object-fit: contain }
  tr, img { break-inside: avoid } h2, h3 { break-after: avoid }
  th, td { padding: 0 .5rem } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_ESTIMATORS = {
    "forward": "Each cohort's count at the first census is multiplied by its survival ratio, and "
    "the result is subtracted from its count at the second census. This counts the migrants who "
    "were alive at the second census.",
    "reverse": "Each cohort's count at the second census is divided by its survival ratio, and its "
    "count at the first census is subtracted from the result. This also counts migrants who died, "
    "as if all migrants had moved at the start of the period.",
    "average": "Each cohort's estimate is the mean of its forward and reverse estimates. This also "
    "counts migrants who died, as if the moves took place evenly over the period.",
}
_RATIOS = {
    "census": "The survival ratios are those of {nation}, so each area is measured against that "
    "population. Unless that population's net migration from outside is supplied, the ratios "
    "mistake it for survival in every area.",
    "life_table": "The survival ratios come from a life table, so the estimates include any change "
    "in how complete the censuses are, and any migration from abroad that was not subtracted.",
}


def figures(outcome: Outcome, shapes: Shapes | None) -> str:
    """Return the plots of each period, latest first. Draw them before listing the warnings."""
    ends = outcome.result["end"].drop_duplicates().sort_values(ascending=False)
    pictures = [picture for end in ends for picture in _pictures(outcome, shapes, end)]
    if strata := [key for key in outcome.keys if key != "region"]:
        pictures.insert(0, _tags("p", [f"The plots sum the groups of {' and '.join(strata)}."]))
    return "\n".join(pictures)


def _pictures(outcome: Outcome, shapes: Shapes | None, end: Any) -> Iterator[str]:
    result = outcome.result
    count = result["region"].nunique() if "region" in result.columns else 1

    def picture(text: str, plot: Callable[..., Any], height: float, **options: Any) -> str:
        draw = partial(plot, result, end=end, **options)
        return _picture(f"Net migration by {text}", draw, height)

    if shapes is not None:
        yield _picture("Map of net migration", partial(shapes.draw, result, end=end), None)
    if count > 1:
        yield picture("region", regions.ranked_regions, _height(count, 55))
        yield picture("region and age", regions.heatmap, _height(count, style.MOST_ROWS) + 0.6)
    # The curves of a few regions would hide each other, but many regions give one median curve.
    if count == 1 or count > ages.MOST_LINES:
        yield picture("age", ages.age_profile, 4.2)
    if count > 1:
        for change, region in _extreme_regions(outcome.totals[outcome.totals["end"] == end]):
            yield _tags("p", [f"The next plot shows {region}, which had the largest net {change}."])
            yield picture(f"age in {region}", ages.age_profile, 3.4, region=[region])


def _extreme_regions(totals: pd.DataFrame) -> Iterator[tuple[str, Any]]:
    """Yield the region with the largest gain and the region with the largest loss, if any."""
    by_region = pd.DataFrame(totals).groupby("region", observed=True)["net_migration"]
    net = by_region.sum()[by_region.count() == by_region.size()].round()
    if (net > 0).any():
        yield "gain", net.idxmax()
    if (net < 0).any():
        yield "loss", net.idxmin()


def _height(count: int, most: int) -> float:
    """Return a height in inches that has room to label ``count`` rows, up to ``most``."""
    return max(3.2, 1.35 * style.ROW_POINTS * min(count, most) / 72)


def _picture(text: str, plot: Callable[..., Any], height: float | None) -> str:
    """Return a plot as an image tag. Without a height in inches, the plot is taken to be a map."""
    matplotlib, file = require("matplotlib", "plot"), io.BytesIO()
    size = (8, height or 6)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    # The browser sets the text, so it may be in scripts that Matplotlib's font lacks.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "netmig"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        plot(ax=(ax := figure.add_subplot()))
        if height is None:
            # A map is saved as pixels, because detailed boundaries make a very large SVG.
            proportions = ax.get_data_ratio() * ax.get_aspect()
            figure.set_figheight(min(max(1.2 + 6.5 * proportions, 3.5), 6.5))
            ax.set_anchor("W")  # This leaves room for the title above a narrow map.
            figure.savefig(file, format="png", dpi=200)
        else:
            figure.savefig(file, format="svg", metadata={"Date": None})
    kind, data = "svg+xml" if height else "png", base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{_text(text)}" src="data:image/{kind};base64,{data}">'


def page(outcome: Outcome, pictures: str, warned: Sequence[str], flags: Namespace) -> str:
    """Return the whole page. The totals come last, since they may run to many pages."""
    totals = outcome.totals
    title = f"Net migration, {period_name(totals['start'].min(), totals['end'].max())}"
    source = ", ".join(outcome.files) or "the bundled Korean censuses"
    listed = f"<ol>{_tags('li', warned)}</ol>" if warned else "<p>There were no warnings.</p>"
    caveats = list(limits(outcome, flags, len(warned)))
    sections = {
        "Findings": _tags("p", list(findings(outcome)))
        + f"<h3>What limits the result</h3><ul>{_tags('li', caveats)}</ul>",
        "Plots": pictures,
        "Method": _method(outcome, flags),
        "Confidence intervals": _interval(totals) + _coverage(flags),
        f"Warnings ({len(warned)})": listed,
        "Totals": _totals(outcome),
    }
    links = "".join(f'<a href="#part{i}">{name}</a>' for i, name in enumerate(sections))
    parts = "\n".join(
        f'<h2 id="part{i}">{name}</h2>\n{text}' for i, (name, text) in enumerate(sections.items())
    )
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{title}</title><style>{_STYLE}</style></head>
<body><h1>{title}</h1>
<p class="quiet">From {_text(source)}, by pandas_netmig
{sys.modules["pandas_netmig"].__version__}. A positive number is a net gain of people.</p>
<nav>{links}</nav> {parts}
</body></html>
"""


def _text(label: object) -> str:
    return escape("\n".join(map(printable, str(label).split("\n"))))


def _tags(name: str, texts: Sequence[Any]) -> str:
    return "".join(f"<{name}>{_text(text)}</{name}>" for text in texts)


def _number_tags(name: str, texts: Iterable[str]) -> str:
    return "".join(f'<{name} class="number">{text}</{name}>' for text in texts)


def _method(outcome: Outcome, flags: Namespace) -> str:
    result = outcome.result
    estimator, ratios = (str(result[name].iloc[0]) for name in ("method", "ratio_source"))
    texts = [
        f"These are {outcome.method}, following the United Nations' Manual VI (1970).",
        _ESTIMATORS[estimator],
        _RATIOS.get(ratios, "").format(nation=nation_in_words(flags)),
    ]
    if ratios == "census" and not (flags.reference or flags.international):
        texts.append("The estimates are therefore relative, and forward estimates sum to zero.")
    if flags.infer_mortality:
        texts.append(
            "Each area's mortality was inferred from the apparent loss of its oldest cohorts. Any "
            "real migration at ages 80 and over is therefore mostly taken for mortality."
        )
    if unborn_rows(result).any():
        texts.append(
            "Children born between the censuses are left out, because their births are not known."
        )
    return _tags("p", [" ".join(texts)])


def _interval(totals: pd.DataFrame) -> str:
    sources = [source.meaning for source in sources_in(totals) if totals[source.column].max() > 0]
    inexact = {"var_census", "var_sampling", "var_coverage"} & set(totals.columns)
    counts = "" if inexact else " The interval takes the counts as exact."
    return (
        f"<p>Each total has a calibrated {100 * totals['ci_level'].max():g}% confidence interval, "
        f"which allows for these sources of error:</p><ul>{_tags('li', sources)}</ul>"
        "<p>The interval does not allow for boundary changes, or for age misstatement that is "
        f"worse in one area than in the others. Both look like migration.{counts}</p>"
    )


def _coverage(flags: Namespace) -> str:
    """State the coverage error that the intervals assume, and where that value came from."""
    if flags.coverage_error is not None:
        origin = "as given with --coverage-error"
    elif flags.counts == "census":
        origin = "the default, which suits good censuses"
    else:
        origin = "the default for registers"
    error = assumed_coverage_error(flags)
    text = (
        f"The interval assumes a coverage error of {100 * error:g}% ({origin}). The coverage error "
        "is the standard deviation, across areas, of the change in how completely each area was "
        "counted. Two censuses cannot reveal uneven coverage, which looks like migration. If "
        "coverage changed more unevenly than assumed, the intervals are too narrow, and you should "
        "give a larger --coverage-error."
    )
    return _tags("p", [text])


def _totals(outcome: Outcome) -> str:
    tables = [
        "<p>Rows in bold have a confidence interval that excludes zero. The rate is net migration "
        "as a percentage of the population at the second census.</p>"
    ]
    for totals in (outcome.totals, *outcome.bands):
        for heading, rows, keys in by_period(totals, outcome.keys):
            tables += [f"<h3>{_text(heading)}</h3>", _table(rows, keys)]
    return "\n".join(tables)


def _table(rows: pd.DataFrame, keys: Sequence[str]) -> str:
    people, net = numbers(rows, "population_end"), numbers(rows, "net_migration")
    figures = {
        "Population": ["missing" if pd.isna(count) else f"{count:,.0f}" for count in people],
        "Net migration": list(map(signed, net)),
        "Lower limit": list(map(signed, rows["ci_low"])),
        "Upper limit": list(map(signed, rows["ci_high"])),
        "Rate": ["" if pd.isna(rate) else f"{rate:+.1%}" for rate in divide(net, people)],
    }
    names = [str(key).capitalize() if key in ("region", "ages") else key for key in keys]
    head = _tags("th", names) + _number_tags("th", figures)
    lines = []
    is_clear = (rows["ci_low"] > 0) | (rows["ci_high"] < 0)
    labels = rows[list(keys)].to_numpy(dtype=object)
    for clear, own, *cells in zip(is_clear, labels, *figures.values(), strict=True):
        opening = '<tr class="clear">' if clear else "<tr>"
        lines.append(opening + _tags("td", own) + _number_tags("td", cells) + "</tr>")
    body = "\n".join(lines)
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
