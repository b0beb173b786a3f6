"""What the public calls, command lines and links answer.

To pin a release, run this file with that release's swcrt first on the path, and keep what it prints.
"""

import contextlib
import inspect
import io
import json
from dataclasses import replace
from pathlib import Path

import pandas as pd

import swcrt
from swcrt.cli import main

APP_ROOT = Path(swcrt.__file__).parents[1]
REFERENCE = Path(__file__).parents[1] / "reference"
STRATIFIED, TUBERCULOSIS, PEOPLE = (
    str(APP_ROOT / "data" / f"simulated_{name}.csv") for name in ("stratified", "tuberculosis", "people")
)


def numbers(table):
    """Columns of plain numbers, by label."""
    table = pd.DataFrame(table).select_dtypes(["number", "bool"]).astype(float)
    return {"index": list(map(str, table.index))} | {str(name): column.tolist() for name, column in table.items()}


def signatures():
    """For each public callable, its parameters in order, with their kinds and defaults."""
    callables = {name: getattr(swcrt, name) for name in swcrt.__all__ if name != "DataError"}
    of_scenarios = ("paper", "like", "draw", "with_target", "with_correlations")
    callables |= {f"Scenario.{name}": getattr(swcrt.Scenario, name) for name in of_scenarios}
    callables |= {f"Analysis.{name}": getattr(swcrt.Analysis, name) for name in ("step", "finish", "add_permutations")}
    return {
        name: [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(function).parameters.values()]
        for name, function in callables.items()
    }


def calls():
    trial = swcrt.read_trial(STRATIFIED, covariates=["deprivation"])
    result = swcrt.analyze(trial, contrast="odds_ratio", permutations=99, covariates=["deprivation"])
    late = swcrt.Method("SC-1", name="late", time_weights={1: 0})
    own = [late, swcrt.Ensemble([(late, 2), ("CO-3", 1)], name="Mix"), "ADAPT"]
    term, checks = result.terms("SC-2").iloc[0], swcrt.check_model(result, "CPI")
    scenario = replace(swcrt.Scenario.paper(2, 4, -0.4), clusters=8, per_step=2, onset=1, effect_sd=0.1)
    study = swcrt.simulate(scenario, ["MEM-a", "CO-3", "ENS"], trials=8, permutations=39, seed=3)
    like = swcrt.Scenario.like(trial, "odds_ratio")
    tables = {
        "table": result.table,
        "tests": result.tests,
        "permuted": result.permuted.head(3),
        "terms": result.terms("SC-2"),
        "cell_weights": result.cell_weights("MEM"),
        "donors": result.donors("SC-2", term["cluster"], term["period"]),
        "balance": result.balance("SC-2"),
        "own": swcrt.analyze(trial, own, permutations=99, lag=1, alternative="less", level=0.9, seed=4).table,
        "by_time": swcrt.effect_by_time(trial, permutations=39).table,
        "by_time_npwp": swcrt.effect_by_time(trial, "NPWP", permutations=39).table,
        "leave_one_out": swcrt.leave_one_out(result).head(2),
        "cluster_effects": checks.cluster_effects,
        "normality": checks.normality,
        "study": study.details,
        "study_table": study.table,
        "true_effect": [study.true_effect, scenario.true_effect(1), scenario.icc],
        "like": [like.effect, like.cluster_sd, like.cell_sd, like.baseline, like.size],
        "like_draw": like.draw(1, 2).values[:2],
    }
    for outcome, contrast in (("count", "ratio"), ("continuous", "difference")):
        tables[f"draw_{outcome}"] = scenario.on_scale(outcome, contrast).draw(2).values[:2]
    for name, contrast in (("rates", "ratio"), ("continuous", "difference"), ("irregular", "ratio")):
        tables[name] = swcrt.analyze(
            swcrt.read_trial(REFERENCE / f"{name}.csv"), contrast=contrast, permutations=39
        ).table
    tables |= robust_methods() | people() | planning() | of_release_0_3()
    return {name: numbers(table) for name, table in tables.items()}


