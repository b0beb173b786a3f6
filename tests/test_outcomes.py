"""Several outcomes, and subgroups."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import swcrt
from benchmarks.hospitals import OUTCOMES, SUBGROUPS, hospital_export
from benchmarks.outcomes import p_interactions
from swcrt import DataError, Method
from swcrt.analysis.outcomes import Outcomes, OutcomesAnalysis
from swcrt.analysis.subgroups import interaction_test
from swcrt.reading import reused
from tests.trials import assert_same_trial

ADMISSIONS, ROLLOUT = hospital_export(2500)
DESIGN = {"cluster": "Hospital", "period": "Admitted", "group_dates": "month", "rollout": ROLLOUT}
PRIMARY = {"Delirium": OUTCOMES["Delirium"]}
FIGURES = ["estimate", "ci_low", "ci_high", "p_value"]


@cache
def five_outcomes():
    return swcrt.read_outcomes(ADMISSIONS, OUTCOMES, subgroups=SUBGROUPS, **DESIGN)


def subgroups_of(admissions, subgroups, method="CO-2", contrast="difference", **options):
    outcomes = swcrt.read_outcomes(admissions, PRIMARY, subgroups=subgroups, **DESIGN, **options)
    return swcrt.analyze_outcomes(outcomes, method, contrast=contrast, permutations=0)


def estimate_from(admissions, method):
    trial = swcrt.read_trial(
        admissions,
        **DESIGN | {"rollout": ROLLOUT[ROLLOUT["Hospital"].isin(admissions["Hospital"])]},
        outcome="Delirium",
    )
    return swcrt.analyze(trial, [method], permutations=0).table["estimate"].iloc[0]


def test_each_row_is_its_analysis_alone_with_holms_p_beside_it():
    contrasts, options = {"Delirium": "odds_ratio", "Falls": "ratio"}, {"permutations": 99, "seed": 3}
    results = swcrt.analyze_outcomes(five_outcomes(), ["ENS", "ETI"], contrast=contrasts, **options)
    assert [trial.outcome for trial in five_outcomes().values()] == [
        "binary",
        "binary",
        "count",
        "binary",
        "continuous",
    ]
    for name, own in OUTCOMES.items():
        trial = swcrt.read_trial(ADMISSIONS, **DESIGN, **own)
        alone = swcrt.analyze(trial, ["ENS", "ETI"], contrast=contrasts.get(name, "difference"), **options)
        pd.testing.assert_frame_equal(results[name].table, alone.table, check_exact=True)
        assert results.table.loc[name, FIGURES].tolist() == alone.table.loc["ENS", FIGURES].tolist()
    ordered = results.table.sort_values("p_value")
    holm = multipletests(ordered["p_value"], method="holm")[1]
    np.testing.assert_allclose(ordered["p_holm"], holm)


def test_a_holm_p_that_the_seed_could_flip_is_unsettled_though_the_plain_ones_are_not():
    trial = swcrt.Scenario(clusters=14, per_step=2, effect=-0.2).draw()
    outcomes = Outcomes(dict.fromkeys("abcde", trial))
    for permutations, is_settled in ((149, False), (999, True)):
        results = swcrt.analyze_outcomes(outcomes, "CO-2", permutations=permutations, intervals=False)
        assert not any(result.unsettled for result in results.values())
        assert (results.permutations_to_settle is None) == is_settled


def test_the_file_is_parsed_once(monkeypatch):
    opened, open_sheets = [], reused.open_sheets
    monkeypatch.setattr(reused, "open_sheets", lambda *given: opened.append(1) or open_sheets(*given))
    file = io.BytesIO(ADMISSIONS.to_csv(index=False).encode())
    outcomes = swcrt.read_outcomes(file, OUTCOMES, subgroups=SUBGROUPS, **DESIGN)
    assert len(opened) == 1
    assert_same_trial(outcomes["Falls"], five_outcomes()["Falls"])


def test_a_date_that_only_those_who_died_have_is_an_outcome_or_a_rate():
    rows = ADMISSIONS.assign(death=ADMISSIONS["Admitted"].where(ADMISSIONS["Died"] == "Yes"))
    given = {**PRIMARY, "Risk": {"outcome": "death"}, "Rate": {"outcome": "death", "exposure": "Bed days"}}
    outcomes = swcrt.read_outcomes(rows, given, **DESIGN)
    assert_same_trial(outcomes["Risk"], five_outcomes()["Death"])
    np.testing.assert_array_equal(outcomes["Rate"].events, outcomes["Risk"].events)
    assert outcomes["Rate"].outcome == "count" and any("Cox model" in note for note in outcomes["Rate"].notes)


def test_the_starts_come_from_all_rows():
    """One hospital lacks an outcome, and has no men, in its first two treated months."""
    rows = ADMISSIONS.merge(ROLLOUT)
    days_treated = (pd.to_datetime(rows["Admitted"]) - pd.to_datetime(rows.pop("Start date"))).dt.days
    rows["treated"] = days_treated >= 0
    gap = (rows["Hospital"] == ROLLOUT.sort_values("Start date")["Hospital"].iloc[0]) & days_treated.between(0, 65)
    rows.loc[gap, ["Mobility score", "Sex"]] = [np.nan, "Female"]
    outcomes = swcrt.read_outcomes(rows, OUTCOMES, subgroups=["Sex"], **DESIGN | {"rollout": None})
    for trial in (outcomes["Mobility"], outcomes.subgroups[0].levels["Male"]):
        assert (~trial.observed).sum() == 2
        assert trial.starts.tolist() == five_outcomes()["Delirium"].starts.tolist()


def test_an_outcome_that_fails_says_why_and_the_others_go_on():
    given = {**PRIMARY, "Falls": OUTCOMES["Falls"], "Blank": {"outcome": "empty"}, "Typo": {"outcome": "Deid"}}
    given["Death"] = OUTCOMES["Death"]
    outcomes = swcrt.read_outcomes(ADMISSIONS.assign(empty=np.nan), given, **DESIGN)
    results = swcrt.analyze_outcomes(outcomes, "CPI-r", contrast="odds_ratio")
    table = results.table
    assert table["estimate"].notna().tolist() == (table["note"] == "").tolist() == [True, False, False, False, True]
    assert "have no odds" in table.loc["Falls", "note"] and "no column 'Deid'" in table.loc["Typo", "note"]
    assert table["p_holm"].min() == pytest.approx(2 * table["p_value"].min())
    for holder in (outcomes, results):
        with pytest.raises(DataError, match="Deid"):
            holder["Typo"]


def test_nothing_said_of_the_primary_outcome_alone_reaches_the_others():
    own = {"outcome": "Mobility score", "missing_values": [60], "adjust_for": ["Age"], "where": {"Sex": "Male"}}
    given = {"Men's mobility": own, "Mobility": OUTCOMES["Mobility"], "Women's": own | {"where": {"Sex": "Female"}}}
    outcomes = swcrt.read_outcomes(ADMISSIONS, given, **DESIGN)
    assert_same_trial(outcomes["Mobility"], five_outcomes()["Mobility"])
    assert_same_trial(outcomes["Women's"], swcrt.read_trial(ADMISSIONS, **DESIGN, **given["Women's"]))


def test_outcomes_in_other_rows_must_agree_on_the_starts():
    cells = pd.DataFrame(
        {"cluster": np.repeat([1, 2, 3], 4), "period": [1, 2, 3, 4] * 3, "value": np.arange(12.0) ** 1.5}
    )
    first = cells.assign(measure="a", treated=cells["period"] > cells["cluster"])
    second = first.assign(measure="b", treated=first["treated"] & (first["period"] > 2))
    given = {name: {"where": {"measure": name}} for name in "ab"}
    outcomes = swcrt.read_outcomes(pd.concat([first, second]), given, outcome="value")
    assert "cluster '1' does not start when" in outcomes.problems["b"]


@pytest.mark.parametrize(
    ("outcomes", "options", "message"),
    [
        (["Died"], {}, "each outcome's name"),
        ({"Death": {}}, {}, "which column holds 'Death'"),
        ({"Death": {"outcome": "Died", "cluster": "Sex"}}, {}, "share one design"),
        ({"Death": {"column": "Died"}}, {}, "no option 'column'"),
        (PRIMARY | {" Delirium": {"outcome": "Died"}}, {}, "name of another"),
        ({"Death": {"outcome": "Deid"}}, {}, "no column 'Deid'"),
        (PRIMARY, {"subgroups": ["Age"]}, "from 65 to 101, with a median of 79. Give the cut points"),
        (PRIMARY, {"subgroups": {"Age": "old"}}, "must be numbers"),
        (PRIMARY, {"subgroups": {"Sex": [1]}}, "does not hold numbers"),
        (PRIMARY, {"subgroups": ["Delirium"]}, "at baseline"),
        (PRIMARY, {"subgroups": ["Colour"]}, "no column 'Colour'"),
    ],
)
def test_a_mistake_in_the_call_is_named(outcomes, options, message):
    with pytest.raises(DataError, match=message):
        swcrt.read_outcomes(ADMISSIONS, outcomes, **DESIGN, **options)


def test_a_wrong_option_is_raised_and_not_put_in_a_row():
    for options, message in (
        ({"contrast": {"Deaht": "ratio"}}, "Deaht"),
        ({"contrast": "rr"}, "rr"),
        ({"level": 95}, "95"),
    ):
        with pytest.raises(DataError, match=message):
            swcrt.analyze_outcomes(five_outcomes(), **options)


def test_steps_give_no_holm_p_until_the_end_and_can_be_added_to():
    analysis = OutcomesAnalysis(five_outcomes(), methods=["CO-2"], permutations=49)
    while analysis.result.table["p_value"].count() < 2:
        analysis.step()
    assert 0 < analysis.progress < 1 and analysis.result.table["p_holm"].isna().all()
    analysis.add_permutations(50)
    expected = swcrt.analyze_outcomes(five_outcomes(), "CO-2", permutations=99)
    pd.testing.assert_frame_equal(analysis.finish().table, expected.table, check_exact=True)


@pytest.mark.parametrize(("column", "method"), [("Sex", "ENS"), ("Hospital type", "CO-2")])
def test_levels_and_their_interaction_against_reading_the_rows_afresh(column, method):
    """With two levels the test is the jackknife t test of their difference. Type is a trait of clusters."""
    found = subgroups_of(ADMISSIONS, [column], method).subgroups.loc[column]
    estimates, without_each = {}, {}
    for level, rows in ADMISSIONS.groupby(column):
        estimates[level] = estimate_from(rows, method)
        without_each[level] = np.array(
            [estimate_from(rows[rows["Hospital"] != h], method) for h in ROLLOUT["Hospital"]]
        )
        clusters = rows["Hospital"].nunique()
        error = np.sqrt((clusters - 1) / clusters * ((without_each[level] - estimates[level]) ** 2).sum())
        limits = stats.t.interval(0.95, clusters - 2, estimates[level], error)
        np.testing.assert_allclose(found.loc[level, FIGURES[:3]].astype(float), [estimates[level], *limits], atol=1e-7)
    difference = np.subtract(*estimates.values())
    error = np.sqrt(11 / 12 * ((np.subtract(*without_each.values()) - difference) ** 2).sum())
    np.testing.assert_allclose(found["p_interaction"], 2 * stats.t.sf(abs(difference) / error, 10), atol=1e-6)


def test_the_interaction_of_means_is_hotellings_test_on_one_cluster_fewer():
    from statsmodels.stats.multivariate import test_mvmean

    values = np.random.default_rng(0).normal([0, 0.3, 0.9, 0.2], 1, (15, 4))
    left_out = (values.sum(axis=0) - values) / 14
    t_squared = test_mvmean(values[:, 1:] - values[:, :1]).t2
    expected = stats.f.sf(t_squared * 11 / (13 * 3), 3, 11)
    for order in ([0, 1, 2, 3], [2, 0, 3, 1]):
        assert interaction_test(values.mean(axis=0)[order], left_out[:, order]) == pytest.approx(expected)
    assert np.isnan(interaction_test(values.mean(axis=0)[[0, 0]], left_out[:, [0, 0]]))
    assert np.isnan(interaction_test(values.mean(axis=0), left_out[:4]))


@pytest.mark.parametrize("clusters", [8, 12, 24])
def test_the_interaction_test_keeps_its_level(clusters):
    p_values = p_interactions("Two levels of people", clusters, "CO-2", trials=150)
    assert not np.isnan(p_values).any() and (p_values <= 0.05).sum() <= stats.binom.ppf(0.99, 150, 0.05)


def test_the_interaction_test_finds_a_real_one():
    assert (p_interactions("Two levels of people", 12, "CO-2", trials=20, interaction=-1) <= 0.05).mean() > 0.8


def test_cut_points_codes_and_missing_values():
    rows = ADMISSIONS.assign(ward=ADMISSIONS.index % 3 + 1, Age=ADMISSIONS["Age"].mask(ADMISSIONS.index < 7, 999))
    outcomes = swcrt.read_outcomes(
        rows, PRIMARY, subgroups={"Age": [85, 75], "ward": None}, missing_values=999, **DESIGN
    )
    ages, wards = outcomes.subgroups
    known = ADMISSIONS["Age"][7:]
    assert {name: np.nansum(level.sizes) for name, level in ages.levels.items()} == {
        "under 75": (known < 75).sum(),
        "75 to under 85": known.between(75, 84).sum(),
        "85 or over": (known >= 85).sum(),
    }
    assert "missing in 7 rows" in ages.messages[0].text and list(wards.levels) == ["1", "2", "3"]


def test_a_table_of_cells_with_a_row_for_each_level_gives_what_its_people_give():
    people = ADMISSIONS.assign(month=ADMISSIONS["Admitted"].astype(str).str[:7], old=ADMISSIONS["Age"] >= 80)
    cells = people.groupby(["Hospital", "month", "Sex", "old"])["Delirium"].agg(
        events=lambda x: sum(x == "Yes"), n="size"
    )
    given = {"Delirium": {"events": "events", "n": "n"}}
    design = {"cluster": "Hospital", "period": "month", "rollout": ROLLOUT}
    outcomes = swcrt.read_outcomes(cells.reset_index(), given, subgroups=["Sex", "old"], **design)
    found = swcrt.analyze_outcomes(outcomes, "CO-2", permutations=0).subgroups
    pd.testing.assert_frame_equal(found, subgroups_of(people, ["Sex", "old"]).subgroups)
    assert list(found.loc["old"].index) == ["False", "True"]
    with pytest.raises(DataError, match="repeated"):
        swcrt.read_outcomes(cells.reset_index(), given, subgroups=["Sex"], **design)


def test_a_thin_level_says_so_and_is_left_out_of_the_test():
    rows = ADMISSIONS.assign(region=np.where(ADMISSIONS["Hospital"] < "Hospital D", "North", "South"))
    rows.loc[::120, "Sex"] = "Other"
    results = subgroups_of(rows, {"Sex": None, "region": None, "Age": [80, 200]})
    table = results.subgroups
    assert table["estimate"].isna().tolist() == (table["note"] != "").tolist()
    assert "Too thin" in table.loc[("Sex", "Other"), "note"] and "3 clusters" in table.loc[("region", "North"), "note"]
    assert "Nobody" in table.loc[("Age", "200 or over"), "note"]
    without = subgroups_of(rows[rows["Sex"] != "Other"], ["Sex"]).subgroups
    assert table.loc["Sex", "p_interaction"].iloc[0] == pytest.approx(without["p_interaction"].iloc[0])
    assert table.loc["region", "p_interaction"].isna().all()
    for words in ("one by one", "'Sex' leaves out 'Other'", "no test of interaction for 'region'"):
        assert any(words in note for note in results.notes)


def test_levels_are_adjusted_for_all_but_their_own_column():
    results = subgroups_of(ADMISSIONS, {"Sex": None, "Age": [80]}, adjust_for=["Age", "Sex"])
    adjusted = [level.result.grid.trial.adjusted_for for each in results.by_subgroup for level in each.levels]
    assert adjusted == [("Age",), ("Age",), ("Age", "Sex"), ("Age", "Sex")]


def test_weights_for_clusters_follow_into_the_levels_that_have_them():
    teaching = ADMISSIONS.loc[ADMISSIONS["Hospital type"] == "Teaching", "Hospital"].unique()
    method = Method("SC-1", cluster_weights={name: k + 1 for k, name in enumerate(teaching)})
    weighted, plain = (subgroups_of(ADMISSIONS, ["Hospital type"], each).subgroups for each in (method, "SC-1"))
    assert np.isclose(weighted["estimate"], plain["estimate"]).tolist() == [True, False]


def test_a_ratio_in_a_level_of_sparse_cells_gets_a_caution():
    for method, is_corrected in (("CO-2", True), ("CPI-r", False)):
        results = subgroups_of(ADMISSIONS, {"Age": [72]}, method, "ratio")
        assert any("level 'under 72'" in note and "is biased" in note for note in results.notes) == is_corrected
