"""`Trial.from_cells`, and the time that period labels show."""

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt.core.calendar import period_times
from tests.trials import CASES, REFERENCE, ROOT, as_means, assert_same_trial, random_cells

from_cells = swcrt.Trial.from_cells


def cells():
    return random_cells(0, periods=12).drop(columns="start")


@pytest.mark.parametrize("name", ["seven_clusters", "fourteen_clusters", "rates", "irregular"])
def test_it_gives_the_readers_trial_whatever_the_order_of_rows(name):
    frame = pd.read_csv(REFERENCE / f"{name}.csv")
    assert_same_trial(from_cells(frame.sample(frac=1, random_state=0)), swcrt.read_trial(frame))


def test_a_mean_between_0_and_1_is_never_taken_for_a_proportion():
    trial = from_cells(cells().assign(outcome=lambda frame: frame["events"] / frame["n"]).drop(columns="events"))
    assert (trial.outcome, trial.events) == ("continuous", None)


@pytest.mark.parametrize(
    "labels",
    [
        [f"P{k}" for k in range(1, 13)],
        [f"{year}Q{quarter}" for year in (2019, 2020, 2021) for quarter in (1, 2, 3, 4)],
        list(pd.date_range("2020-06-01", periods=12, freq="MS").strftime("%b %Y")),
    ],
)
def test_periods_follow_their_own_time(labels):
    frame = cells().assign(period=lambda frame: np.take(labels, frame["period"] - 1))
    assert from_cells(frame.sort_values("period")).periods == tuple(labels)


def test_periods_that_show_no_time_follow_the_rows_or_are_asked_for():
    labels = list("zyxwvutsrqpo")
    frame = cells().assign(period=lambda frame: np.take(labels, frame["period"] - 1))
    shuffled = frame.sample(frac=1, random_state=0)
    assert from_cells(frame).periods == from_cells(shuffled, period_order=labels).periods == tuple(labels)
    with pytest.raises(swcrt.DataError, match="period_order"):
        from_cells(shuffled)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("events", 999, "more events than people for cluster c1 in period 4"),
        ("events", -1, "negative"),
        ("events", 1.5, "whole number"),
        ("events", "many", "holds no number"),
        ("n", None, "blank or 0"),
        ("n", np.inf, "holds no number"),
        ("treated", 0, "goes back to control"),
        ("treated", 2, "not 0 or 1"),
        ("treated", None, "not 0 or 1"),
        ("period", 3, "more than one row"),
        ("cluster", None, "blank in row 4"),
        ("stratum", "other", "one value for each cluster"),
    ],
)
def test_a_bad_cell_is_named(column, value, cause):
    frame = cells().assign(stratum="all").astype(object)
    frame.loc[3, column] = value
    with pytest.raises(swcrt.DataError, match=cause):
        from_cells(frame)


def test_other_headers_are_refused_and_not_guessed():
    for frame in (cells().rename(columns={"cluster": "site"}), cells().assign(exposure=1), "cells.csv"):
        with pytest.raises(swcrt.DataError, match="read_trial"):
            from_cells(frame)


def test_a_row_with_no_outcome_records_a_start_and_a_missing_row_is_cautioned():
    frame = as_means(cells())
    crossing = (frame["cluster"] == "c3") & (frame["period"] == 3)
    recorded, hidden = from_cells(frame.assign(outcome=frame["outcome"].mask(crossing))), from_cells(frame[~crossing])
    assert (recorded.starts[2], recorded.notes) == (2, ())
    assert hidden.starts[2] == 3 and "hide the true start of cluster c3" in hidden.notes[0]


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        ("1 2 3 6 7", [0, 1, 2, 5, 6]),
        ("0 3 6 12 15", [0, 1, 2, 4, 5]),
        ("M1 M2 M3 M5", [0, 1, 2, 4]),
        ("2020-11 2020-12 2021-01 2021-04", [0, 1, 2, 5]),
        ("2020-01-31 2020-02-29 2020-03-31 2020-05-31", [0, 1, 2, 4]),
        ("2021-03-01 2021-03-08 2021-03-15 2021-04-05", [0, 1, 2, 5]),
        ("01/11/2020 01/12/2020 01/01/2021 01/03/2021", [0, 1, 2, 4]),
        ("2019Q3 2019Q4 2020Q1 2020Q3", [0, 1, 2, 4]),
        # The end of a year is no gap.
        ("202011 202012 202101 202102", [0, 1, 2, 3]),
        ("20193 20194 20201 20202", [0, 1, 2, 3]),
        ("2019-W51 2019-W52 2020-W01 2020-W02", [0, 1, 2, 3]),
        # These are not an even run with holes.
        ("1 2 4 8 16", [0, 1, 2, 3, 4]),
        ("101 102 103 201 202 203", [0, 1, 2, 3, 4, 5]),
        ("2021-01-04 2021-02-10 2021-03-02", [0, 1, 2]),
        ("3 2 1", [0, 1, 2]),
        ("before during after", [0, 1, 2]),
    ],
)
def test_the_time_that_labels_show(labels, times):
    assert period_times(tuple(labels.split())).tolist() == times


