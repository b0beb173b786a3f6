"""The Methods section of a manuscript. It says what was done in this analysis, and nothing that was not."""

from collections.abc import Mapping, Sequence

import numpy as np

from swcrt.analysis.caveats import measurement_follows_the_start, methods_that_match
from swcrt.analysis.checks.messages import CHECKS
from swcrt.analysis.design import describe_count
from swcrt.analysis.methods import AnyMethod, Ensemble, Method, is_standard
from swcrt.analysis.outcomes import OutcomesResult
from swcrt.analysis.result import Result
from swcrt.analysis.units import format_level
from swcrt.core.assignments import count_assignments
from swcrt.core.jackknife import jackknife_degrees_of_freedom
from swcrt.core.trial import Trial
from swcrt.core.wording import counted, grouped, listed, noun_for, quoted
from swcrt.reading.recipe import as_labels
from swcrt.reporting import prose
from swcrt.reporting.prose import in_full, in_words, paragraph
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.reporting.sources import References
from swcrt.version import __version__

_REGRESSIONS = {"binary": "logistic", "count": "Poisson", "continuous": "linear"}
_TYPES = {"binary": "binary", "count": "a count of events", "continuous": "continuous"}


def _names(methods: list[AnyMethod]) -> str:
    return in_full(method.name for method in methods)


def _list_of_phrases(items: list[str]) -> str:
    """For items that are long, or have commas of their own."""
    if len(items) == 1:
        return items[0]
    if len(items) == 2:
        return f"{items[0]}, and {items[1]}"
    return f"{'; '.join(items[:-1])}; and {items[-1]}"


# The design and the outcomes


def design_in_words(result: Result) -> str:
    trial = result.grid.trial
    kind = "stepped wedge trial"
    if trial.is_cohort or trial.persons is not None:
        kind = f"{trial.sampling} {kind}"
    allocated = "allocated"
    if trial.strata:
        allocated += f", within {counted(len(set(trial.strata)), 'stratum', 'strata')},"
    sequences, lost = counted(len(set(trial.starts.tolist())), "sequence"), result.lost_clusters
    sentence = (
        f"In this {kind}, {counted(len(trial.clusters) + len(lost), 'cluster')} were {allocated} to "
        f"{'sequences' if lost else sequences} of crossover from control to "
        f"{result.units.names.intervention or 'the intervention'} over {counted(len(trial.periods), 'period')}"
    )
    if lost:
        sentence += (
            f". This analysis has no data from {len(lost):,} ({listed(lost)}), and the other {len(trial.clusters):,} "
            f"were in {sequences}"
        )
    if never := int((trial.starts == len(trial.periods)).sum()):
        sentence += f"; {counted(never, 'cluster')} stayed on control throughout"
    return f"{sentence}."


def _outcomes(results: OutcomesResult) -> str:
    primary, *secondary = results.analysed.values()
    trial, name = primary.grid.trial, primary.units.names.outcome
    subject = "The primary outcome" if len(results) > 1 else "The outcome"
    if name:
        subject += f", {name},"
    sentences = [
        f"{subject} was {_TYPES[trial.outcome]}, and its measure of effect was the {primary.units.name.lower()}."
    ]
    if secondary:
        each = [f"{result.units.names.outcome} ({result.units.name.lower()})" for result in secondary]
        opening = "The secondary outcome was" if len(each) == 1 else "The secondary outcomes were"
        sentences.append(f"{opening} {in_full(each)}.")
    sentences += _rows_used(results)
    sentences.append("We summarised the data for each cluster and period.")
    if not all(result.grid.trial.observed.all() for result in (primary, *secondary)):
        sentences.append("Cluster-periods with no data were left out, and not imputed.")
    if trial.outcome != "count" and trial.sizes is not None and trial.persons is None and not trial.is_cohort:
        sentences.append("People were not identified, so anyone who was seen in several periods counts in each.")
    if any(result.grid.trial.outcome == "count" for result in (primary, *secondary)):
        sentences.append(
            "Events in person-time, including any time to event, were analysed as a rate that is constant within a "
            "cluster-period; no Cox model was fitted."
        )
    return paragraph(*sentences)


