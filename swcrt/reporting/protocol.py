"""A planned trial in words: a paragraph for its protocol and analysis plan.

Risks and correlations are worked out from the scenario, and are those of the population that was drawn.
"""

import numpy as np

from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Units, format_number
from swcrt.core.cells import MAX_PERIODS
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.wording import counted, listed
from swcrt.reporting.prose import about_the_interval, in_words
from swcrt.simulation.closed_forms import NOTABLE_SHARE, truncated_share
from swcrt.simulation.planning import PlannedTrial, SimulatedPower
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.sequences import TRANSITION
from swcrt.version import __version__

_SCALES_OF_THE_ICC = {
    "binary": " on the scale of proportions",
    "count": " for one unit of person-time",
    "continuous": "",
}


def format_power(power: float) -> str:
    """No trial is sure to succeed, so rounding never gives 100%."""
    return "over 99%" if power > 0.99 else f"{power:.0%}"


def _short(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}".replace("-", "−")


def count_sequences(scenario: Scenario) -> int:
    return len(np.unique(np.column_stack([scenario.starts, scenario.measured]), axis=0))


def people_in_words(scenario: Scenario, amount: float) -> str:
    if scenario.outcome == "count":
        return f"{_short(amount, 7)} units of person-time"
    return counted(amount, "person", "people")


def total_in_words(scenario: Scenario) -> str:
    """All that the trial will measure."""
    total = float(scenario.sizes.sum())
    if scenario.person_correlation and scenario.outcome != "count":
        return counted(total, "observation")
    return people_in_words(scenario, total)


def means_in_words(scenario: Scenario) -> str:
    """Such as 'a risk of 40% on control and 30% with the intervention (risk difference −10.00 percentage points)'."""
    units, link = Units(scenario.outcome, scenario.contrast), CONTRASTS[scenario.contrast].link
    means = np.array([scenario.population_mean(treated) for treated in (False, True)])
    # A mean may be large beside the difference that matters.
    digits = 6 if scenario.outcome == "continuous" else 3
    percent = "%" if scenario.outcome == "binary" else ""
    control, treated = (_short(units.cell_scale * mean, digits) + percent for mean in means)
    with np.errstate(divide="ignore"):
        effect = float(np.diff(link(means))[0])
    return (
        f"a {units.measure} of {control} on control and {treated} with the intervention "
        f"({units.name.lower()} {units.with_unit(effect)})"
    )


def _design(scenario: Scenario, lag: int) -> list[str]:
    (clusters, periods), sizes = scenario.shape, scenario.sizes
    layout = (
        f"The trial will randomise {clusters} clusters to {count_sequences(scenario)} sequences over {periods} periods"
    )
    if not sizes.all():
        layout += f", with {np.count_nonzero(sizes):,} of the {sizes.size:,} cluster-periods measured"
    amount = people_in_words(scenario, scenario.size)
    if scenario.size_spread or np.ptp(sizes[sizes > 0]):
        amount = f"on average {amount}"
    if scenario.size_spread:
        amount += f" (coefficient of variation between clusters {_short(scenario.size_spread)})"
    sampling = "followed as a cohort" if scenario.person_correlation else "sampled afresh in each period"
    return [
        f"{layout}.",
        f"Each cluster-period will have {amount}, {sampling}, making {total_in_words(scenario)} in all.",
        *about_the_design(scenario, lag),
    ]


def about_the_design(scenario: Scenario, lag: int) -> list[str]:
    """What the power rests on, and a planner might not expect."""
    sentences, counts = [], np.unique(scenario.starts, return_counts=True)[1]
    if np.ptp(counts):
        sentences.append(f"The sequences are unequal, with {listed(counts, most=MAX_PERIODS)} clusters.")
    if lag := max(lag, scenario.lag):
        sentences.append(
            f"Estimates will leave out {counted(lag, 'transition period')} after each start, but outcomes must still "
            "be measured then: the power assumes it."
        )
    if any(row.count(TRANSITION) > scenario.lag for row in scenario.design or ()):
        sentences.append("Transition periods that only some sequences have are taken to be unmeasured.")
    return sentences


def _analysis(scenario: Scenario, settings: Settings) -> list[str]:
    method, units = settings.methods[0], Units(scenario.outcome, scenario.contrast)
    test = {
        "permutation": "permutation test",
        "wald": "Wald test",
        "robust": "t test with a cluster-robust variance",
        "studentized": "permutation test on the estimate over its jackknife error",
        "jackknife": "t test with a jackknife variance that leaves out each cluster in turn",
    }[str(method.inference)]
    sides = "two-sided" if settings.alternative == "two-sided" else "one-sided"
    return [
        f"The primary analysis will use {in_words(method)}, with a {sides} {test} at the "
        f"{100 * (1 - settings.level):g}% level.",
        f"Its estimand is the {units.name.lower()}, taken as {method.estimand_in_words}.",
        about_the_interval(method),
    ]


