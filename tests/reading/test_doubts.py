"""Tables that can be read, but not as they seem: each gives the clean answer, a question or a note."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import swcrt
from swcrt import DataError
from swcrt.reading.reused import Reading
from tests.trials import as_means, assert_same_trial, random_cells, read_text

BOTH = random_cells(0, periods=6)
CELLS, STARTS = BOTH.drop(columns="start"), BOTH.drop(columns="treated")
CLEAN = swcrt.read_trial(CELLS)
WEEKS = ["W50", "W51", "W52", "W1", "W2", "W3"]


def relabelled(labels):
    return STARTS.assign(**{name: np.take(labels, STARTS[name] - 1) for name in ("period", "start")})


def wide(cells):
    grid = as_means(cells).pivot(index=["cluster", "start"], columns="period", values="outcome")
    return grid[cells["period"].unique()].reset_index()


def people():
    rows = CELLS.loc[CELLS.index.repeat(CELLS["n"])]
    return rows.assign(outcome=1 * (rows.groupby(level=0).cumcount() < rows["events"])).drop(columns=["events", "n"])


def ordered(cells, labels):
    return cells.assign(period=pd.Categorical(cells["period"], labels, ordered=True)).sample(frac=1, random_state=0)


@pytest.mark.parametrize("shape", [lambda cells: cells, wide, lambda cells: ordered(cells, WEEKS)])
def test_labels_that_disagree_with_the_files_own_order_are_asked_about(shape):
    table = shape(relabelled(WEEKS))
    with pytest.raises(DataError, match="the file has them in another order"):
        swcrt.read_trial(table)
    assert swcrt.read_trial(table, period_order=WEEKS).starts.tolist() == CLEAN.starts.tolist()


@pytest.mark.parametrize(
    "arrange",
    [
        lambda cells: cells.sort_values("period"),
        lambda cells: cells[::-1],
        lambda cells: cells.sample(frac=1, random_state=0),
    ],
    ids=["alphabetical", "newest first", "shuffled"],
)
def test_an_innocent_order_of_rows_is_not(arrange):
    cells = arrange(relabelled([f"Month {month}" for month in (0, 1, 2, 6, 12, 24)]))
    assert_same_trial(swcrt.read_trial(cells), CLEAN, labels=False)


@pytest.mark.parametrize("name", ["exposure", "person_years", "n_total", "n_patients", "population"])
def test_counts_under_outcome_are_not_taken_for_means(name):
    table = CELLS.rename(columns={"events": "outcome", "n": name})
    draft = Reading.of(table).draft
    answer = next(iter((draft.problems or draft.doubts)[0].answers.values()))
    trial = swcrt.read_trial(table, **answer)
    np.testing.assert_array_equal([trial.events, trial.sizes], [CLEAN.events, CLEAN.sizes])
    assert trial.outcome == ("count" if name in ("exposure", "person_years") else "binary")


def test_a_proportions_denominator_is_used_or_said_to_be_unused():
    assert_same_trial(swcrt.read_trial(as_means(CELLS).assign(n_patients=CELLS["n"])), CLEAN)
    assert "'n_scans' could be its denominator" in swcrt.read_trial(as_means(CELLS).assign(n_scans=CELLS["n"])).notes[0]


def test_a_rate_per_thousand_is_not_a_count_or_a_percentage():
    cells = CELLS.assign(events=(1000 * CELLS["events"] / CELLS["n"]).round())
    assert_same_trial(swcrt.read_trial(cells.rename(columns={"events": "deaths per 1,000"})), CLEAN)


@pytest.mark.parametrize("name", ["patients alive", "total non-events"])
def test_a_count_of_only_some_people_is_not_the_denominator(name):
    with pytest.raises(DataError, match=f"could be column '{name}'"):
        swcrt.read_trial(CELLS.rename(columns={"n": name}))


@pytest.mark.parametrize("name", ["n", "Freq", "count", "_freq", "n_patients", "number"])
def test_a_frequency_table_is_weighted(name):
    table = people().value_counts().reset_index(name=name)
    assert_same_trial(swcrt.read_trial(table), CLEAN)
    assert_same_trial(swcrt.read_trial(pd.concat([table, table[:1].assign(outcome=np.nan)])), CLEAN)
    with pytest.raises(DataError, match="repeated"):
        swcrt.read_trial(pd.concat([table, table[:1]]))


def test_a_frequency_table_with_further_groups_is_not_read_as_people():
    rows = people()
    with pytest.raises(DataError, match="repeated"):
        swcrt.read_trial(rows.assign(sex=np.arange(len(rows)) % 2).value_counts().reset_index(name="Freq"))


@pytest.mark.parametrize("codes", [[-8, -9], [998, 999], [3, 9], [-2, -1]])
def test_several_codes_for_missing_do_not_make_an_outcome_continuous(codes):
    rows = people()
    with pytest.raises(DataError, match="Blank those if they mean missing"):
        swcrt.read_trial(pd.concat([rows, rows[:40].assign(outcome=codes * 20)]))


def test_a_code_for_missing_among_measurements():
    rows = people()
    rows["outcome"] = np.random.default_rng(0).normal(100, 15, len(rows)).round()
    assert (rows["outcome"] == 99).any() and swcrt.read_trial(rows).outcome == "continuous"
    rows.iloc[3, -1] = 999
    for options in ({}, {"outcome": "outcome", "outcome_type": "continuous"}):
        assert "'999' lies apart from the other values, in 1 row" in swcrt.read_trial(rows, **options).notes[-1]


@pytest.mark.parametrize("name", ["IMD2019", "Beds 2019", "Post code"])
def test_a_covariate_in_a_wide_grid_is_not_a_period(name):
    table = wide(relabelled([f"P{k}" for k in range(1, 7)])).assign(**{name: range(7)})
    with pytest.raises(DataError, match=f"'{name}' is named unlike the other periods"):
        swcrt.read_trial(table)
    assert len(swcrt.read_trial(table, covariates=[name]).periods) == 6


@pytest.mark.parametrize("name", ["Randomisation stratum", "Stratum No", "rand_strata"])
def test_strata_are_found_under_longer_names(name):
    assert swcrt.read_trial(CELLS.assign(**{name: CELLS["cluster"] > "c3"})).strata == ("False",) * 3 + ("True",) * 4


def test_a_start_in_a_stata_file_is_one_of_the_periods_codes():
    file = io.BytesIO()
    STARTS.to_stata(file, write_index=False, value_labels={"period": {k: f"Step {k - 1}" for k in range(1, 7)}})
    assert_same_trial(swcrt.read_trial(file), CLEAN, labels=False)


def test_a_start_that_may_be_a_code_is_noted():
    trial = swcrt.read_trial(STARTS.assign(period=STARTS["period"] - 1, start=STARTS["start"].replace(5, 1) - 1))
    assert "whose start is '0' in column 'start' is treated from the first period" in trial.notes[0]


@pytest.mark.parametrize("shift", [0, 1], ids=["the transition", "the first measured period"])
def test_a_start_column_beside_an_omitted_transition_may_name_either_end(shift):
    cells = STARTS[STARTS["period"] != STARTS["start"]]
    trial = swcrt.read_trial(cells.assign(start=cells["start"] + shift), omitted_transition=1)
    assert (trial.starts.tolist(), trial.lag) == (CLEAN.starts.tolist(), 1)


def test_a_summary_under_any_name_is_not_a_cluster():
    sums = STARTS.groupby("period", as_index=False)[["events", "n"]].sum().assign(cluster="Gesamt")
    with pytest.raises(DataError, match="Delete the totals in row 43"):
        swcrt.read_trial(pd.concat([STARTS, sums]))
    means = as_means(STARTS).groupby("period", as_index=False)["outcome"].mean().round(3).assign(cluster="Moyenne")
    with pytest.raises(DataError, match="Delete the averages in row 43"):
        swcrt.read_trial(pd.concat([as_means(STARTS), means]))
    assert len(swcrt.read_trial(pd.concat([as_means(STARTS), means.assign(start="never")])).clusters) == 8


def test_cells_merged_over_rows_hold_their_value_for_each():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["A simulated trial"], list(STARTS), *STARTS.to_numpy().tolist()]:
        book.active.append(row)
    for cells in ("A1:E1", "A3:A8", "C3:C14", "C15:C26"):
        book.active.merge_cells(cells)
    book.save(file)
    assert_same_trial(swcrt.read_trial(file), CLEAN)


def test_a_transition_period_by_that_name():
    arms = np.select([BOTH["period"] == BOTH["start"], BOTH["treated"] == 1], ["Transition period", "yes"], "no")
    assert read_text(CELLS.assign(treated=arms).to_csv(index=False)).lag == 1


def test_summaries_that_are_all_repeated_do_not_pass_for_people():
    means = as_means(CELLS).assign(n=CELLS["n"])
    with pytest.raises(DataError, match="repeated"):
        swcrt.read_trial(pd.concat([means, means]))


@pytest.mark.parametrize("name", ["total_cost", "bed_size", "frequency", "count", "strat_weight", "cluster_size"])
@pytest.mark.parametrize("table", [people(), as_means(CELLS).round(2)], ids=["people", "means"])
def test_an_unrelated_column_changes_nothing(table, name):
    extra = table["cluster"].str[1].astype(int) + (0 if name[0] in "sc" else np.arange(len(table)) % 3) + 100
    assert_same_trial(swcrt.read_trial(table.assign(**{name: extra})), swcrt.read_trial(table))


def test_a_standard_exposure_wins_over_a_size():
    assert swcrt.read_trial(CELLS.rename(columns={"n": "exposure"}).assign(size=500)).outcome == "count"


def test_a_rate_per_something_other_than_people_stays_a_measurement():
    cells = CELLS.assign(events=(100 * CELLS["events"] / CELLS["n"]).round(1))
    name = "DDD per 100 bed days"
    assert swcrt.read_trial(cells.rename(columns={"events": name}), outcome=name).outcome == "continuous"


def test_a_score_with_a_gap_is_a_score():
    rows = people()
    assert swcrt.read_trial(rows.assign(outcome=np.resize([0, 1, 5, 10], len(rows)))).outcome == "continuous"


@pytest.mark.parametrize(
    "labels", ["Pre-intervention|T1|T2|T3|T4|T5", "1st|2nd|3rd|4th|5th|6th", "1 wk|2 wks|3 wks|4 wks|5 wks|6 wks"]
)
def test_ordinary_period_headers_are_not_doubted(labels):
    assert swcrt.read_trial(wide(relabelled(labels.split("|")))).periods == tuple(labels.split("|"))


def test_a_period_appended_last_is_not_doubted():
    assert_same_trial(swcrt.read_trial(STARTS.sort_values("period", key=lambda x: x == 1, kind="stable")), CLEAN)
