"""Errors that come with a split region, a reference, a pooled cohort or scaling."""

import numpy as np
import pytest

from tests.support import country, load, table

KOREA = load("korea")


def test_the_pooled_cohort_weights_each_coverage_factor_by_its_own_survival():
    people = country(regions="A").query("sex == 'male'")
    factors = people[["region", "age"]].drop_duplicates().assign(factor=1.0)

    def estimates(factors):
        adjusted = people.netmig.adjust_coverage(factors)
        return adjusted.survival_ratios(life_table=table()).forward()

    stated = estimates(factors.assign(factor_se=0.02)).with_ci(counts="register")
    changes = [
        estimates(factors.assign(factor=1 + 0.02 * (factors["age"] == age)))["net_migration"]
        - stated["net_migration"]
        for age in factors["age"]
    ]
    found = np.sqrt(stated["var_sampling"])
    np.testing.assert_allclose(found[2:], np.sqrt(np.square(changes).sum(axis=0))[2:], rtol=1e-3)
    summed = np.sqrt(np.square(np.nansum(changes, axis=1)).sum())
    assert np.sqrt(stated.total()["var_sampling"].item()) == pytest.approx(summed, rel=1e-3)
