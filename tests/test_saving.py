"""Editing, saving, and everything that users download."""

import io
import json
import os
import re
import runpy
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt import DataError, Ensemble, Method
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names, Units, format_number, format_p
from swcrt.core.notes import Kind
from swcrt.examples import EXAMPLES, load_example, path_of
from swcrt.reading import read_allocations
from swcrt.reporting.script import python_script
from swcrt.reporting.tables import full_table, to_csv
from swcrt.saving.dataset import Dataset, Truth
from swcrt.saving.file import FORMAT_VERSION, OutcomeChoices, Saved, restore, save
from tests.trials import ROOT, as_means, assert_same_trial, load, random_cells

SAMPLES = ROOT / "tests" / "samples"
AWKWARD = ["=1+1", "<b>x</b>", "[a](b)", "'''\"\"\"\\", "{x} $y$ :smile:", "é", "007"]


def edit(dataset, row, column, value):
    cells = dataset.cells.copy()
    cells.loc[row, column] = value
    return dataset.edited(cells)


def every_feature():
    cells = random_cells(0, (1, 2, 3, 1, 2, 3, 4), periods=6, absent=0.05)
    number = cells["cluster"].str[1:].astype(int)
    cells = cells.assign(cluster=np.take(AWKWARD, number - 1), stratum=number > 3, beds=number**2)
    trial = replace(swcrt.read_trial(cells, covariates="beds"), lag=1)
    own = Method(
        "SC-2",
        name="=SUM(1)<i>",
        weighting="equal",
        period_weights={3: 2},
        cluster_weights={"=1+1": 0.5},
        time_weights={2: 3},
    )
    rng = np.random.default_rng(0)
    allowed = [
        dict(zip(trial.clusters, starts + 1, strict=True))
        for starts in (trial.starts, *(rng.permutation(trial.starts) for _ in range(60)))
    ]
    settings = Settings(
        methods=[own, "MEM-a", "ADAPT", Ensemble([(own, 1), ("CO-3", 2)], name="Mix")],
        contrast="odds_ratio",
        permutations=39,
        level=0.9,
        alternative="less",
        seed=4,
        covariates=["beds"],
        allocations=allowed,
    )
    dataset = edit(Dataset.of(trial, "<script>alert(1)</script>", simulated=True), 0, "events", 9)
    return Saved(dataset, settings, frozenset({"by_time", "diagnostics"}), Names("<b>care</b> & {{ 7 }}", '=2+2 "\x07'))


def analysed(saved):
    return swcrt.analyze(saved.dataset.trial, **vars(saved.settings))


@pytest.mark.parametrize(
    "name",
    [
        "reference/irregular.csv",
        "reference/continuous.csv",
        "reference/rates.csv",
        "trials/haines_wards.xlsx",
        "trials/heart_health_now.xlsx",
    ],
)
def test_a_trial_survives_the_grid_and_the_saved_file(name):
    restored = restore(save(Saved(Dataset.of(load(name), name), Settings()))).dataset.trial
    assert_same_trial(restored, load(name))
    assert restored.notes == load(name).notes


def test_saving_restores_settings_edits_and_results():
    saved = every_feature()
    restored = restore(save(saved))
    assert (restored.names, restored.settings, restored.extras, restored.dataset.edits) == (
        saved.names,
        saved.settings,
        saved.extras,
        saved.dataset.edits,
    )
    assert restored.dataset.trial.lag == 1
    pd.testing.assert_frame_equal(analysed(restored).table, analysed(saved).table, check_exact=True)


def test_a_version_1_file_still_opens_whole():
    """Never regenerate these samples: they stand for files that users hold."""
    restored = restore((SAMPLES / "simulated_version_1.swcrt.json").read_bytes())
    expected = pd.read_csv(SAMPLES / "simulated_version_1_results.csv", index_col="method")
    assert set(restored.dataset.trial.clusters) == set(AWKWARD)
    assert (restored.extras, restored.dataset.edits) == ({"by_time", "diagnostics"}, (((0, "events", 9),),))
    pd.testing.assert_frame_equal(analysed(restored).table, expected, atol=1e-3)


def test_a_version_2_file_still_opens_whole():
    restored = restore((SAMPLES / "simulated_version_2.swcrt.json").read_bytes())
    expected = pd.read_csv(SAMPLES / "simulated_version_2_results.csv", index_col="method")
    trial = restored.dataset.trial
    assert (trial.adjusted_for, trial.persons, trial.sampling) == (("age", "severity"), 240, "closed cohort")
    assert trial.recipe["person"] == "id" and "960" in trial.receipt[0] and len(trial.baseline) == 30
    assert restored.names == Names("rapid testing", "death")
    result = analysed(restored)
    pd.testing.assert_frame_equal(result.table.assign(unadjusted=result.unadjusted), expected, atol=1e-3)


