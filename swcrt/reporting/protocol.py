"""A paragraph on power for a protocol, made from a simulation study."""

import numpy as np

from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.units import Units, format_number
from swcrt.core.wording import counted, listed
from swcrt.simulation.closed_forms import NOTABLE_SHARE, hussey_hughes_power, ignored_by_formula, truncated_share
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.study import Study
from swcrt.version import __version__


def format_power(power: float) -> str:
    """No trial is sure to succeed, so rounding never gives 100%."""
    return "over 99%" if power > 0.99 else f"{power:.0%}"


def _short(value: float) -> str:
    return f"{float(f'{value:.4g}'):,.10g}".replace("-", "−")


def _design(scenario: Scenario, lag: int) -> str:
    clusters, periods = scenario.shape
    sizes = scenario.sizes
    patterns = np.column_stack([scenario.starts, scenario.measured])
    text = (
        f"The trial will randomise {clusters} clusters to {len(np.unique(patterns, axis=0))} sequences over "
        f"{periods} periods"
    )
    if not sizes.all():
        text += f", with {np.count_nonzero(sizes):,} of the {sizes.size:,} cluster-periods measured"
    text += "."
    is_average = scenario.size_spread or np.ptp(sizes[sizes > 0])
    amount = f"{'on average ' * bool(is_average)}{_short(scenario.size)}"
    if scenario.outcome == "count":
        text += f" Each cluster-period will have {amount} units of person-time"
    else:
        text += f" Each cluster-period will have {amount} people"
    if scenario.size_spread:
        text += f" (coefficient of variation between clusters {_short(scenario.size_spread)})"
    text += ", followed as a cohort." if scenario.person_correlation else ", sampled afresh in each period."
    if lag:
        text += f" The analysis will leave out {counted(lag, 'transition period')} after each start."
    return text


def _outcome(scenario: Scenario) -> str:
    units, noun = Units(scenario.outcome, scenario.contrast), {"binary": "risk", "count": "rate"}
    percent = "%" * (scenario.outcome == "binary")
    baseline, target = (_short(units.cell_scale * mean) + percent for mean in (scenario.baseline, scenario.target))
    assumed = [
        f"a {noun.get(scenario.outcome, 'mean')} of {baseline} on control and {target} with the intervention "
        f"({units.name.lower()} {units.with_unit(scenario.effect)})"
    ]
    if scenario.outcome == "continuous":
        assumed.append(f"a standard deviation of {_short(scenario.person_sd)} within a cluster-period")
    scale = {"binary": " on the scale of proportions", "count": " for one unit of person-time"}
    assumed.append(
        f"a within-period intracluster correlation of {_short(scenario.icc)}{scale.get(scenario.outcome, '')}"
    )
    assumed.append(f"a cluster autocorrelation of {_short(scenario.cac)}")
    if scenario.person_correlation:
        assumed.append(f"a correlation of {_short(scenario.person_correlation)} between a person's outcomes")
    return f"We assumed {listed(assumed)}."


def _departures(scenario: Scenario) -> str:
    units, trends = Units(scenario.outcome, scenario.contrast), len(set(scenario.trends))

    def spread(sd: float) -> str:
        return f"standard deviation {_short(units.link_scale * sd)} {units.link_unit}"

    features = {
        "no time trend": not np.any(scenario.trend_grid),
        "one time trend shared by all clusters": trends == 1 and np.any(scenario.trend_grid),
        f"{trends} different time trends": trends > 1,
        f"a drift in each cluster ({spread(scenario.drift_sd)} a period)": scenario.drift_sd,
        "an immediate and constant effect": not (scenario.onset or scenario.fade or scenario.effect_sd),
        f"an effect that is full from treated period {scenario.onset + 1}": scenario.onset,
        f"a loss of {_short(100 * scenario.fade)}% of the effect in each later period": scenario.fade,
        f"an effect that differs by cluster ({spread(scenario.effect_sd)})": scenario.effect_sd,
        f"cluster levels with a skewness of {_short(scenario.skew)}": scenario.skew,
        f"random effects from t on {scenario.tail_df or 0:g} degrees of freedom": scenario.tail_df,
    }
    return f"The simulations had {listed((text for text, present in features.items() if present), most=12)}."


def _test(method: AnyMethod, study: Study) -> str:
    kinds = {
        "permutation": f"permutation test (up to {study.settings.permutations:,} permutations)",
        "wald": "Wald test",
        "robust": "t test with a cluster-robust variance",
    }
    sides = "two-sided" if study.settings.alternative == "two-sided" else "one-sided"
    return f"{sides} {kinds[method.inference]} at the {100 * (1 - study.settings.level):g}% level"


def protocol_paragraph(study: Study, null: Study, name: str) -> str:
    """For the method of this name. `null` is the same scenario with no effect."""
    scenario, settings, found = study.scenario, study.settings, study.details.loc[name]
    method, lag = next(method for method in settings.methods if method.name == name), settings.lag or 0
    power, low, high = (format_number(100 * found[f"rejection_rate{end}"], 1) for end in ("", "_low", "_high"))
    size = format_number(100 * null.details.loc[name, "rejection_rate"], 1)
    sentences = [
        _design(scenario, lag),
        _outcome(scenario),
        _departures(scenario),
        f"The analysis was {name} ({method.label[0].lower()}{method.label[1:]}), with a {_test(method, study)}.",
        f"In {len(study.estimates):,} simulated trials (swcrt {__version__}, seed {settings.seed}), its power was "
        f"{power}% (95% Monte Carlo interval {low}% to {high}%), and its type I error was {size}%.",
    ]
    if found["failed_trials"]:
        sentences.append(f"The power leaves out {counted(found['failed_trials'], 'trial')} that gave no estimate.")
    if (share := truncated_share(scenario)) > NOTABLE_SHARE:
        sentences.append(
            f"About {share:.0%} of cells were truncated to the valid range, which shrinks the effect and ICC."
        )
    if null.rejects_too_often[name]:
        sentences.append("That type I error is inflated, so the power is overstated.")
    if method.inference == "permutation" and scenario.measurement_follows_start:
        sentences.append("Because measurement follows each cluster's start, the permutation test is not exact.")
    formula = hussey_hughes_power(scenario, settings.level, lag)
    if not np.isnan(formula) and settings.alternative == "two-sided":
        ignored = ignored_by_formula(scenario)
        sentences.append(
            f"For a mixed model with known variances, the formula of Hussey and Hughes gives {format_power(formula)}"
            + (f", ignoring {listed(ignored)}." if ignored else ".")
        )
    return " ".join(sentences)
