"""The results table as people read it, and tables as spreadsheets open them."""

import pandas as pd

from swcrt.analysis.by_time import AVERAGE
from swcrt.analysis.caveats import methods_that_match
from swcrt.analysis.diagnostics import ModelChecks
from swcrt.analysis.result import MethodResult, Result
from swcrt.analysis.units import Units, capitalised, format_level, format_number, format_p
from swcrt.core.labels import as_text
from swcrt.reporting.prose import estimand_of, in_full, kind_of_odds_ratio, named, own_weights, title_of_measure
from swcrt.simulation.study import Study
from swcrt.version import __version__


def _permutations_used(result: Result, name: str) -> str:
    test = result.tests.loc[name]
    count = f"{test['assignments']:,}"
    if test["exact"]:
        return f"exact, all {count}" if result.is_exact else f"all {count}"
    if test["assignments"] < len(result.assignments):
        count += f" of {len(result.assignments):,} so far"
    return f"sampled, {count} (±{test['monte_carlo_error']:.3f})"


def inference_of(result: Result, found: MethodResult) -> str:
    """How a method was tested, in a few words."""
    if found.assessment is None:
        return "preparing"
    if not found.has_estimate:
        return "no estimate: see the notes"
    if found.method.inference == "wald":
        return "Wald"
    if found.method.inference == "robust":
        return f"robust t, {found.assessment.degrees_of_freedom:,.0f} df"
    if found.method.inference == "jackknife":
        return "jackknife"
    if not found.permuted.size:
        return "not run"
    used = _permutations_used(result, found.method.name)
    return f"studentized, {used}" if found.method.inference == "studentized" else used


def _figures(result: Result, table: pd.DataFrame) -> dict[str, list[str]]:
    """The columns of estimates, intervals and p-values for a table like `result.table`."""
    units = result.units
    intervals = map(units.format_interval, table["ci_low"], table["ci_high"])
    return {
        title_of_measure(result): [units.format(estimate) for estimate in table["estimate"]],
        f"{format_level(result.settings.level)} interval": list(intervals),
        "p": [format_p(p_value, result.test.alpha) for p_value in table["p_value"]],
    }


def _method_names(result: Result) -> list[str]:
    return [named(found.method) for found in result.methods]


def readable_table(result: Result) -> pd.DataFrame:
    """A row for each method, in the user's units."""
    columns = {"Method": _method_names(result), **_figures(result, result.table)}
    if result.grid.trial.unadjusted is not None:
        columns["Unadjusted"] = [result.units.format(estimate) for estimate in result.unadjusted]
    columns["Test"] = [inference_of(result, found) for found in result.methods]
    return pd.DataFrame(columns)


def jackknife_table(result: Result) -> pd.DataFrame:
    """Every method with its jackknife interval. It finishes their jackknives."""
    return pd.DataFrame({"Method": _method_names(result), **_figures(result, result.jackknife)})


def estimands_table(result: Result) -> pd.DataFrame:
    """What each method estimates, and on the odds ratio scale, whether that is for a cluster or the population."""
    methods = result.settings.methods
    columns = {
        "Method": _method_names(result),
        "Estimates": [capitalised(estimand_of(m, result.grid)) for m in methods],
    }
    if result.settings.contrast == "odds_ratio":
        columns["Odds ratio"] = [capitalised(kind_of_odds_ratio(method)) for method in methods]
    return pd.DataFrame(columns)


def own_weights_table(result: Result) -> pd.DataFrame:
    """Every factor that the user gave. It has no rows if there are none."""
    leaves = {leaf.name: leaf for method in result.settings.methods for leaf in method.leaves}
    rows = [
        (name, capitalised(what), f"{weight:g}")
        for name, leaf in leaves.items()
        for what, weight in own_weights(leaf).items()
    ]
    return pd.DataFrame(rows, columns=["Method", "For", "Factor"])


def time_weights_table(weights: pd.DataFrame) -> pd.DataFrame:
    """`weights` is times on treatment by methods."""
    percentages = (100 * weights.T).map(format_number, decimals=0)
    return percentages.rename(columns=str).rename_axis(index="Method", columns=None).reset_index()


def settings_table(result: Result) -> pd.DataFrame:
    """Only those that bore on this analysis."""
    settings = result.settings
    rows = {
        "Methods": "; ".join(f"{method.name}: {method.inference}" for method in settings.methods),
        "Contrast": settings.contrast,
        "Level": format_level(settings.level),
        "Alternative": settings.alternative,
    }
    if settings.permutes:
        rows |= {"Permutations asked for": f"{settings.permutations:,}", "Seed": str(settings.seed)}
    if settings.permutes and settings.allocations is not None:
        rows["Allowed allocations"] = f"a list of {len(settings.allocations.rows):,}"
    rows |= {"Lag": str(result.grid.lag), "Anticipation": str(settings.anticipation)}
    if settings.covariates:
        users = in_full(methods_that_match(settings)) or "no method"
        rows["Covariates of clusters"] = f"{', '.join(settings.covariates)}: used by {users}"
    if result.grid.trial.adjusted_for:
        rows["Covariates of people"] = f"{', '.join(result.grid.trial.adjusted_for)}: adjusted for in every method"
    rows["Version of swcrt"] = __version__
    return pd.DataFrame({"Setting": list(rows), "Value": list(rows.values())})