def _for_outcomes(results: OutcomesResult, names: list[str]) -> str:
    """Such as ' for death and falls', unless that is all of them."""
    if len(names) == len(results.analysed):
        return ""
    return f" for {in_full(results[name].units.names.outcome for name in names)}"


def _condition(column: str, kept: Sequence[str]) -> str:
    if len(kept) == 1:
        return f"'{column}' was {quoted(kept)}"
    return f"'{column}' was one of {quoted(kept)}"


def _rows_used(results: OutcomesResult) -> list[str]:
    """A filter decides whom an outcome is about, so it belongs in the main text."""
    by_filter: dict[str, list[str]] = {}
    for name, result in results.analysed.items():
        where = result.grid.trial.recipe.get("where")
        if where and isinstance(where, Mapping):
            conditions = in_full(_condition(column, as_labels(kept)) for column, kept in where.items())
            by_filter.setdefault(conditions, []).append(name)
    return [
        f"The records that we used{_for_outcomes(results, names)} were those in which {conditions}."
        for conditions, names in by_filter.items()
    ]


def _has_losses(trial: Trial) -> bool:
    return trial.follow_up is not None and trial.follow_up.may_bias


def _first_stage(results: OutcomesResult) -> list[str]:
    """What was done to the people's rows before any method saw the cells."""
    trials = {name: result.grid.trial for name, result in results.analysed.items()}
    sentences = []
    for covariates in dict.fromkeys(trial.adjusted_for for trial in trials.values() if trial.adjusted_for):
        names = [name for name, trial in trials.items() if trial.adjusted_for == covariates]
        kinds = list(dict.fromkeys(_REGRESSIONS[trials[name].outcome] for name in names))
        regression = f"{kinds[0]} regression"
        if len(kinds) > 1:
            regression = f"regression ({in_full(kinds)}, as each outcome needed)"
        sentences.append(
            f"Every analysis{_for_outcomes(results, names)} was adjusted for {in_full(covariates)} in two stages: "
            f"{regression} with a fixed effect for each cluster-period, blind to allocation, standardised "
            "each summary to the whole sample, and the standardised summaries were then analysed. Any missing "
            "covariate took its mean and an indicator."
        )
    if names := [name for name, trial in trials.items() if trial.person_effects]:
        sentences.append(
            f"To allow for people who left or joined, the summaries{_for_outcomes(results, names)} were the "
            "cluster-period effects of a linear mixed model with a random intercept for each person, fitted by "
            "restricted maximum likelihood and blind to allocation. This assumes that leaving depended only on "
            "outcomes that had been observed."
        )
    if names := [name for name, trial in trials.items() if _has_losses(trial) and not trial.person_effects]:
        sentences.append(
            f"Each summary{_for_outcomes(results, names)} was of the people seen in that period, with no allowance "
            "for those who left or joined."
        )
    return sentences


def _corrections(results: OutcomesResult) -> list[str]:
    sentences = []
    for name, result in results.analysed.items():
        methods = result.settings.methods
        users = [method for method in methods if not all(leaf.entry.uses_raw_counts for leaf in method.leaves)]
        if users and (cells := len(result.corrected_cells)):
            only = "" if len(users) == len(methods) else f", in {_names(users)} only"
            sentences.append(
                f"A continuity correction of half an event made the ratio{_for_outcomes(results, [name])} finite in "
                f"{counted(cells, 'cluster-period')}{only}."
            )
    return sentences


# The estimators


def _leaves(methods: list[AnyMethod]) -> list[Method]:
    return list({leaf.name: leaf for method in methods for leaf in method.leaves}.values())


def _models(result: Result, leaves: list[Method]) -> list[str]:
    """A sentence for each model, which several methods may share."""
    sharing = grouped((leaf.assess(result.grid).model, leaf.name) for leaf in leaves)
    return [f"{in_full(names)} used {model}." for model, names in sharing.items() if model is not None]