def robust_methods():
    equal = swcrt.Method("ETI", name="equal", weighting="equal", time_weights={1: 0})
    methods = ["ETI", equal, "CPI-r", "GEE", "GDID", swcrt.Method("GDID", name="both", weighting="both")]
    tables = {}
    for path, contrast in (
        (STRATIFIED, "difference"),
        (TUBERCULOSIS, "odds_ratio"),
        (REFERENCE / "rates.csv", "ratio"),
        (REFERENCE / "continuous.csv", "difference"),
        (REFERENCE / "irregular.csv", "ratio"),
    ):
        trial, name = swcrt.read_trial(path), Path(path).stem
        result = swcrt.analyze(trial, methods, contrast=contrast, permutations=39)
        tables[f"robust, {name}"] = result.table
        tables[f"checks, {name}"] = result.checks
        tables[f"correlations, {name}"] = result.correlations
        tables[f"terms of ETI, {name}"] = result.terms("ETI")
        tables[f"curve of ETI, {name}"] = swcrt.effect_by_time(trial, "ETI", contrast=contrast).table
    return tables


def people():
    trial = swcrt.read_trial(PEOPLE, adjust_for=["age"])
    result = swcrt.analyze(trial, ["ENS", "CPI-r"], permutations=39)
    return {"adjusted": result.table, "unadjusted": result.unadjusted, "baseline": trial.baseline}


def planning():
    design = ["0t11..", ".0t11.", "..0t11", "...0t1"]
    staircase = swcrt.Scenario(clusters=12, design=design, size=50, baseline=0.4, person_correlation=0.3)
    planned = staircase.with_target(0.3).with_correlations(icc=0.05, cac=0.8)
    return {
        "planned": [planned.effect, planned.cluster_sd, planned.cell_sd],
        "planned_draw": planned.draw(1).values[:2],
        "planned_study": swcrt.simulate(planned, ["CPI-r", "ETI", "GEE"], trials=6, seed=1).table,
    }


def of_release_0_3():
    trial = swcrt.Trial.from_cells(pd.read_csv(STRATIFIED), covariates=["deprivation"], lag=1)
    methods = ["CO-2", swcrt.Method("ENS", inference="jackknife"), swcrt.Method("GDID", weighting="both")]
    result = swcrt.analyze(trial, methods, permutations=39)
    columns = {"Delirium": {"outcome": "Delirium"}, "Died": {"outcome": "Died"}}
    workbook = APP_ROOT / "data" / "simulated_hospitals.xlsx"
    outcomes = swcrt.read_outcomes(workbook, columns, subgroups={"Sex": None, "Age": [80]}, group_dates="month")
    results = swcrt.analyze_outcomes(outcomes, "CO-2", contrast={"Died": "ratio"}, permutations=39)
    planned = (
        swcrt.Scenario(clusters=16, per_step=4, size=50, baseline=0.4).with_target(0.3).with_correlations(0.05, 0.8)
    )
    found = swcrt.sample_size(planned, "CO-2", trials=32)
    return {
        "from cells": result.table,
        "jackknife": result.jackknife,
        "jackknife of one": result.jackknife_of(["CO-2"]),
        "outcomes": results.table,
        "subgroups": results.subgroups,
        "power": [swcrt.power(planned, code, lag=lag) for code in ("CPI-r", "ETI", "CO-2") for lag in (0, 1)],
        "sample size": [found.scenario.clusters, found.power],
    }


