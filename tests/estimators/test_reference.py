import numpy as np
import pytest

import swcrt
from tests.trials import estimates, load, reference_rows


@reference_rows("estimates")
def test_estimate_against_reference(row):
    exact = row.method.startswith(("NPWP", "CO-"))
    found = estimates(load(row.file), [row.method], contrast=row.contrast)[row.method]
    assert found == pytest.approx(row.estimate, abs=1e-9 if exact else 1e-5)


@reference_rows("mixed_models")
def test_mixed_model_against_lme4(row):
    result = swcrt.analyze(load(row.file), [row.method, f"{row.method}-a"], contrast=row.contrast, permutations=0)
    np.testing.assert_allclose(result.table["estimate"], row.estimate, atol=0.01 * row.se, rtol=0)
    np.testing.assert_allclose(result.table["se"], row.se, rtol=0.02)
    checks = swcrt.check_model(result, row.method)
    assert [checks.cluster_sd, checks.cell_sd] == pytest.approx(
        [row.cluster_sd, np.nan_to_num(row.cell_sd)], rel=0.01, abs=1e-4
    )


@pytest.mark.parametrize(("file", "published"), [("deworming", 1.88), ("anaemia", 832.40)])
def test_published_odds_ratio(file, published):
    found = estimates(load(f"trials/mozambique_{file}.csv"), ["MEM"], contrast="odds_ratio")
    assert round(float(np.exp(found["MEM"])), 2) == published


def test_npwp_against_swpermute():
    assert estimates(load("trials/tbconfirmed.dta"), ["NPWP"])["NPWP"] == pytest.approx(0.0709643, abs=5e-8)


@pytest.mark.parametrize("contrast", ["difference", "ratio", "odds_ratio"])
def test_every_method_has_a_full_row_for_deworming(contrast):
    table = swcrt.analyze(load("trials/mozambique_deworming.csv"), contrast=contrast, permutations=199).table
    assert table.shape[0] == 14
    assert np.isfinite(table.drop(columns="se").to_numpy()).all()