def _synthetic_controls(result: Result) -> str:
    settings, covariates = result.settings, in_full(result.settings.covariates)
    matching = methods_that_match(settings)
    if not matching:
        return f"No method used the clusters' covariates ({covariates})." if covariates else ""
    sentence = f"The synthetic controls of {in_full(matching)} were matched on earlier periods"
    if covariates:
        sentence += f" and on the clusters' standardised {covariates}"
    if covariates and len(matching) < len(settings.methods):
        sentence += ", which no other method used"
    return f"{sentence}; among equally good matches, we took the weights of least norm."


def _unreviewed(leaves: list[Method]) -> list[str]:
    codes = sorted({leaf.code for leaf in leaves if not leaf.entry.sources})
    return [f"{code} is swcrt's own method, and has not been peer reviewed." for code in codes]


def _parts_of_a_named_ensemble(method: AnyMethod) -> str:
    """The words for a user's own ensemble already hold its parts."""
    if not (isinstance(method, Ensemble) and is_standard(method)):
        return ""
    return f"Its parts were {_list_of_phrases([in_words(part) for part, _ in method.shares])}."


def _primary_analysis(result: Result, references: References) -> str:
    method = result.methods[0].method
    return paragraph(
        f"The primary analysis used {in_words(method)}{references.cite_method(method)}.",
        f"It estimates {prose.estimand_of(method, result.grid)}.",
        _parts_of_a_named_ensemble(method),
        *_models(result, _leaves([method])),
        prose.about_the_odds_ratio(result),
    )


def _kinds_of_odds_ratio(result: Result, methods: list[AnyMethod]) -> str:
    if result.settings.contrast != "odds_ratio":
        return ""
    by_kind = grouped((prose.kind_of_odds_ratio(method), method) for method in methods)
    kinds = [f"{kind} by {_names(of_kind)}" for kind, of_kind in by_kind.items()]
    return f"The odds ratio is {', and '.join(kinds)}."


def _other_analyses(result: Result, references: References) -> str:
    primary, *others = result.settings.methods
    if not others:
        return ""
    described = {leaf.name for leaf in primary.leaves}
    each = [in_words(method) + references.cite_method(method) for method in others]
    opening = "As a sensitivity analysis" if len(others) == 1 else "As sensitivity analyses"
    return paragraph(
        f"{opening}, we used {_list_of_phrases(each)}.",
        *_models(result, [leaf for leaf in _leaves(others) if leaf.name not in described]),
        _kinds_of_odds_ratio(result, others),
    )


# Inference. Each kind says what its own intervals assume.


def _assignments_in_words(result: Result) -> str:
    settings, trial = result.settings, result.grid.trial
    possible = describe_count(count_assignments(trial, settings.allocations))
    pool = f"{possible} possible assignments of start periods to clusters"
    if settings.allocations is not None:
        pool = f"{possible} allocations that the restricted randomisation allowed"
    elif trial.strata:
        pool += " within strata"
    if result.assignments.exact:
        return f"all {pool}"
    return f"{len(result.assignments):,} random draws (seed {settings.seed}) from the {pool}"


def _by_permutation(result: Result, methods: list[AnyMethod], references: References) -> str:
    sentences = [
        f"For {_names(methods)}, p-values came from permutation tests over {_assignments_in_words(result)}, with the "
        f"estimate recomputed under each{references.cite(['paper'])}."
    ]
    if measurement_follows_the_start(result.grid.trial):
        sentences.append("Those tests are not exact, since measurement followed each cluster's start.")
    if result.settings.intervals:
        whose = "its" if len(methods) == 1 else "their"
        sentences.append(
            f"Inverting the tests gave {whose} confidence limits, which therefore assume that the effect is the same "
            "in every treated cluster-period."
        )
    return paragraph(*sentences)


