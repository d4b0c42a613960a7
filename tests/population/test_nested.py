"""Areas on several levels that have names but no codes, so only the counts show the nesting."""

import numpy as np
import pytest

from tests.support import AGES, country, grid, quiet, refused, warned


def areas(seed, count, ages=AGES):
    rng = np.random.default_rng(seed)
    names = ["".join(rng.choice(list("abcdefghij"), 8)) for _ in range(count)]
    means = rng.lognormal(6, 0.7, (count, 1)) * rng.uniform(0.8, 1.2, (count, 2 * len(ages)))
    return dict(zip(names, rng.poisson(means), strict=True))


def tree(leaves, sizes):
    """List the areas with each parent before its parts."""
    if not sizes:
        return list(leaves)
    step = -(-len(leaves) // sizes[0])
    groups = [leaves[i : i + step] for i in range(0, len(leaves), step)]
    return [
        row
        for group in groups
        for row in [
            (f"{group[0][0][::-1]}{'x' * len(sizes)}", sum(n for _, n in group)),
            *tree(group, sizes[1:]),
        ]
    ]


def frame_of(rows, ages=AGES):
    frame = grid(region=[name for name, _ in rows], sex=["female", "male"], age=ages)
    return frame.assign(population=np.concatenate([counts for _, counts in rows]))


ORDERS = {
    "parents first": lambda rows: rows,
    "parents last": lambda rows: rows[::-1],
    "level by level": lambda rows: sorted(rows, key=lambda row: -len(row[0])),
    "alphabetical": lambda rows: sorted(rows, key=lambda row: row[0]),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("count", "sizes"), [(12, [3]), (24, [1, 2, 3]), (60, [1, 3, 4]), (57, [14])]
)
def test_levels_are_found_and_the_lowest_is_kept(count, sizes, order):
    leaves = areas(count, count)
    frame = frame_of(ORDERS[order](tree(list(leaves.items()), sizes)))
    with warned('nested="finest"'):
        frame.netmig.prepare()
    with warned("nested.*dropped"):
        finest = frame.netmig.prepare(nested="finest")
    assert finest["population"].sum() == sum(map(sum, leaves.values()))
    assert finest["region"].nunique() == count


def test_counts_that_were_rounded_apart_and_a_verb_that_prepares():
    rows = tree(list(areas(0, 600).items()), [10, 6])
    frame = frame_of([(name, 3 * np.round(counts / 3)) for name, counts in rows])
    with quiet():
        assert frame.netmig.prepare(nested="finest")["region"].nunique() == 600
    with warned("nested"):
        frame.netmig.age_quality()


def test_a_column_of_levels_tells_what_the_counts_cannot():
    ages = ["0-14", "15+"]
    frame = frame_of(ORDERS["alphabetical"](tree(list(areas(1, 80, ages).items()), [1, 4])), ages)
    with refused("do not show every level"):
        frame.netmig.prepare(nested="finest")
    with quiet():
        finest = frame.assign(level=frame["region"].str.len()).netmig.prepare(nested="finest")
    assert finest["region"].nunique() == 80


@pytest.mark.parametrize("seed", range(12))
def test_areas_that_hold_no_others_are_all_kept(seed):
    ages = [["0+"], ["0-14", "15-64", "65+"], AGES][seed % 3]
    count = [8, 40, 150, 700][seed % 4]
    frame = frame_of(list(areas(seed, count, ages).items()), ages)
    tiny = frame.assign(population=frame["population"] // 300)
    alike = frame.assign(
        population=np.outer(np.arange(count) % 9 + 1, np.arange(2 * len(ages)) + 50).ravel()
    )
    for variant in (frame, tiny, *[alike] * (count > 40)):
        assert variant.netmig.prepare()["region"].nunique() == count


def test_region_1_may_be_about_as_large_as_regions_10_to_19():
    people = country(regions=range(1, 20))
    sizes = people.groupby("region")["population"].sum()
    people.loc[people["region"] == 1, "population"] *= 1.02 * sizes.loc[10:].sum() / sizes[1]
    assert people.netmig.prepare()["region"].nunique() == 19