def test_the_outcomes_of_a_version_3_file_keep_the_direction_that_they_shared():
    document = json.loads((SAMPLES / "simulated_version_3.swcrt.json").read_text(encoding="utf-8"))
    document["settings"]["alternative"], document["secondary"] = "less", {}
    sides = restore(json.dumps(document)).by_outcome["alternative"]
    assert len(sides) > 1 and set(sides.values()) == {"less"}


def test_a_version_3_file_still_opens_whole():
    restored = restore((SAMPLES / "simulated_version_3.swcrt.json").read_bytes())
    expected = pd.read_csv(SAMPLES / "simulated_version_3_results.csv", index_col=0)
    results = all_analysed(restored)
    found = pd.concat([results.table, results.subgroups.droplevel("column")]).select_dtypes(float)
    pd.testing.assert_frame_equal(found, expected, atol=1e-3, check_names=False)
    trial = restored.dataset.trial
    assert trial.person_effects and trial.person_variance > 0 and trial.follow_up.lost == 16
    assert [method.inference for method in restored.settings.methods] == ["jackknife", "permutation"]
    assert restored.choices["Falls"] == OutcomeChoices("ratio", Names("exercise", "falls", "day", 1000))
    assert "no column 'absent'" in results.table.loc["Unread", "note"]


def test_a_version_4_file_still_opens_whole():
    restored = restore((SAMPLES / "simulated_version_4.swcrt.json").read_bytes())
    expected = pd.read_csv(SAMPLES / "simulated_version_4_results.csv", index_col="method")
    pd.testing.assert_frame_equal(analysed(restored).table, expected, atol=1e-3)
    assert restored.dataset.trial.consecutive_periods


def cohort_that_some_leave():
    rng = np.random.default_rng(0)
    people = pd.DataFrame(product(range(4), range(24), range(3)), columns=["cluster", "person", "period"])
    people["treated"] = people["period"] > people["cluster"] % 2
    people["id"] = 100 * people["cluster"] + people["person"]
    people["sex"] = np.where(people["person"] % 2, "female", "male")
    own_level = rng.normal(0, 5, 400)[people["id"]]
    people["score"] = np.round(50 + own_level + 2 * people["treated"] + rng.normal(0, 3, len(people)))
    people["falls"], people["days"] = rng.poisson(1, len(people)), 30
    return people[(people["period"] < 2) | (people["person"] > 3)].drop(columns="person")


def cohort_with_outcomes():
    """With all that version 3 added to the saved file."""
    given = {
        "Score": {"outcome": "score", "exposure": False, "person_effects": True},
        "Falls": {"events": "falls", "exposure": "days"},
        "Unread": {"outcome": "absent"},
    }
    outcomes = swcrt.read_outcomes(cohort_that_some_leave(), given, subgroups=["sex"], person="id")
    saved = Saved(
        replace(Dataset.of_outcomes(outcomes, "A simulated cohort", simulated=True), truth=Truth("difference", 2.0)),
        Settings([Method("ENS", inference="jackknife"), "CO-1"]),
        names=Names("exercise"),
        secondary={"Falls": OutcomeChoices("ratio", Names("", "falls", "day", 1000))},
        settles_itself=True,
    )
    return outcomes, saved


def all_analysed(saved):
    return swcrt.analyze_outcomes(saved.dataset.outcomes, **vars(saved.settings) | saved.by_outcome)


def test_every_outcome_and_subgroup_survives_saving_with_its_notes():
    outcomes, saved = cohort_with_outcomes()
    restored = restore(save(saved))
    assert replace(restored, dataset=saved.dataset) == saved and restored.dataset.truth == saved.dataset.truth
    assert restored.dataset.outcomes["Falls"].messages == outcomes["Falls"].messages
    assert_same_trial(restored.dataset.trial, outcomes.primary)
    for name in ("follow_up", "person_effects", "person_variance", "residual_variance"):
        assert getattr(restored.dataset.trial, name) == getattr(outcomes.primary, name)
    found, expected = (
        all_analysed(restored),
        swcrt.analyze_outcomes(outcomes, saved.settings.methods, **saved.by_outcome),
    )
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)
    pd.testing.assert_frame_equal(found.subgroups, expected.subgroups, check_exact=True)
    assert found.subgroups["p_interaction"].notna().all()


