"""Frames that the released commit ``bcf12e4`` saved with every packed column.

To write the folder, put that commit's package first on the path and run
``python -m tests.package.packed`` on the oldest supported pandas. Only released calls are used
here.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support import AGES, country, grid, quiet, table, without_placement
from tests.world import World

FOLDER = Path(__file__).parent / "format_1_packed"


def frames():
    """Return each frame by the name of its file."""
    ages = [*AGES[:13], "65+"]
    people, by_sex = country(regions="ABC", ages=ages), grid(region=list("ABC"), sex=["F", "M"])
    deaths = by_sex.assign(deaths=3000 + 300 * np.arange(6))
    totals = by_sex.assign(net_migration=500.0, se=200)
    factors = grid(region=list("ABC"), time=[2000, 2010]).assign(factor=1.02, factor_se=0.01)
    controlled = people.netmig.survival_ratios(life_table=table()).adjust_mortality(deaths=deaths)
    revised = controlled.forward().with_children().smooth().scale_to(totals)
    children = people.netmig.survival_ratios().forward().with_children()
    covered = people.netmig.adjust_coverage(factors).survival_ratios().forward().with_children()
    vital = people.netmig.vital_statistics(
        deaths=grid(region=list("ABC"), sex=["F", "M"], age=ages).assign(deaths=200)
    )
    streams = World(moving=0.01).population(birthplace=True).netmig.lifetime_migrants()
    return {
        "controlled.csv": controlled,
        "revised.csv": revised,
        "revised_result.parquet": revised.with_ci(counts="census"),
        "balanced.pickle": children.balance().smooth(),
        "children_result.csv": children.with_ci(counts="census"),
        "covered_result.parquet": covered.smooth().with_ci(counts="register"),
        "vital.parquet": vital,
        "streams.parquet": streams,
        "moves.parquet": children.smooth().with_ci(counts="census").by_age_at_move(width=15),
    }


def opened(name):
    return getattr(pd, f"read_{name.partition('.')[2]}")(FOLDER / name)


def carried_on(frame):
    """Finish a frame's chain, and give the estimates and standard errors of several sums."""
    if "person_years" in frame:
        sums = [frame.netmig.total(by=["region", "age"])]
    else:
        frame = frame if "net_migration" in frame else frame.netmig.forward()
        frame = frame if "se" in frame else frame.netmig.with_ci(counts="register")
        frame = frame.dropna(subset="se")
        some = frame[frame["region"] != frame["region"].iloc[0]].iloc[::2].netmig
        sums = [frame[:8], frame.netmig.total(by="region"), some.total(), some.total(by="sex")]
        sums.append(without_placement(frame.netmig.by_age_at_move(width=30, by="region")))
    return pd.concat([part[["net_migration", "se"]] for part in sums]).round(2).to_dict("list")


if __name__ == "__main__":
    with quiet():
        for name, frame in frames().items():
            options = {"index": False} if name.endswith("csv") else {}
            getattr(frame, f"to_{name.partition('.')[2]}")(FOLDER / name, **options)
        lines = (f"{json.dumps(name)}: {json.dumps(carried_on(opened(name)))}" for name in frames())
        (FOLDER / "carried_on.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
