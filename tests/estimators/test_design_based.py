from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt import DataError, Ensemble, Method
from swcrt.analysis.registry import PAPER_METHODS
from tests.literal import Literal
from tests.trials import as_means, estimates, load, random_cells

DESIGN_BASED = list(PAPER_METHODS[4:])
IRREGULAR = (0, 1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 7)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("lag", "anticipation"), [(0, 0), (1, 0), (0, 1), (2, 1)])
@pytest.mark.parametrize("contrast", ["difference", "odds_ratio"])
def test_against_literal_rules(seed, lag, anticipation, contrast):
    trial = swcrt.read_trial(random_cells(seed, IRREGULAR, periods=7, absent=0.1, size=200))
    result = swcrt.analyze(
        trial, DESIGN_BASED, contrast=contrast, permutations=4, intervals=False, lag=lag, anticipation=anticipation
    )
    found = pd.concat([result.table["estimate"].to_frame().T, result.permuted]).dropna(axis=1, how="all")
    for starts, (_, row) in zip([trial.starts, *result.assignments.starts], found.iterrows(), strict=True):
        expected = Literal(trial.values, starts, contrast, lag, anticipation).all_methods()
        assert row.to_dict() == pytest.approx({name: expected[name] for name in row.index}, abs=1e-7, nan_ok=True)


@pytest.mark.parametrize("scheme", ["equal", "harmonic"])
def test_npwp_weightings_against_literal_rules(scheme):
    trial = load("reference/irregular.csv")
    found = estimates(trial, [Method("NPWP", weighting=scheme)]).iloc[0]
    assert found == pytest.approx(Literal(trial.values, trial.starts).npwp(scheme))


def test_period_without_variance_borrows_the_mean_of_the_others():
    cells = as_means(random_cells(1))
    cells.loc[cells["period"] == 3, "outcome"] = 0.1 + 0.2 * cells["treated"]
    trial = swcrt.read_trial(cells)
    result = swcrt.analyze(trial, ["NPWP"], permutations=0)
    assert result.table["estimate"].iloc[0] == pytest.approx(Literal(trial.values, trial.starts).npwp())
    assert "period '3' has no variance" in result.notes[-1]


def test_transition_cells_enter_no_estimate():
    cells = random_cells(2, IRREGULAR, periods=7)
    time = cells["period"] - cells["start"]
    spoiled = cells.assign(events=cells["events"].where(~time.isin([-1, 0]) | (cells["start"] == 8), 1))
    # SC-2's floor looks at the whole grid, so the weights that it governs are left out of this.
    methods = ["MEM", "CPI", "NPWP", "SC-1", "CO-2", "CO-3", "COSC-1", "ADAPT"]
    before, after = (
        estimates(swcrt.read_trial(table), methods, lag=1, anticipation=1, contrast="odds_ratio")
        for table in (cells, spoiled)
    )
    np.testing.assert_allclose(after, before, atol=1e-5)


@pytest.mark.parametrize("code", ["SC-1", "COSC-1"])
def test_own_weights_are_a_weighted_mean_of_the_terms(code):
    trial = load("reference/fourteen_clusters.csv")
    times = {1: 3, 2: 0} if code == "SC-1" else {}
    method = Method(code, period_weights={3: 2.0}, cluster_weights={"1": 0, "5": 4}, time_weights=times)
    terms = Literal(trial.values, trial.starts).synthetic_terms(code == "COSC-1")
    weights = [{2: 2}.get(j, 1) * {0: 0, 4: 4}.get(i, 1) * times.get(j - trial.starts[i] + 1, 1) for i, j, *_ in terms]
    assert estimates(trial, [method]).iloc[0] == pytest.approx(np.average([term[2] for term in terms], weights=weights))


def test_first_period_weighting_keeps_one_term_a_cluster():
    trial = load("reference/fourteen_clusters.csv")
    terms = Literal(trial.values, trial.starts).synthetic_terms(False)
    expected = np.mean([effect for i, j, effect, _ in terms if j == trial.starts[i]])
    assert estimates(trial, [Method("SC-1", weighting="first_period")]).iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize("code", ["NPWP", "CO-1"])
def test_weighting_one_cluster_compares_it_alone(code):
    trial = load("reference/fourteen_clusters.csv")
    i = int(np.flatnonzero(trial.starts == 2)[0])
    only = {name: float(k == i) for k, name in enumerate(trial.clusters)}
    method = Method(code, cluster_weights=only, time_weights=dict.fromkeys(range(2, 9), 0) if code == "NPWP" else {})
    cells = trial.values[:, 2] - (trial.values[:, 1] if code == "CO-1" else 0)
    assert estimates(trial, [method]).iloc[0] == pytest.approx(cells[i] - cells[trial.starts > 2].mean())


def test_ensembles_are_weighted_means_and_may_nest():
    inner = Ensemble({"SC-1": 1, "MEM": 3}, name="inner")
    found = estimates(
        load("reference/seven_clusters.csv"), ["SC-1", "MEM", "CO-3", Ensemble([(inner, 1), ("CO-3", 1)])]
    )
    assert found["Ensemble"] == pytest.approx(found["SC-1"] / 8 + 3 * found["MEM"] / 8 + found["CO-3"] / 2)


@pytest.mark.parametrize("lag", [0, 1])
def test_terms_and_cell_weights_add_up_to_the_estimate(lag):
    trial = load("reference/irregular.csv")
    result = swcrt.analyze(
        trial, [*DESIGN_BASED, "ADAPT", Method("NPWP", cluster_weights={"4": 5})], permutations=0, lag=lag
    )
    for name, estimate in result.table["estimate"].items():
        assert np.nansum(result.cell_weights(name) * trial.values) == pytest.approx(estimate)
        if name != "ADAPT":
            assert result.terms(name)["estimate"] @ result.terms(name)["weight"] == pytest.approx(estimate)