def test_what_cannot_follow_an_edit_is_set_aside_aloud_until_it_is_undone():
    saved = cohort_with_outcomes()[1]
    of_an_outcome = all_analysed(replace(saved, dataset=edit(saved.dataset, 0, "outcome", 40)))
    assert (
        of_an_outcome.table.loc["Falls", "note"] == "" and of_an_outcome.subgroups["note"].str.contains("edited").all()
    )
    assert "not adjusted for who left or joined" in of_an_outcome.primary.cautions[0].text
    edited = edit(saved.dataset, 4, "treated", True)
    assert "design was edited" in edited.outcomes.problems["Falls"]
    assert edited.true_effect("difference", 0) is None and edited.undone().true_effect("difference", 0) == 2
    assert list(edited.undone().outcomes.problems) == ["Unread"]


def test_a_method_named_before_swcrt_had_that_name_opens_whole():
    restored = restore((SAMPLES / "own_method_named_eti.swcrt.json").read_bytes())
    assert restored.settings.methods[0] == Method("SC-1", name="ETI", time_weights={1: 0})
    assert restore(save(restored)).settings == restored.settings and not restored.settles_itself
    under_another_name = replace(restored.settings, methods=[Method("SC-1", name="Later", time_weights={1: 0}), "CO-2"])
    np.testing.assert_array_equal(
        analysed(restored).table, analysed(replace(restored, settings=under_another_name)).table
    )


def test_old_notes_get_their_kinds():
    document = json.loads((SAMPLES / "simulated_version_2.swcrt.json").read_bytes())
    document["data"]["notes"] = ["These data are simulated.", "Check: a doubt.", "A remark."]
    notes = restore(json.dumps(document)).dataset.trial.messages
    assert [note.kind for note in notes] == [Kind.BOOKKEEPING, Kind.DOUBT, Kind.REMARK]
    assert list(map(str, notes)) == document["data"]["notes"]


def test_no_text_in_a_saved_file_or_in_a_files_name_escapes_cleaning():
    clean = save(cohort_with_outcomes()[1])
    dirty = re.sub("(Falls|female|exercise|simulated cohort|CO-1)", r"\1\\u001b\\u202e\\ufffe", clean)
    assert dirty != clean and save(restore(dirty)) == clean
    assert Dataset.of(swcrt.Scenario().draw(), os.fsdecode(b"caf\xe9\x1b.csv")).name == "caf\ufffd.csv"


def test_damaged_and_newer_files_are_refused():
    text = save(every_feature())
    document = json.loads(text)
    outside = document | {"data": document["data"] | {"edits": [[[999, "events", 1]]]}}
    for content in (text[:500], "[]", "{}", json.dumps(document | {"data": 3}), json.dumps(outside)):
        with pytest.raises(DataError, match="damaged"):
            restore(content)
    with pytest.raises(DataError, match="newer"):
        restore(json.dumps(document | {"version": FORMAT_VERSION + 1}))


ODDITIES = [
    None,
    True,
    -1,
    0,
    10**400,
    1e308,
    0.5,
    float("inf"),
    float("nan"),
    "",
    "x",
    "\ud800",
    [],
    [[]],
    {},
    {"a": 1},
]


def altered(document, rng):
    """With one value, anywhere in it, removed, repeated or replaced."""
    document = holder = json.loads(json.dumps(document))
    while True:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        key = keys[rng.integers(len(keys))]
        if not (isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.9):
            break
        holder = holder[key]
    choice = rng.integers(len(ODDITIES) + 3)
    if choice < len(ODDITIES):
        holder[key] = ODDITIES[choice]
    elif isinstance(holder, list) and choice % 2:
        holder.append(holder[key])
    else:
        del holder[key]
    return json.dumps(document)


@pytest.mark.parametrize("sample", sorted((SAMPLES).glob("*.swcrt.json")), ids=lambda path: path.name)
def test_any_altered_file_opens_whole_or_is_refused(sample):
    document, rng, opened = json.loads(sample.read_text(encoding="utf-8")), np.random.default_rng(0), 0
    for _ in range(200):
        try:
            saved = restore(altered(document, rng))
        except DataError:
            continue
        opened += 1
        assert save(restore(save(saved).encode())) == save(saved)
        with suppress(DataError):
            repr(all_analysed(replace(saved, settings=replace(saved.settings, permutations=0))))
            compile(python_script(saved), "script", "exec")
    assert 0 < opened < 200


