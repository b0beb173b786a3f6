import cvxpy as cp
import numpy as np
import pytest

import swcrt
from swcrt.core import matching
from swcrt.solvers.kernels import simplex
from tests.literal import simplex_weights
from tests.trials import estimates, load


def solve(features):
    """Match row 0 to the others. Returns their weights and the kernel's MSPE, which is -1 if it is unsure."""
    count = len(features)
    targets = (np.arange(count) == 0).reshape(1, count, 1)
    mspe, record = np.empty(1), np.zeros((1, count))
    history, cells = np.full((1, count), features.shape[1]), np.empty((3, 1), dtype=np.int64)
    simplex.match_all(features, np.zeros((count, 1)), history, targets, ~targets, cells, np.empty(1), mspe, record)
    return record[0, 1:], mspe[0]


def problem(kind, seed):
    rng = np.random.default_rng(seed)
    shape = (rng.choice([2, 3, 7, 14, 60]), rng.integers(1, 9))
    features = rng.normal(size=shape)
    if kind == "tied":
        features = rng.integers(0, 4, shape) / 10
    elif kind == "duplicated":
        features = features[rng.integers(0, min(3, shape[0]), shape[0])]
    elif kind == "collinear":
        features = np.outer(features[:, 0], rng.normal(size=shape[1]))
        features[0] += rng.normal(size=shape[1])
    elif kind == "outside":
        features[0] += 10
    elif kind == "constant":
        features[:] = 0.3
    return features * 10.0 ** rng.integers(-6, 7)


KINDS = ["random", "tied", "duplicated", "collinear", "outside", "constant"]


@pytest.mark.parametrize("kind", KINDS)
def test_against_cvxpy(kind):
    for seed in range(25):
        features = problem(kind, seed)
        weights, mspe = solve(features)
        gaps = (features[1:] - features[0]).T
        assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
        assert mspe == pytest.approx(np.mean((gaps @ weights) ** 2), abs=1e-12 * np.mean(gaps**2))
        gaps = gaps / (np.abs(gaps).max() or 1)
        v = cp.Variable(weights.size, nonneg=True)
        best = cp.Problem(cp.Minimize(cp.norm(gaps @ v)), [cp.sum(v) == 1]).solve(cp.CLARABEL)
        assert np.linalg.norm(gaps @ weights) <= best + 1e-6
        # Among weights that fit as well, none has a smaller norm.
        least = cp.Problem(cp.Minimize(cp.sum_squares(v)), [cp.sum(v) == 1, gaps @ v == gaps @ weights]).solve(
            cp.CLARABEL
        )
        assert weights @ weights <= least + 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_against_scipy_nnls_and_in_any_order(kind):
    for seed in range(200):
        features = problem(kind, seed)
        weights, mspe = solve(features)
        assert mspe >= 0
        np.testing.assert_allclose(weights, simplex_weights((features[1:] - features[0]).T), atol=2e-5)
        np.testing.assert_allclose(solve(np.vstack([features[:1], features[:0:-1]]))[0][::-1], weights, atol=2e-5)


def test_a_problem_that_cannot_be_certified_is_flagged():
    assert solve(np.array([[0.0, 0], [1, np.inf], [2, 1]]))[1] == -1


def test_cvxpy_takes_over_when_the_check_fails(monkeypatch):
    trial, methods = load("reference/irregular.csv"), ["SC-1", "SC-2", "COSC-2"]
    expected, kernel, calls = estimates(trial, methods), simplex.match_all, []

    def unsure(*arguments):
        kernel(*arguments)
        synthetic, mspe = arguments[-3:-1]
        synthetic[mspe >= 0], mspe[mspe >= 0] = 99, -1

    fallback = matching.match_with_cvxpy
    monkeypatch.setattr(simplex, "match_all", unsure)
    monkeypatch.setattr(matching, "match_with_cvxpy", lambda *arguments: calls.append(1) or fallback(*arguments))
    np.testing.assert_allclose(swcrt.analyze(trial, methods, permutations=0).table["estimate"], expected, atol=1e-5)
    assert calls