COMMANDS = {
    "analyze": ["analyze", TUBERCULOSIS, "--permutations", "39"],
    "analyze with options": [
        *("analyze", STRATIFIED, "--contrast", "ratio", "--methods", "ENS,MEM-a", "CO-1", "--permutations", "59"),
        *("--level", "0.9", "--alternative", "less", "--seed", "2", "--lag", "1", "--anticipation", "0"),
        *("--cluster", "cluster", "--period", "period", "--treated", "treated", "--events", "events", "--n", "n"),
        *("--stratum", "", "--covariates", "deprivation", "--where", "stratum=Rural", "stratum=Urban"),
        *("--treated-values", "1", "--rows", "cells", "--decimal", ".", "--no-day-first", "--no-intervals"),
    ],
    "analyze people": ["analyze", PEOPLE, "--adjust-for", "age", "--methods", "ETI", "CO-2", "--permutations", "39"],
    "analyze by the jackknife": ["analyze", TUBERCULOSIS, "--inference", "jackknife", "--methods", "ENS", "MEM-a"],
    "simulate a plan": [
        *("simulate", "--clusters", "12", "--design", "0t11../.0t11./..0t11/...0t1", "--size", "50"),
        *("--baseline", "0.4", "--target", "0.3", "--icc", "0.05", "--cac", "0.8", "--methods", "CPI-r"),
        *("--trials", "6"),
    ],
    "simulate": [
        *("simulate", "--simulation", "1", "--scenario", "3", "--effect", "-0.1", "--clusters", "8"),
        *("--per-step", "2", "--trends", "0,0.1/0,0.2", "--trials", "6", "--permutations", "39", "--methods", "CO-3"),
    ],
}


def _printed(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        assert main(arguments) == 0
    return out.getvalue()


def commands():
    return {
        f"{name}, as {form}": numbers(read(io.StringIO(_printed([*arguments, "--format", form]))).set_index("method"))
        for name, arguments in COMMANDS.items()
        for form, read in (("csv", pd.read_csv), ("json", pd.read_json))
    }


def flags():
    words = {
        command: _printed([command, "--help"]).split() for command in ("analyze", "simulate", "power", "sample-size")
    }
    return {name: sorted({word.strip(",") for word in words[name] if word.startswith("--")}) for name in words}


def _visit(page, **query):
    from streamlit.testing.v1 import AppTest

    app = AppTest.from_file(str(APP_ROOT / "app.py"), default_timeout=120)
    app.query_params.update(query)
    return app.switch_page(f"pages/{page}.py").run().session_state


def links():
    tables = {}
    for example in ("tuberculosis", "well_behaved", "diverging", "continuous", "stratified"):
        state = _visit("4_Results", example=example, permutations="39", run="1")
        tables[example] = state["workspace"].run.analysis.result.table.loc[["ENS", "NPWP", "CO-2", "MEM"]]
        tables[f"{example}, primary"] = state["workspace"].run.analysis.result.table.head(1)
    for example in ("two_trends", "building", "people"):
        state = _visit("4_Results", example=example, permutations="39", run="1")
        tables[example] = state["workspace"].run.analysis.result.table.loc[["ENS", "NPWP", "CO-2", "MEM", "ETI"]]
    query = {"contrast": "ratio", "alternative": "less", "permutations": "59", "seed": "3", "lag": "1", "run": "1"}
    state = _visit("4_Results", example="diverging", methods="CO-3,MEM-a", **query)
    tables["options"] = state["workspace"].run.analysis.result.table
    study = {"trials": "6", "permutations": "39", "run": "1"}
    for name, query in {
        "what if": {},
        "what if, changed": {"simulation": "2", "scenario": "2", "effect": "-0.4", "onset": "1", "methods": "CO-2"},
    }.items():
        tables[name] = _visit("5_What_if", **study, **query)["what_if"].study.simulations[0].study.table
    state = _visit("4_Results", example="building", methods="ENS,CO-2", inference="jackknife")
    tables["jackknife"] = state["workspace"].run.analysis.result.table
    query = {"method": "ETI", "weighting": "equal", "vary": "size", "trials": "32", "power": "0.7", "lag": "1"}
    plan = {"clusters": "20", "per_step": "4", "baseline": "0.3", "target": "0.15", "icc": "0.02", "cac": "0.9"}
    found = _visit("5_What_if", use="size", **query, **plan)["sizing"].answer.work.result
    tables["sizing"] = [found.scenario.size, found.power]
    return {name: numbers(table) for name, table in tables.items()}


if __name__ == "__main__":
    print(json.dumps({kind.__name__: kind() for kind in (signatures, flags, calls, commands, links)}))