def test_a_bad_edit_is_kept_named_and_undone():
    first = edit(load_example("well_behaved"), 0, "events", 1)
    second = edit(first, 1, "events", 999)
    assert "cluster 1 in period 2" in second.problems[0] and second.cells.loc[:1, "events"].tolist() == [1, 999]
    assert restore(save(Saved(second, Settings()))).dataset.problems == second.problems
    assert_same_trial(second.undone().trial, first.trial)
    assert_same_trial(second.undone(everything=True).trial, load_example("well_behaved").trial)


@pytest.mark.parametrize(
    ("outcome", "columns"),
    [("binary", ["events", "n"]), ("count", ["events", "exposure"]), ("continuous", ["outcome"])],
)
def test_a_blank_grid_becomes_a_trial_once_filled(outcome, columns):
    blank = Dataset.blank(6, 4, 2, outcome)
    assert "no outcomes yet" in blank.problems[0]
    trial = blank.edited(blank.cells.assign(**{name: np.arange(24.0) + k for k, name in enumerate(columns, 1)})).trial
    assert (trial.outcome, trial.starts.tolist()) == (outcome, [1, 1, 2, 2, 3, 3])


@pytest.mark.parametrize("key", EXAMPLES)
def test_examples_are_what_the_package_simulates(key):
    pd.testing.assert_frame_equal(
        pd.read_csv(path_of(key)),
        pd.read_csv(io.StringIO(EXAMPLES[key].table().to_csv(index=False))),
        check_dtype=False,
    )
    assert load_example(key).simulated


@pytest.mark.parametrize(
    "make",
    [
        every_feature,
        lambda: cohort_with_outcomes()[1],
        lambda: restore((SAMPLES / "simulated_version_2.swcrt.json").read_bytes()),
        lambda: Saved(load_example("people"), Settings(["MEM-a", "ETI", "GEE"])),
        lambda: Saved(Dataset.of(swcrt.read_trial(as_means(random_cells(1))), "means"), Settings(permutations=19)),
    ],
)
def test_the_script_gives_the_same_numbers(make, tmp_path):
    (tmp_path / "analysis.py").write_text(python_script(make()), encoding="utf-8")
    pd.testing.assert_frame_equal(
        runpy.run_path(str(tmp_path / "analysis.py"))["result"].table, analysed(make()).table, check_exact=True
    )


def test_the_script_runs_on_a_console_that_lacks_its_letters(tmp_path):
    cells = random_cells(0, absent=0.1).drop(columns="start")
    trial = swcrt.read_trial(cells.assign(cluster="Клиника " + cells["cluster"]))
    settings = Settings([Method("CO-2", name="Переход")], permutations=19)
    (tmp_path / "a.py").write_text(python_script(Saved(Dataset.of(trial, "данные"), settings)), encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, tmp_path / "a.py"], env=environment, capture_output=True, check=True)
    assert f"{analysed(Saved(Dataset.of(trial, ''), settings)).table.iloc[0, 0]:.5f}"[:-1].encode() in done.stdout


def test_spreadsheets_get_text_and_numbers_but_no_formulas():
    result = analysed(every_feature())
    table = pd.read_csv(io.StringIO(to_csv(full_table(result))))
    assert table["method"][0] == "'=SUM(1)<i>" and to_csv(result.permuted).startswith("'=SUM")
    np.testing.assert_allclose(table["reported_estimate"], np.exp(result.table["estimate"]))


def test_rounding_never_changes_what_a_number_says():
    assert [format_p(p) for p in (1e-300, 0.0004, 0.001, 0.0504, 0.05, np.nan)] == [
        "< 0.0001",
        "0.0004",
        "0.001",
        "0.0504",
        "0.050",
        "–",
    ]
    assert Units("binary", "odds_ratio").format_interval(np.log(1.001), np.inf) == "from 1.001 upwards"
    assert Units("binary", "difference").format(-0.00001) == "−0.001"
    assert format_number(np.float64(-2e-8)) == "−2e-08"
    assert Units("count", "difference").format(0.00021124) == "0.000211"


def test_the_template_of_allocations_reads_back_whatever_the_names():
    cells = random_cells(0, (1, 2, 3), periods=4).drop(columns="start")
    trial = swcrt.read_trial(cells.assign(cluster="=" + cells["cluster"], period=cells["period"] - 5))
    template = pd.DataFrame([map(trial.start_label, trial.starts)], columns=list(trial.clusters))
    allowed = read_allocations(io.StringIO(to_csv(template)))
    assert swcrt.analyze(trial, ["NPWP"], allocations=allowed).assignments.starts.tolist() == [[1, 2, 3]]
