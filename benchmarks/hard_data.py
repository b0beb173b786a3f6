"""Level and coverage on simulated data that the app's simulator does not draw.

python -m benchmarks.hard_data [sparse] [dropout] [skewed] [bias] [--trials N]
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import swcrt

TRUE_RATE_RATIO = 0.5
WILD = 20  # An estimate this many times too large or too small is wild, unless its own interval covers the truth.
LEVEL = 0.05


def sparse_months(seed: int) -> swcrt.Trial:
    """Monthly counts of a rare event in 12 clusters: about 75 events over 36 months, or 60 over 24."""
    rng = np.random.default_rng(seed)
    months, step, expected = (36, 6, 0.23) if seed % 2 else (24, 3, 0.27)
    sequences = 4 if seed % 2 else 6
    cluster, month = np.indices((12, months))
    treated = month >= step * (1 + cluster % sequences)
    exposure = np.round(1000 * rng.lognormal(0, 0.3, (12, 1)) * rng.uniform(0.9, 1.1, cluster.shape))
    rate = expected / 1000 * rng.lognormal(0, 0.3, (12, 1)) * TRUE_RATE_RATIO**treated
    columns = {"cluster": cluster, "period": month + 1, "treated": treated, "exposure": exposure}
    columns["events"] = rng.poisson(rate * exposure)
    return swcrt.Trial.from_cells(pd.DataFrame({name: grid.ravel() for name, grid in columns.items()}))


def cohort_with_dropout(seed: int, binary: bool = False, leaving: float = 1.0) -> pd.DataFrame:
    """25 people in each of 12 clusters, with no effect. On treatment, those who last scored high are likelier to leave.

    The continuous outcome has an ICC of 0.02, a CAC of 0.8, and a correlation of 0.8 within people.
    """
    rng = np.random.default_rng(seed)
    clusters, people, periods = shape = (12, 25, 5)
    treated = np.arange(periods) > np.arange(clusters)[:, None] // 3
    if binary:
        risk = expit(-1 + rng.normal(0, 0.3, (clusters, 1, 1)) + rng.normal(0, 2, (clusters, people, 1)))
        outcome = (rng.random(shape) < risk).astype(int)
        score = 2.0 * outcome - 1
    else:
        variances = {(clusters, 1, 1): 0.016, (clusters, 1, periods): 0.004, (clusters, people, 1): 0.784, shape: 0.196}
        score = np.sum(np.broadcast_arrays(*(rng.normal(0, v**0.5, size) for size, v in variances.items())), axis=0)
        outcome = 130 + 10 * score
    chance = leaving * np.where(treated[:, None, 1:], expit(-2 + 1.5 * score[:, :, :-1]), 0.03)
    has_left = np.zeros(shape, dtype=bool)
    has_left[:, :, 1:] = (rng.random(chance.shape) < chance).cumsum(axis=2) > 0
    i, k, j = np.nonzero(~has_left)
    rows = {"cluster": i + 1, "person": i * people + k + 1, "period": j + 1, "treated": treated[i, j].astype(int)}
    return pd.DataFrame(rows | {"outcome": outcome[i, k, j]})


def skewed_and_growing(seed: int, treated_size: int = 15) -> swcrt.Trial:
    """A log-normal outcome with no effect in 24 clusters, whose cells grow from 5 people on treatment."""
    rng = np.random.default_rng(seed)
    cells = []
    for cluster, level in enumerate(rng.normal(0, 0.2, 24)):
        for period in range(7):
            treated = period > cluster // 4
            outcomes = rng.lognormal(level, 1.2, treated_size if treated else 5)
            cells.append((cluster, period, treated, outcomes.mean(), outcomes.size, outcomes.std(ddof=1)))
    return swcrt.Trial.from_cells(pd.DataFrame(cells, columns=["cluster", "period", "treated", "outcome", "n", "sd"]))


# The risk, the odds ratio, the people in a control cell and in a treated one, and the spread of clusters' log sizes.
RARE_OUTCOMES = {
    "2% risk, 50 a cell, odds ratio 0.5": (0.02, 0.5, 50, 50, 0),
    "1% risk, very unequal clusters, odds ratio 0.5": (0.01, 0.5, 100, 100, 1),
    "5% risk, no effect, 20 a cell on control and 60 treated": (0.05, 1, 20, 60, 0),
    "5% risk, 100 a cell, odds ratio 0.5": (0.05, 0.5, 100, 100, 0),
    "30% risk, 100 a cell, odds ratio 0.5": (0.3, 0.5, 100, 100, 0),
}


def rare_outcome(seed: int, setting: str) -> swcrt.Trial:
    """A binary outcome in 24 clusters over 5 periods."""
    rng, (risk, odds_ratio, on_control, on_treatment, spread) = np.random.default_rng(seed), RARE_OUTCOMES[setting]
    cluster, period = np.indices((24, 5))
    treated = period > cluster // 6
    sizes = np.ceil(np.where(treated, on_treatment, on_control) * rng.lognormal(0, spread, (24, 1))).astype(int)
    risks = expit(logit(risk) + rng.normal(0, 0.3, (24, 1)) + np.log(odds_ratio) * treated)
    columns = {
        "cluster": cluster,
        "period": period,
        "treated": treated,
        "events": rng.binomial(sizes, risks),
        "n": sizes,
    }
    return swcrt.Trial.from_cells(pd.DataFrame({name: grid.ravel() for name, grid in columns.items()}))


def bias(trials: int) -> None:
    for setting, (_, odds_ratio, *_) in RARE_OUTCOMES.items():
        drawn = (rare_outcome(seed, setting) for seed in range(trials))
        results = [swcrt.analyze(trial, "ENS", contrast="odds_ratio", permutations=0) for trial in drawn]
        true_bias = np.mean([result.methods[0].estimate for result in results]) - np.log(odds_ratio)
        found = np.nanmean([result.bias_of("ENS").mean_estimate - result.bias_of("ENS").effect for result in results])
        warned = np.mean([any("is biased" in note for note in result.notes) for result in results])
        print(f"{setting}: ENS's bias is {true_bias:+.2f}, the check finds {found:+.2f}, and {warned:.1%} are warned")


def sparse(trials: int) -> None:
    truth = np.log(TRUE_RATE_RATIO)
    found = pd.concat(swcrt.analyze(sparse_months(seed), "ETI", contrast="ratio").table for seed in range(trials))
    fitted = found.dropna()
    errors, covers = fitted["estimate"] - truth, (fitted["ci_low"] <= truth) & (truth <= fitted["ci_high"])
    far = errors.abs() > np.log(WILD)
    print(f"Sparse months, ETI: {len(fitted)} of {trials} fitted; bias {errors.mean():+.3f}; cover {covers.mean():.1%}")
    print(f"  {far.sum()} off by over {WILD} times, of which {(far & ~covers).sum()} miss the truth")
    print(f"  Rate ratios run from {np.exp(fitted['estimate'].min()):.3g} to {np.exp(fitted['estimate'].max()):.3g}")


def dropout(trials: int) -> None:
    methods: list = ["ETI", swcrt.Method("ENS", inference="jackknife")]
    for outcome in ("continuous", "binary"):
        for person_effects in (False, True):
            rejected, correlations = [], []
            for seed in range(trials):
                rows = cohort_with_dropout(seed, binary=outcome == "binary")
                result = swcrt.analyze(swcrt.read_trial(rows, person="person", person_effects=person_effects), methods)
                rejected.append(result.table["p_value"] <= LEVEL)
                correlations.append(result.correlations["icc_within"])
            levels = ", ".join(f"{name} {level:.1%}" for name, level in pd.DataFrame(rejected).mean().items())
            print(f"Drop-out, {outcome}, person_effects={person_effects}: {levels}; ICC {np.nanmean(correlations):.3f}")


def skewed(trials: int) -> None:
    for treated_size in (15, 5):
        results = [swcrt.analyze(skewed_and_growing(k, treated_size), "ETI", contrast="ratio") for k in range(trials)]
        level = np.mean([result.table["p_value"].iloc[0] <= LEVEL for result in results])
        warned = np.mean([any("is biased" in note for note in result.notes) for result in results])
        print(
            f"Ratio of skewed means, 5 to {treated_size} people: ETI rejects {level:.1%}, and {warned:.1%} are warned"
        )


STUDIES: dict[str, Callable[[int], None]] = {"sparse": sparse, "dropout": dropout, "skewed": skewed, "bias": bias}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--trials", type=int, default=1000)
    arguments = parser.parse_args()
    for name in arguments.studies:
        STUDIES[name](arguments.trials)