def test_time_on_treatment_counts_months_that_are_missing_for_everyone():
    """The effect was drawn as the months since the start."""
    trial = swcrt.read_trial(CASES / "paused_two_months.csv")
    last = swcrt.Method("SC-1", name="fifth", time_weights=dict.fromkeys(range(1, 11), 0) | {5: 1})
    result = swcrt.analyze(trial, ["ETI", "GDID", last], permutations=0)
    np.testing.assert_allclose(result.terms("ETI")["estimate"], np.arange(1, 10), atol=0.02)
    assert result.table["estimate"].tolist()[:2] == pytest.approx([3.81, 5], abs=0.01)
    fifth = result.terms("fifth").query("weight > 0")
    started = {name: trial.periods[start] for name, start in zip(trial.clusters, trial.starts, strict=True)}
    months = [int(term.period[-2:]) - int(started[term.cluster][-2:]) + 1 for term in fifth.itertuples()]
    assert set(months) == {5}
    assert any("2 periods with no data, after '2020-03'" in note for note in result.notes)


def test_an_optional_header_counts_in_any_case_of_letters():
    cells = pd.read_csv(ROOT / "data" / "simulated_stratified.csv")
    assert swcrt.Trial.from_cells(cells.rename(columns={"stratum": "Stratum "})).strata[0] == cells["stratum"][0]
    means = pd.read_csv(ROOT / "data" / "simulated_continuous.csv")
    assert_same_trial(
        swcrt.Trial.from_cells(means.rename(columns={"n": "N", "sd": "SD"})), swcrt.Trial.from_cells(means)
    )


@pytest.mark.parametrize("times", [pd.to_datetime, pd.to_timedelta, lambda x: pd.to_datetime(x).dt.date])
def test_dates_are_no_outcome(times):
    means = pd.read_csv(ROOT / "data" / "simulated_continuous.csv")
    with pytest.raises(swcrt.DataError, match="Column 'outcome' holds"):
        swcrt.Trial.from_cells(means.assign(outcome=times(means["outcome"])))


def test_one_name_stands_for_a_list_and_none_for_the_default():
    cells = pd.read_csv(ROOT / "data" / "simulated_stratified.csv")
    assert not swcrt.Trial.from_cells(cells, covariates=None).covariates
    trial = swcrt.Trial.from_cells(cells, covariates="deprivation")
    result = swcrt.analyze(trial, ["CO-2", "NPWP"], permutations=0, covariates=None)
    assert list(trial.covariates) == ["deprivation"] and result.jackknife_of("NPWP").equals(result.jackknife.iloc[1:])
    scenario = swcrt.Scenario(effect=-0.1)
    assert swcrt.power(scenario, "CO-2", lag=None) == swcrt.power(scenario, "CO-2")


def test_an_inference_can_be_given_for_every_method():
    trial = swcrt.Scenario(effect=-0.1).draw()
    found = swcrt.analyze(trial, ["CO-2", "ETI"], inference="jackknife")
    assert found.table.equals(swcrt.analyze(trial, ["CO-2", "ETI"], permutations=0).jackknife)
    assert swcrt.effect_by_time(trial, "NPWP", inference="jackknife").methods[0].method.inference == "jackknife"
    study = swcrt.simulate(swcrt.Scenario(), ["CO-2"], trials=3, inference="jackknife")
    assert study.table.equals(swcrt.simulate(swcrt.Scenario(), [found.methods[0].method], trials=3).table)
    with pytest.raises(swcrt.DataError, match="The inference cannot be 'wald'"):
        swcrt.analyze(trial, inference="wald")
