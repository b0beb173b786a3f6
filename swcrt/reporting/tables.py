"""The results table as people read it, and tables as spreadsheets open them."""

import numpy as np
import pandas as pd

from swcrt.analysis.diagnostics import ModelChecks
from swcrt.analysis.result import MethodResult, Result
from swcrt.analysis.units import Units, format_level, format_number, format_p
from swcrt.core.labels import as_text
from swcrt.core.wording import continuing
from swcrt.simulation.study import Study
from swcrt.version import __version__


def inference_of(result: Result, found: MethodResult) -> str:
    if found.assessment is None:
        return "preparing"
    if np.isnan(found.estimate):
        return "no estimate: see the notes"
    if found.method.inference == "wald":
        return "Wald"
    if found.method.inference == "robust":
        return f"robust t, {found.assessment.degrees_of_freedom:,.0f} df"
    if not found.permuted.size:
        return "not run"
    test = result.tests.loc[found.method.name]
    if test["exact"]:
        return "exact, " * result.is_exact + f"all {test['assignments']:,}"
    part = "" if test["assignments"] == len(result.assignments) else f" of {len(result.assignments):,} so far"
    return f"sampled, {test['assignments']:,}{part} (±{test['monte_carlo_error']:.3f})"


def readable_table(result: Result) -> pd.DataFrame:
    units, alpha = result.units, result.test.alpha
    rows = [
        {
            "Method": found.method.name,
            "Description": found.method.label,
            units.title: units.format(row.estimate),
            f"{format_level(result.settings.level)} interval": units.format_interval(row.ci_low, row.ci_high),
            "p": format_p(row.p_value, alpha),
            "Test": inference_of(result, found),
        }
        for found, row in zip(result.methods, result.table.itertuples(), strict=True)
    ]
    table = pd.DataFrame(rows)
    if result.grid.trial.adjusted_for:
        table.insert(5, "Unadjusted", list(map(units.format, result.unadjusted)))
        table = table.rename(columns={units.title: f"Adjusted {continuing(units.title)}"})
    return table


def both_scales_table(result: Result, other: Result) -> pd.DataFrame:
    """The primary method of each, with the absolute effect first."""
    rows = []
    for found in sorted((result, other), key=lambda found: found.units.is_ratio):
        units, row = found.units, found.table.iloc[0]
        interval, p_value = units.format_interval(row.ci_low, row.ci_high), format_p(row.p_value, found.test.alpha)
        rows.append((units.title, units.format(row.estimate), interval, p_value))
    return pd.DataFrame(rows, columns=["Measure", "Estimate", f"{format_level(result.settings.level)} interval", "p"])


def time_weights_table(weights: pd.DataFrame) -> pd.DataFrame:
    shown = (100 * weights.T).round().add(0).map(format_number, decimals=0)  # adding 0 makes -0 plain
    return shown.rename(columns=str).rename_axis(index="Method", columns=None).reset_index()


def settings_table(result: Result) -> pd.DataFrame:
    settings, allowed = result.settings, result.settings.allocations
    rows = {
        "Methods": ", ".join(method.name for method in settings.methods),
        "Contrast": settings.contrast,
        "Level": format_level(settings.level),
        "Alternative": settings.alternative,
        "Permutations asked for": f"{settings.permutations:,}",
        "Seed": settings.seed,
        "Lag": result.grid.lag,
        "Anticipation": settings.anticipation,
        "Covariates matched on": ", ".join(settings.covariates) or "none",
        "Covariates adjusted for": ", ".join(result.grid.trial.adjusted_for) or "none",
        "Allowed allocations": "any" if allowed is None else f"a list of {len(allowed.rows):,}",
        "Version of swcrt": __version__,
    }
    return pd.DataFrame({"Setting": list(rows), "Value": list(map(str, rows.values()))})


def full_table(result: Result) -> pd.DataFrame:
    """`result.table` at full precision, then the same in the user's units, and how each was tested."""
    units, table = result.units, result.table.copy()
    table["scale"] = f"log {units.name.lower()}" if units.is_ratio else units.name.lower()
    for column in ("estimate", "ci_low", "ci_high"):
        table[f"reported_{column}"] = units.shown(table[column])
    table["reported_as"] = units.title
    table["test"] = [inference_of(result, found) for found in result.methods]
    table["se_used_by_test"] = [found.method.inference != "permutation" for found in result.methods]
    if result.grid.trial.adjusted_for:
        table["unadjusted_estimate"] = result.unadjusted
    return table.reset_index()


def to_csv(table: pd.DataFrame) -> str:
    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def terms_table(terms: pd.DataFrame, units: Units) -> pd.DataFrame:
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
    parts = [readable_table(curve).assign(Description=terms) for terms, curve in curves.items()]
    return pd.concat(parts, ignore_index=True).rename(columns={"Method": "Periods treated", "Description": "Curve"})


def normality_table(checks: ModelChecks) -> pd.DataFrame:
    return pd.DataFrame(
        {"Test of normal cluster effects": checks.normality.index, "p": map(format_p, checks.normality)}
    )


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