def full_table(result: Result) -> pd.DataFrame:
    """`result.table` at full precision, then the same in the user's units, and how each was tested."""
    units, table = result.units, result.table.copy()
    table["scale"] = f"log {units.name.lower()}" if units.is_ratio else units.name.lower()
    for column in ("estimate", "ci_low", "ci_high"):
        table[f"reported_{column}"] = units.shown(table[column])
    table["reported_as"] = units.title
    table["test"] = [inference_of(result, found) for found in result.methods]
    table["se_used_by_test"] = [found.method.inference != "permutation" for found in result.methods]
    if result.grid.trial.unadjusted is not None:
        table["unadjusted_estimate"] = result.unadjusted
    return table.reset_index()


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula is guarded."""
    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def terms_table(terms: pd.DataFrame, units: Units) -> pd.DataFrame:
    """The terms of one method's weighted mean, as numbers in the user's units."""
    shown = terms.drop(columns=["observed", "synthetic"], errors="ignore")
    if "estimate" in shown:
        shown["estimate"] = units.shown(shown["estimate"])
    if "se" in shown:
        shown["se"] *= units.link_scale
    shown["weight"] = 100 * shown["weight"]
    titles = {
        "estimate": units.name,
        "se": f"Robust error ({units.link_unit})",
        "weight": "Weight (%)",
        "mspe": "Misfit (MSPE)",
    }
    return shown.rename(columns=lambda name: titles.get(name, name.replace("_", " ").capitalize()))


def balance_table(balance: pd.DataFrame) -> pd.DataFrame:
    titles = {
        "covariate": "Covariate",
        "treated": "Treated clusters",
        "controls": "All controls",
        "synthetic": "Synthetic twins",
        "gap_before": "Mean gap to controls (SD)",
        "gap_after": "Mean gap to twin (SD)",
    }
    return balance.map(format_number).reset_index().rename(columns=titles)


def by_time_table(curves: dict[str, Result]) -> pd.DataFrame:
    """A curve's own average is left out, as it would rival the estimates under another weighting."""
    parts = []
    for terms, curve in curves.items():
        times = curve.table.drop(AVERAGE)
        batch = curve.grid.as_randomized()
        cells = [batch.time_on_treatment[0] == int(time) for time in times.index]
        columns = {
            "Curve": terms,
            "Periods on treatment": times.index,
            "Clusters": [f"{at_time.sum():,}" for at_time in cells],
            "With controls then": [f"{(at_time & batch.has_both_arms[0]).sum():,}" for at_time in cells],
        }
        parts.append(pd.DataFrame(columns | _figures(curve, times)))
    return pd.concat(parts, ignore_index=True)


def normality_table(checks: ModelChecks) -> pd.DataFrame:
    p_values = [format_p(p_value) for p_value in checks.normality]
    return pd.DataFrame({"Test of normal cluster effects": checks.normality.index, "p": p_values})


def influence_table(result: Result, left_out: pd.DataFrame) -> pd.DataFrame:
    """For each method, the range of its estimates and the cluster that moves it most."""
    units, rows = result.units, []
    for name, estimates in left_out.dropna(axis=1, how="all").items():
        whole = result.table.loc[name, "estimate"]
        cluster = (estimates - whole).abs().idxmax()
        spread = f"{units.format(estimates.min())} to {units.format(estimates.max())}"
        rows.append((name, units.format(whole), spread, cluster, units.format(estimates[cluster])))
    return pd.DataFrame(rows, columns=["Method", "All clusters", "Leaving one out", "Most influential", "Without it"])


def study_table(study: Study, null: Study) -> pd.DataFrame:
    """`null` is the same scenario with no effect."""
    units, details = Units(study.scenario.outcome, study.scenario.contrast), study.details

    def percent(rates: pd.Series) -> pd.Series:
        return (100 * rates).map(lambda rate: format_number(rate, decimals=1))

    columns = {
        "Power (%)": percent(details["rejection_rate"]) + null.rejects_too_often.map({True: " (inflated)", False: ""}),
        "Type I error (%)": percent(null.details["rejection_rate"]),
        "Coverage (%)": percent(details["coverage"]),
        "Bias": (units.link_scale * details["bias"]).map(lambda bias: format_number(bias, digits=2)),
        "SD": (units.link_scale * details["sd"]).map(format_number),
    }
    return pd.DataFrame(columns).rename_axis("Method").reset_index()