def _correlations(scenario: Scenario) -> list[str]:
    icc = f"a within-period intracluster correlation of {_short(scenario.icc)}{_SCALES_OF_THE_ICC[scenario.outcome]}"
    if scenario.outcome == "count":
        icc = f"a coefficient of variation of {_short(scenario.cv)} between clusters' rates, which is {icc}"
    if scenario.drift_sd:
        icc += f" (from {_short(scenario.icc_in(0))} in the first period to {_short(scenario.icc_in(-1))} in the last)"
    cac = f"a cluster autocorrelation of {_short(scenario.cac)}"
    if scenario.cluster_memory < 1 or scenario.drift_sd:
        cac += " between neighbouring periods that decays with the time between them"
    correlations = [icc, cac]
    if scenario.person_correlation:
        correlations.append(f"a correlation of {_short(scenario.person_correlation)} between a person's outcomes")
    return correlations


def _assumptions(scenario: Scenario) -> list[str]:
    assumed = [means_in_words(scenario)]
    if scenario.outcome == "continuous":
        assumed.append(f"a standard deviation of {_short(scenario.person_sd, 4)} within a cluster-period")
    before = ", before any time trend," if np.any(scenario.trend_grid) else ""
    sentences = [f"We assumed{before} {listed(assumed + _correlations(scenario))}."]
    if scenario.contrast == "odds_ratio":
        within = Units(scenario.outcome, scenario.contrast).format(float(scenario.typical_effects.mean()))
        sentences.append(f"Those figures are for the whole population; within a cluster the odds ratio is {within}.")
    return sentences


def _effect_features(scenario: Scenario) -> list[str]:
    features = []
    if scenario.has_constant_effect:
        features.append("an immediate and constant effect")
    if scenario.onset:
        features.append(f"an effect that is full from treated period {scenario.onset + 1}")
    if scenario.fade:
        features.append(f"a loss of {_short(100 * scenario.fade)}% of the effect in each later period")
    if scenario.effect_sd:
        features.append(f"an effect that differs by cluster ({_spread(scenario, scenario.effect_sd)})")
    if scenario.effect_by_size:
        features.append(
            f"a change of {_short(100 * scenario.effect_by_size)}% in the effect as a cluster's size doubles"
        )
    if scenario.effect_by_calendar:
        change = _short(100 * scenario.effect_by_calendar)
        features.append(f"a change of {change}% in the effect from the first period to the last")
    return features


def _spread(scenario: Scenario, sd: float) -> str:
    units = Units(scenario.outcome, scenario.contrast)
    return f"standard deviation {_short(units.link_scale * sd)} {units.link_unit}"


def _features(scenario: Scenario) -> str:
    trends = len(set(scenario.trends)) if scenario.trend_spread else 1
    if not np.any(scenario.trend_grid):
        features = ["no time trend"]
    elif trends == 1:
        features = ["one time trend shared by all clusters"]
    else:
        features = [f"{trends} different time trends"]
    if scenario.drift_sd:
        features.append(f"a drift in each cluster ({_spread(scenario, scenario.drift_sd)} a period)")
    features += _effect_features(scenario)
    if scenario.skew:
        features.append(f"cluster levels with a skewness of {_short(scenario.skew)}")
    if scenario.tail_df:
        features.append(f"random effects from t on {scenario.tail_df:g} degrees of freedom")
    if (share := truncated_share(scenario)) > NOTABLE_SHARE:
        features.append(f"about {share:.0%} of cluster-periods at the limit of what is possible")
    return f"The simulations had {listed(features, most=len(features))}."


def _findings(planned: PlannedTrial) -> list[str]:
    settings = planned.study.settings
    power, low, high = (format_number(100 * share, 1) for share in (planned.power, *planned.power_limits))
    how = f"swcrt {__version__}, seed {settings.seed}"
    if settings.permutes:
        how += f", up to {settings.permutations:,} permutations each"
    sentences = [
        f"In {len(planned.study.estimates):,} simulated trials ({how}), the power was {power}% (95% Monte Carlo "
        f"interval {low}% to {high}%)."
    ]
    if planned.null is not None:
        null = SimulatedPower.of(planned.null)
        sentences.append(
            f"In {null.trials:,} with no effect, the type I error was {format_number(100 * null.power, 1)}%."
        )
    return sentences


def protocol_paragraph(planned: PlannedTrial) -> str:
    scenario, settings = planned.scenario, planned.study.settings
    return " ".join(
        [
            *_design(scenario, settings.lag or 0),
            *_analysis(scenario, settings),
            *_assumptions(scenario),
            _features(scenario),
            *_findings(planned),
        ]
    )
