"""The robust methods against lme4, clubSandwich, geeCRT and GenDID."""

from dataclasses import replace

import numpy as np
import pytest

import swcrt
from swcrt.analysis.estimators import gee as marginal
from swcrt.analysis.estimators.models import constant_effect, estimable_effects, fit_mixed
from swcrt.core.grid import Grid
from swcrt.solvers.search import NoFit
from tests.trials import load, reference


def rows_of(name, *labels):
    table = reference(name)
    rows = list(table[table.get("status", "ok") == "ok"].itertuples() if "status" in table else table.itertuples())
    ids = ["-".join(str(getattr(row, label)) for label in ("file", "contrast", *labels)) for row in rows]
    return pytest.mark.parametrize("row", rows, ids=ids)


def analysed(row, *methods):
    return swcrt.analyze(replace(load(row.file), strata=None), methods, contrast=row.contrast, permutations=0)


def constant_model(row):
    grid = Grid.of(replace(load(row.file), strata=None), row.contrast)
    return grid, estimable_effects(grid.as_randomized(), constant_effect(grid.as_randomized()))


@rows_of("eti", "exposure_time")
def test_eti_against_lme4(row):
    result = analysed(row, swcrt.Method("ETI", name="average", weighting="equal"))
    by_time = result.terms("average").set_index("time_on_treatment")["estimate"].rename(str)
    found = by_time.get(row.exposure_time, result.table["estimate"].iloc[0])
    assert found == pytest.approx(row.estimate, abs=0.01 * row.se)


@rows_of("robust_errors", "effect")
def test_robust_errors_against_club_sandwich(row):
    found = analysed(row, "CPI-r" if row.effect == "constant" else swcrt.Method("ETI", weighting="equal")).table.iloc[0]
    assert (found.estimate, found.se) == pytest.approx((row.estimate, row.se), rel=1e-3)


@rows_of("gee", "model")
def test_gee_against_geecrt(row, monkeypatch):
    def fail(equations, start, correlation):
        raise NoFit

    if row.model == "independence":
        monkeypatch.setattr(marginal._Equations, "correlated", fail)
    else:
        fit = marginal.fit_marginal(*constant_model(row))
        assert (fit.within, fit.between) == pytest.approx((row.alpha_within, row.alpha_between), abs=1e-6)
    result = analysed(row, "GEE")
    assert tuple(result.table.loc["GEE", ["estimate", "se"]]) == pytest.approx((row.estimate, row.se_md), abs=1e-6)
    assert any("independence" in note for note in result.notes) == (row.model == "independence")


@rows_of("correlations", "model")
def test_variances_and_correlations_against_lme4(row):
    tolerance = {"rel": 1e-4} if row.contrast == "difference" else {"abs": 1e-3}
    fit, _ = fit_mixed(*constant_model(row), variances=1 if row.model == "MEM" else 2)
    assert np.sqrt(fit.variances) == pytest.approx([row.cluster_sd, row.cell_sd][: fit.variances.size], **tolerance)
    if row.model == "CPI":
        found = analysed(row, "CO-2").correlations
        assert tuple(found)[:2] == pytest.approx((row.icc_within, row.icc_between), nan_ok=True, **tolerance)
        assert found["cac"] == pytest.approx(row.cac, abs=0.01)


@rows_of("gdid", "weighting")
def test_gdid_against_least_squares_and_its_author(row):
    found = analysed(row, swcrt.Method("GDID", weighting=row.weighting)).table["estimate"].iloc[0]
    assert found == pytest.approx(row.estimate, abs=1e-8)
    assert found == pytest.approx(row.author_estimate, abs=1e-4)
