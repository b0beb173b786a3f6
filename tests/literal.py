"""The method rules written out term by term, sharing no code with the package: slow, and easy to check."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls
from scipy.special import logit

LINKS = {"difference": lambda y: y, "ratio": np.log, "odds_ratio": logit}


def simplex_weights(gaps):
    """`gaps` has a column for each donor."""
    gaps = gaps / (np.sqrt((gaps**2).sum(axis=0).mean()) or 1)
    count = gaps.shape[1]
    stacked = np.vstack([np.ones(count), gaps, 1e-5 * np.eye(count)])
    x = nnls(stacked, np.eye(len(stacked))[0], maxiter=10_000)[0]
    return x / x.sum()


class Literal:
    def __init__(self, values, starts, contrast="difference", lag=0, anticipation=0, covariates=()):
        self.y, self.starts, self.h = values, starts, LINKS[contrast]
        self.lag, self.anticipation, self.covariates = lag, anticipation, covariates
        self.clusters, self.periods = range(values.shape[0]), values.shape[1]

    def on_control(self, i, j):
        return self.starts[i] == self.periods or j < self.starts[i] - self.anticipation

    def on_treatment(self, i, j):
        return j >= self.starts[i] + self.lag

    def changes(self, gap):
        linked = self.h(self.y)
        return np.array(
            [[row[j] - row[j - gap] if j >= gap else np.nan for j in range(self.periods)] for row in linked]
        )

    def npwp(self, scheme="inverse_variance"):
        terms = []
        for j in range(self.periods):
            treated, control = (
                np.array([self.y[i, j] for i in self.clusters if state(i, j) and not np.isnan(self.y[i, j])])
                for state in (self.on_treatment, self.on_control)
            )
            if treated.size and control.size:
                freedom = treated.size + control.size - 2
                squares = treated.var() * treated.size + control.var() * control.size
                variance = squares / freedom if freedom and squares > 1e-20 else np.nan
                terms.append(
                    (
                        self.h(treated.mean()) - self.h(control.mean()),
                        1 / (1 / treated.size + 1 / control.size),
                        variance,
                    )
                )
        if not terms:
            return np.nan
        values, harmonic, variances = np.array(terms).T
        variances = np.nan_to_num(variances, nan=1 if np.isnan(variances).all() else np.nanmean(variances))
        weights = {"equal": None, "harmonic": harmonic, "inverse_variance": harmonic / variances}[scheme]
        return np.average(values, weights=weights)

    def crossover(self, include_treated, harmonic):
        gap, terms = self.lag + self.anticipation + 1, []
        changes = self.changes(gap)
        for j in range(gap, self.periods):
            known = [i for i in self.clusters if not np.isnan(changes[i, j])]
            crossing = [changes[i, j] for i in known if self.starts[i] + self.lag == j]
            staying = [
                changes[i, j]
                for i in known
                if self.on_control(i, j) or (include_treated and self.on_treatment(i, j - gap))
            ]
            if crossing and staying:
                terms.append(
                    (
                        np.mean(crossing) - np.mean(staying),
                        1 / (1 / len(crossing) + 1 / len(staying)) if harmonic else 1,
                    )
                )
        return np.average([t[0] for t in terms], weights=[t[1] for t in terms]) if terms else np.nan

    def synthetic_terms(self, on_changes):
        """(cluster, period, effect, MSPE or NaN)."""
        matched = self.changes(1) if on_changes else self.y
        outcome = self.changes(self.lag + self.anticipation + 1) if on_changes else self.y
        columns = [column[~np.isnan(column)] for column in matched.T]
        spread = np.sqrt(np.mean(np.concatenate([column - column.mean() for column in columns if column.size]) ** 2))
        extra = np.array([spread * (x - x.mean()) / x.std() for x in self.covariates]).reshape(-1, len(matched)).T
        terms = []
        for i, j in product(self.clusters, range(self.periods)):
            wanted = j == self.starts[i] + self.lag if on_changes else self.on_treatment(i, j)
            controls = [m for m in self.clusters if self.on_control(m, j) and not np.isnan(outcome[m, j])]
            if not wanted or np.isnan(outcome[i, j]) or not controls:
                continue
            history = [k for k in range(self.periods) if self.on_control(i, k) and not np.isnan(matched[i, k])]
            features = np.hstack([extra, matched[:, history]])
            donors = [m for m in controls if features.shape[1] and not np.isnan(features[m]).any()]
            twin, mspe = outcome[controls, j].mean(), np.nan
            if donors:
                gaps = (features[donors] - features[i]).T
                weights = simplex_weights(gaps)
                twin, mspe = (
                    weights @ outcome[donors, j],
                    max(np.mean((gaps @ weights) ** 2), 1e-6 * np.nanvar(matched)),
                )
            terms.append((i, j, outcome[i, j] - twin if on_changes else self.h(outcome[i, j]) - self.h(twin), mspe))
        return terms

    def synthetic(self, on_changes, by_fit):
        terms = self.synthetic_terms(on_changes)
        if not terms or not by_fit:
            return np.mean([term[2] for term in terms]) if terms else np.nan
        cohorts = []
        for start in {self.starts[term[0]] for term in terms}:
            effects, mspe = np.array([term[2:] for term in terms if self.starts[term[0]] == start]).T
            cohorts.append(
                np.average(effects, weights=1 / np.nan_to_num(mspe, nan=1 if np.isnan(mspe).all() else np.nanmax(mspe)))
            )
        return np.mean(cohorts)

    def all_methods(self):
        found = {"NPWP": self.npwp()}
        for k in (1, 2):
            found[f"SC-{k}"], found[f"COSC-{k}"] = self.synthetic(False, k == 2), self.synthetic(True, k == 2)
            found[f"CO-{k}"], found[f"CO-{k + 2}"] = self.crossover(False, k == 2), self.crossover(True, k == 2)
        return found | {"ENS": (found["SC-2"] + found["CO-2"]) / 2}

    def adapt(self, sizes, strata):
        """With dense matrices over all the cells at once."""
        cells = [
            (i, j)
            for i, j in product(self.clusters, range(self.periods))
            if not np.isnan(self.y[i, j]) and (self.on_control(i, j) or self.on_treatment(i, j))
        ]
        cluster, period = np.array(cells).T
        effects = np.unique(strata[cluster] * self.periods + period, return_inverse=True)[1]
        design = np.column_stack([np.eye(effects.max() + 1)[effects], [self.on_treatment(*cell) for cell in cells]])
        y, noise = self.h(self.y)[cluster, period], (1 / sizes / np.nanmedian(1 / sizes))[cluster, period]

        def fit(shared, evenness):
            blocks = [shared[np.ix_(period[cluster == i], period[cluster == i])] for i in np.unique(cluster)]
            precision = np.linalg.inv(block_diag(*blocks) + np.diag(evenness + (1 - evenness) * noise))
            information = design.T @ precision @ design
            coefficients = np.linalg.solve(information, design.T @ precision @ y)
            residuals, freedom = y - design @ coefficients, len(y) - design.shape[1]
            squares = residuals @ precision @ residuals
            loglik = (
                np.linalg.slogdet(precision)[1] - np.linalg.slogdet(information)[1] - freedom * np.log(squares)
            ) / 2
            return coefficients[-1], loglik, precision, residuals / np.sqrt(squares / freedom)

        kernel = np.exp(-(np.subtract.outer(*[np.arange(self.periods)] * 2) ** 2) / 8)
        grid = [(a + r * kernel, c) for a, r, c in product((0, 0.3, 1, 3, 10), (0, 1, 3, 10), (0, 0.8))]
        logliks = np.array([fit(*candidate)[1] for candidate in grid])
        weights = np.exp(logliks - logliks.max())
        shared, evenness = (np.average([g[k] for g in grid], axis=0, weights=weights) for k in (0, 1))
        _, _, precision, residuals = fit(shared, evenness)
        surprise = np.zeros_like(shared)
        for i in np.unique(cluster):
            own, score = cluster == i, (precision @ residuals)[cluster == i]
            expected = precision[np.ix_(own, own)] * (1 - 1 / np.sum(strata == strata[i]))
            surprise[np.ix_(period[own], period[own])] += np.outer(score, score) - expected
        return fit(shared + 0.75 * shared @ surprise @ shared / (len(strata) - len(set(strata))), evenness)[0]
