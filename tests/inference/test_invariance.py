from concurrent.futures import ThreadPoolExecutor
from multiprocessing import get_all_start_methods, get_context

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt import DataError
from swcrt.analysis import workers
from swcrt.analysis.registry import REGISTRY
from tests.trials import load, random_cells, reference

EVERY = list(REGISTRY)


@pytest.mark.parametrize("seed", range(3))
def test_answers_ignore_row_order_and_cluster_names(seed):
    rng = np.random.default_rng(seed)
    cells = random_cells(seed, (1, 1, 2, 2, 3, 3, 4, 4, 1, 2, 3, 5), absent=0.05)
    cells["stratum"] = np.where(cells["cluster"].str[1:].astype(int) <= 7, "a", "b")
    names = dict(zip(cells["cluster"].unique(), rng.permutation(list("ABCDEFGHIJKL")), strict=True))
    other = cells.assign(
        cluster=cells["cluster"].map(names), stratum=cells["stratum"].map({"a": "z", "b": "y"})
    ).sample(frac=1, random_state=seed)
    first, second = (
        swcrt.analyze(swcrt.read_trial(table), EVERY, contrast="odds_ratio", permutations=99).table
        for table in (cells, other)
    )
    pd.testing.assert_frame_equal(
        first[["estimate", "se", "p_value"]], second[["estimate", "se", "p_value"]], atol=1e-7, rtol=1e-6
    )
    pd.testing.assert_frame_equal(first, second, atol=1e-4)


@pytest.mark.parametrize(("factor", "shift"), [(1e-7, 0), (1e6, 0), (1.8, 1e5), (-3, 0)])
def test_rescaling_a_continuous_outcome_rescales_the_answers(factor, shift):
    people = reference("continuous")
    first = swcrt.analyze(swcrt.read_trial(people), EVERY, permutations=60).table
    second = swcrt.analyze(
        swcrt.read_trial(people.assign(outcome=factor * people["outcome"] + shift)), EVERY, permutations=60
    ).table
    limits = ["ci_low", "ci_high"][:: int(np.sign(factor))]
    np.testing.assert_allclose(second["estimate"] / factor, first["estimate"], rtol=1e-6)
    np.testing.assert_allclose(second[limits] / factor, first[["ci_low", "ci_high"]], atol=1e-3)
    np.testing.assert_allclose(second["p_value"], first["p_value"], rtol=1e-5)


def test_batch_size_and_threads_do_not_change_a_single_bit(monkeypatch):
    options = {"methods": EVERY, "permutations": 59, "seed": 3, "contrast": "ratio"}
    trial = load("reference/irregular.csv")
    expected = swcrt.analyze(trial, **options)
    for threads, batch_size in ((1, 7), (3, 31)):
        monkeypatch.setattr(workers, "THREADS", threads)
        monkeypatch.setattr(workers.POOL, "executor", ThreadPoolExecutor(threads))
        analysis = swcrt.Analysis(trial, **options)
        while not analysis.done:
            analysis.step(batch_size)
        pd.testing.assert_frame_equal(analysis.result.permuted, expected.permuted, check_exact=True)
        pd.testing.assert_frame_equal(analysis.result.table, expected.table, check_exact=True)


@pytest.mark.skipif("fork" not in get_all_start_methods(), reason="This system cannot fork")
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_forked_process_can_analyse_and_send_back_its_result():
    trial = load("reference/seven_clusters.csv")
    expected = swcrt.analyze(trial, EVERY, permutations=19)
    with get_context("fork").Pool(1) as pool:
        found = pool.apply_async(swcrt.analyze, (trial, EVERY), {"permutations": 19}).get(timeout=120)
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)


def test_a_method_does_not_depend_on_its_company():
    trial = load("reference/irregular.csv")
    together = swcrt.analyze(trial, permutations=99).table
    pd.testing.assert_series_equal(swcrt.analyze(trial, ["ENS"], permutations=99).table.loc["ENS"], together.loc["ENS"])


@pytest.mark.parametrize(("name", "more"), [("fourteen_clusters", 100), ("continuous", 100)])
def test_adding_permutations_equals_asking_for_them_at_first(name, more):
    trial, methods = load(f"reference/{name}.csv"), ["NPWP", "CO-2"]
    analysis = swcrt.Analysis(trial, methods=methods, permutations=49)
    analysis.step()
    analysis.step(20)
    assert analysis.result.tests["assignments"].tolist() == [20, 20] and 0 < analysis.progress < 1
    analysis.add_permutations(more)
    pd.testing.assert_frame_equal(
        analysis.finish().table, swcrt.analyze(trial, methods, permutations=49 + more).table, check_exact=True
    )


@pytest.mark.parametrize(
    "options",
    [
        {"level": 95},
        {"permutations": -1},
        {"permutations": 9.5},
        {"seed": -1},
        {"contrast": "odds"},
        {"alternative": "both"},
        {"lag": -1},
        {"covariates": ["age"]},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(DataError):
        swcrt.analyze(load("reference/seven_clusters.csv"), **options)


def test_counts_have_no_odds_ratio():
    with pytest.raises(DataError, match="no odds"):
        swcrt.analyze(load("reference/rates.csv"), contrast="odds_ratio")