def _by_robust_variance(result: Result, methods: list[AnyMethod], references: References) -> str:
    by_time = [method for method in methods if method.claims_own_average]
    constant = [method for method in methods if method not in by_time]
    depends, is_constant = "depends only on time on treatment", "does not change with time"
    over_time = depends if by_time else is_constant
    if by_time and constant:
        over_time = f"{depends} ({_names(by_time)}) or {is_constant} ({_names(constant)})"
    assessments = [found.assessment for found in result.methods if found.method in methods]
    degrees = sorted({assessment.degrees_of_freedom for assessment in assessments if assessment})
    return (
        f"For {_names(methods)}, inference used the bias-corrected cluster-robust variance "
        f"(CR3){references.cite(['mancl'])}, with a t distribution on {_degrees_of_freedom(*degrees)}. It allows any "
        "correlation within a cluster, but assumes that the effect is unrelated to a cluster's size, and that it "
        f"{over_time}."
    )


def _by_wald(result: Result, methods: list[AnyMethod], references: References) -> str:
    return (
        f"For {_names(methods)}, inference used the model's own standard error and the normal distribution (Wald). It "
        "assumes a constant effect, many clusters, and that the model's random effects are right."
    )


def _degrees_of_freedom(*numbers: float) -> str:
    """Methods differ in them only if one leaves out a whole cluster."""
    return f"{' or '.join(f'{number:,.0f}' for number in numbers)} {noun_for(max(numbers), 'degree')} of freedom"


def _the_jackknife(result: Result, references: References) -> str:
    clusters = len(result.jackknife_work().clusters)
    return (
        f"the jackknife, leaving out one cluster at a time{references.cite(['jackknife'])}, with a t distribution on "
        f"{_degrees_of_freedom(jackknife_degrees_of_freedom(clusters))}"
    )


_JACKKNIFE_ASSUMES = (
    "It assumes that clusters are independent and that the method is unbiased for its own average of the effects, "
    "but not that the effect is constant."
)


def _by_jackknife(result: Result, methods: list[AnyMethod], references: References) -> str:
    return f"For {_names(methods)}, inference used {_the_jackknife(result, references)}. {_JACKKNIFE_ASSUMES}"


def _the_studentized_test(result: Result, references: References) -> str:
    return (
        f"a studentized permutation test{references.cite(['studentized'])}, on the estimate divided by its jackknife "
        f"standard error, with both recomputed under each of {_assignments_in_words(result)}"
    )


_STUDENTIZED_HOLDS = (
    "Inverting that test gives an interval that is exact for a constant effect, and that holds in large samples for "
    "the method's own average of an effect that varies."
)


def _by_studentizing(result: Result, methods: list[AnyMethod], references: References) -> str:
    sentence = f"For {_names(methods)}, inference used {_the_studentized_test(result, references)}."
    if measurement_follows_the_start(result.grid.trial):
        return f"{sentence} It is not exact, since measurement followed each cluster's start."
    return f"{sentence} {_STUDENTIZED_HOLDS}"


_INFERENCES = {
    "permutation": _by_permutation,
    "robust": _by_robust_variance,
    "wald": _by_wald,
    "studentized": _by_studentizing,
    "jackknife": _by_jackknife,
}


def _inference(result: Result, references: References) -> str:
    tested = result.table["p_value"].dropna().index
    by_inference = grouped((method.inference, method) for method in result.settings.methods if method.name in tested)
    return paragraph(*(_INFERENCES[kind](result, methods, references) for kind, methods in by_inference.items()))


def _firmness(secondary: SecondaryAnalyses, references: References) -> str:
    if secondary.firmness is None:
        return ""
    second, sentences = secondary.firmness.if_effect_varies(), []
    if not secondary.result.methods[0].method.uses_jackknife and second.table["p_value"].notna().all():
        how, holds = _the_jackknife, _JACKKNIFE_ASSUMES
        if second.methods[0].method.permutes:
            how, holds = _the_studentized_test, _STUDENTIZED_HOLDS
        sentences = [
            f"In case the effect varied, we also tested the primary estimate by {how(second, references)}.",
            holds,
        ]
    return paragraph(*sentences, "We repeated the primary analysis without the cluster that moved its estimate most.")