def test_donors_rebuild_their_synthetic_control():
    trial = load("reference/fourteen_clusters.csv")
    result = swcrt.analyze(trial, ["SC-2"], permutations=0)
    values = pd.DataFrame(trial.values, index=trial.clusters, columns=trial.periods)
    for term in result.terms("SC-2").itertuples():
        donors = result.donors("SC-2", term.cluster, term.period)
        assert donors["weight"].sum() == pytest.approx(1)
        assert values.loc[donors["donor"], term.period].to_numpy() @ donors["weight"] == pytest.approx(term.synthetic)


def test_covariates_against_literal_rules_and_in_any_units():
    cells = random_cells(3, IRREGULAR, periods=7, size=200)
    cells["beds"] = cells["cluster"].str[1:].astype(int) ** 2 % 7
    trial = swcrt.read_trial(cells, covariates=["beds"])
    expected = Literal(trial.values, trial.starts, covariates=[trial.covariates["beds"]]).all_methods()
    rescaled = replace(trial, covariates={"beds": 1000 * trial.covariates["beds"] - 5})
    for version in (trial, rescaled):
        assert estimates(version, DESIGN_BASED, covariates=["beds"]).to_dict() == pytest.approx(expected, abs=1e-7)
    assert estimates(trial, ["SC-1"])["SC-1"] != pytest.approx(expected["SC-1"])


def test_balance_table_agrees_with_the_donors():
    cells = random_cells(3, IRREGULAR, periods=7)
    trial = swcrt.read_trial(cells.assign(beds=cells["cluster"].str[1:].astype(int) ** 2 % 7), covariates="beds")
    result = swcrt.analyze(trial, ["SC-1"], permutations=0, covariates="beds")
    beds, terms = pd.Series(trial.covariates["beds"], index=trial.clusters), result.terms("SC-1")
    donors = [result.donors("SC-1", term.cluster, term.period) for term in terms.itertuples()]
    twins = np.array([beds[found["donor"]].to_numpy() @ found["weight"] for found in donors])
    balance = result.balance("SC-1").loc["beds"]
    assert balance["synthetic"] == pytest.approx(twins.mean())
    assert balance["gap_after"] == pytest.approx(np.abs(beds[terms["cluster"]] - twins).mean() / beds.std(ddof=0))
    assert balance["gap_after"] < balance["gap_before"]


def test_crossover_is_unbiased_over_all_assignments():
    """The paper's Theorem 3, which randomisation makes exact."""
    trial = swcrt.read_trial(as_means(random_cells(4, (1, 2, 3, 4, 4))))
    result = swcrt.analyze(trial, ["CO-1", "CO-2", "CO-3", "CO-4"], intervals=False)
    np.testing.assert_allclose(result.permuted.mean(), 0, atol=1e-14)


def test_synthetic_control_is_odd_in_the_data():
    """The symmetry on which the paper's Theorem 1 rests."""
    cells = as_means(random_cells(5))
    mirrored = cells.assign(outcome=cells["period"] - cells["outcome"])
    np.testing.assert_allclose(
        *(sign * estimates(swcrt.read_trial(table), ["SC-1", "COSC-1"]) for sign, table in ((1, cells), (-1, mirrored)))
    )


def test_only_infinite_cells_are_corrected_and_listed():
    cells = random_cells(6)
    cells.loc[1, "events"], cells.loc[12, "events"] = 0, cells.loc[12, "n"]
    trial = swcrt.read_trial(cells)
    assert swcrt.analyze(trial, ["CO-1"], contrast="ratio", permutations=0).corrected_cells == [("c1", "2")]
    result = swcrt.analyze(trial, ["CO-1"], contrast="odds_ratio", permutations=0)
    values = np.where((trial.values == 0) | (trial.values == 1), (trial.events + 0.5) / (trial.sizes + 1), trial.values)
    assert result.corrected_cells == [("c1", "2"), ("c3", "3")]
    assert result.table["estimate"].iloc[0] == pytest.approx(
        Literal(values, trial.starts, "odds_ratio").crossover(False, False)
    )
    with pytest.raises(DataError, match="cluster c1 in period 2"):
        swcrt.analyze(swcrt.read_trial(as_means(cells)), contrast="odds_ratio")


def test_a_method_without_terms_says_so_while_others_go_on():
    result = swcrt.analyze(swcrt.read_trial(random_cells(7, (0, 0, 0, 5, 5, 5))), ["NPWP", "CO-1", "ENS"])
    assert result.table["p_value"].notna().tolist() == [True, False, False]
    assert any(note.startswith("For CO-1") and "no estimate" in note for note in result.notes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ["SC-9"], "Choose from"),
        (list, "at least one"),
        (lambda: ["NPWP", "npwp"], "More than one"),
        (lambda: [Method("CO-1", time_weights={1: 2})], "cannot be weighted by time"),
        (lambda: [Method("MEM", weighting="equal")], "its own weights"),
        (lambda: [Method("SC-1", period_weights={2: -1})], "0 or more"),
        (lambda: [Method("SC-1", cluster_weights={"nowhere": 1})], "'nowhere'"),
        (lambda: [Method("SC-1", weighting="first_period", name="SC-1")], "belongs to a standard method"),
        (lambda: [Ensemble({"SC-1": 0})], "above 0"),
        (lambda: [Ensemble(["SC-1", "CO-1"])], "with its weight"),
    ],
)
def test_bad_methods_are_refused(make, message):
    with pytest.raises(DataError, match=message):
        estimates(load("reference/seven_clusters.csv"), make())