def _sides(results: OutcomesResult) -> str:
    by_side = grouped((prose.SIDES[result.settings.alternative], name) for name, result in results.analysed.items())
    tests = _list_of_phrases([f"tests{_for_outcomes(results, names)} are {side}" for side, names in by_side.items()])
    return f"Intervals are at the {format_level(results.primary.settings.level)} level, and {tests}."


# What follows the primary outcome


def _changed_models(result: Result, primary: Result) -> str:
    """How an outcome's models differ from the primary outcome's, as its type or scale does. Empty if they do not."""
    sharing: dict[str, list[str]] = {}
    for leaf in _leaves(list(primary.settings.methods)):
        own, usual = leaf.assess(result.grid).model, leaf.assess(primary.grid).model
        if own is not None and own != usual:
            sharing.setdefault(own.apart_from(usual), []).append(leaf.name)
    return "; ".join(f"{in_full(names)} used {model}" for model, names in sharing.items())


def _secondary_outcomes(results: OutcomesResult, references: References) -> str:
    primary, *secondary = results.analysed.values()
    if not secondary:
        return ""
    by_change = grouped((_changed_models(result, primary), result.units.names.outcome) for result in secondary)
    sentences = ["Each secondary outcome was analysed in the same way."]
    sentences += [f"For {in_full(names)}, {change}." for change, names in by_change.items() if change]
    odds_ratios = [result for result in secondary if result.settings.contrast == "odds_ratio"]
    if odds_ratios and primary.settings.contrast != "odds_ratio":
        sentences.append(_kinds_of_odds_ratio(odds_ratios[0], list(primary.settings.methods)))
    if (tested := results.table["p_holm"].count()) > 1:
        sentences.append(
            f"Beside each p-value we give Holm's correction over the {tested} outcomes that were tested, the primary "
            f"one included{references.cite(['holm'])}; the intervals are not corrected."
        )
    return paragraph(*sentences)


def _subgroups(results: OutcomesResult) -> str:
    if not results.by_subgroup:
        return ""
    columns = in_full(subgroup.column for subgroup in results.by_subgroup)
    uncorrected = " These tests are not corrected for their number." if len(results.by_subgroup) > 1 else ""
    return (
        f"We estimated the effect on the primary outcome in each level of {columns}, by the primary method with a "
        "jackknife interval. Interaction was tested by an F test on the differences between levels, whose jackknife "
        f"covariance left each cluster out of all levels at once.{uncorrected}"
    )


def _checks_and_correlations(result: Result) -> str:
    sentences = []
    if checked := [f"whether {CHECKS[check].sought}" for check in result.checks["p_value"].dropna().index]:
        sentences.append(f"We tested {_list_of_phrases(checked)}.")
    if not np.isnan(result.correlations["cac"]):
        sentences.append(
            "Correlations came from a mixed model with random cluster and cluster-period intercepts and a constant "
            "effect, with a profile-likelihood interval for the cluster autocorrelation."
        )
    return paragraph(*sentences)


def methods_paragraphs(secondary: SecondaryAnalyses, results: OutcomesResult, references: References) -> list[str]:
    """`secondary` is that of the primary outcome. `references` gains each source that they cite."""
    result, left_out = results.primary, prose.transition(results.primary.grid)
    paragraphs = [
        paragraph(
            design_in_words(result), _outcomes(results), left_out and f"We left out {left_out}.", *_first_stage(results)
        ),
        _primary_analysis(result, references),
        paragraph(
            _other_analyses(result, references),
            _synthetic_controls(result),
            *_unreviewed(_leaves(list(result.settings.methods))),
            *_corrections(results),
        ),
        paragraph(_inference(result, references), _firmness(secondary, references), _sides(results)),
        paragraph(_secondary_outcomes(results, references), _subgroups(results)),
        paragraph(_checks_and_correlations(result), f"We used swcrt {__version__}."),
    ]
    return [text for text in paragraphs if text]
