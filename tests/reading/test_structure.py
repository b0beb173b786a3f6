"""Doubts come from how the values stand to one another, under any headers, and good files raise none."""

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt import DataError
from swcrt.core.notes import Kind
from swcrt.reading.formats import open_sheets
from swcrt.reading.proposing import propose
from swcrt.reading.recipe import Recipe
from tests.trials import ROOT, assert_same_trial, random_cells

RNG = np.random.default_rng(5)
NAMES = np.array(
    ["Oakham", "Pine Hill", "St Mary", "Riverside", "Kings", "Queens", "North", "North East", "Elm", "Bay"]
)
STARTS, MONTHS = np.array([1, 2, 3, 4, 5] * 2), pd.period_range("2021-10", periods=6, freq="M")
SIZES = RNG.integers(15, 30, 60)
I, J = (np.repeat(index.ravel(), SIZES) for index in np.indices((10, 6)))  # noqa: E741
COUNT = len(I)
DESIGN = pd.DataFrame({"cluster": NAMES[I], "period": J + 1, "treated": 1 * (STARTS[I] <= J)})
PEOPLE = DESIGN.assign(outcome=1 * (RNG.random(COUNT) < 0.3))
MEASURED, SCORED = (DESIGN.assign(outcome=y) for y in (RNG.normal(7.5, 1.1, COUNT).round(1), RNG.integers(1, 6, COUNT)))
TRAITS = {
    "id": np.arange(COUNT),
    "age": RNG.integers(18, 90, COUNT),
    "sex": RNG.choice(["F", "M"], COUNT),
    "bmi": RNG.normal(27, 4, COUNT).round(1),
    "diabetes": RNG.choice(["Yes", "No"], COUNT),
    "los_days": RNG.integers(1, 30, COUNT),
    "seen": MONTHS.start_time[J] + pd.to_timedelta(RNG.integers(0, 28, COUNT), unit="D"),
}
CELLS = PEOPLE.groupby(list(DESIGN), sort=False)["outcome"].agg(events="sum", n="size").reset_index()
CELL_I, CELL_J = np.indices((10, 6)).reshape(2, -1)
FEW, LATE = RNG.random(COUNT) < 0.06, (CELL_I == 2) & (CELL_J == 3)
PEOPLE_BY_SEX = PEOPLE.assign(sex=TRAITS["sex"], diabetes=TRAITS["diabetes"])
CELLS_BY_SEX = PEOPLE_BY_SEX.groupby([*DESIGN, "sex"])["outcome"].agg(events="sum", n="size").reset_index()


def coded(rows, *codes):
    return rows.assign(outcome=np.where(FEW, np.resize(codes, COUNT), rows["outcome"]))


def misspelt(name):
    return PEOPLE.assign(cluster=PEOPLE["cluster"].mask(FEW & (I == 3), name))


# Each table, and a plain one of the same trial. The first answer on offer turns the one into the other.
DOUBTFUL = {
    "zero among measurements": (coded(MEASURED, 0), MEASURED[~FEW]),
    "codes beyond a scale": (coded(SCORED, 7, 8, 9), SCORED[~FEW]),
    "two codes beside 1 and 2": (coded(PEOPLE.assign(outcome=2 - PEOPLE["outcome"]), 3, 4), PEOPLE[~FEW]),
    "a slip in a name": (misspelt("Riversdie"), PEOPLE),
    "a space in a name": (misspelt("River side"), PEOPLE),
    "running totals": (CELLS.assign(**CELLS.groupby("cluster")[["events", "n"]].cumsum()), CELLS),
    "a late cluster beside its group": (CELLS.assign(treated=CELLS["treated"] * ~LATE, lot=STARTS[CELL_I] + 20), CELLS),
    "a second wedge": (CELLS.assign(treated=CELLS["treated"] * ~LATE, zugeteilt=CELLS["treated"]), CELLS),
    "many people on the other arm": (
        PEOPLE.assign(treated=PEOPLE["treated"] * ~FEW).rename(columns={"treated": "intervention"}),
        PEOPLE,
    ),
    "a column that marks control": (CELLS.assign(treated=1 - CELLS["treated"]), CELLS),
    "frequencies in groups": (PEOPLE_BY_SEX.value_counts().reset_index(name="wt"), PEOPLE),
    "a total under another name": (pd.concat([CELLS_BY_SEX, CELLS.assign(sex="Persons")]), CELLS),
    "a percentage of an unused column": (
        CELLS[list(DESIGN)].assign(outcome=(100 * CELLS["events"] / CELLS["n"]).round(1), eligible=CELLS["n"]),
        CELLS,
    ),
    "starts as dates under any name": (
        CELLS.drop(columns="treated").assign(period=MONTHS.astype(str)[CELL_J], ab=MONTHS.start_time[STARTS[CELL_I]]),
        CELLS,
    ),
}


def first_question(table, **options):
    draft = propose(open_sheets(table), Recipe(**options))
    return next(iter(draft.problems or draft.doubts), None)


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_the_first_answer_settles_it(kind):
    table, plain = DOUBTFUL[kind]
    question = first_question(table)
    answer = next(iter(question.answers.values()))
    assert set(answer) & set(question.options)
    assert_same_trial(swcrt.read_trial(table, **answer), swcrt.read_trial(plain), labels=False)
    assert first_question(table, **answer) != question


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_a_doubt_goes_away_when_the_reading_is_confirmed(kind):
    question = first_question(table := DOUBTFUL[kind][0])
    if question.kind is Kind.DOUBT:
        assert first_question(table, **question.answers["It is right as read"]) != question
    else:
        with pytest.raises(DataError):
            swcrt.read_trial(table)


def test_names_that_start_again_in_another_column():
    table = PEOPLE.assign(cluster=I % 5, hospital=np.take(["A", "B"], I // 5))
    answer = first_question(table).answers["hospital with cluster"]
    assert len(swcrt.read_trial(table, **answer).clusters) == 10


def test_rows_that_are_sorted_by_date_raise_no_doubt():
    assert first_question(PEOPLE.assign(**TRAITS, shift=TRAITS["seen"].day // 10).sort_values("seen")) is None


def test_copied_rows_with_no_identifier():
    table = PEOPLE.assign(**TRAITS).drop(columns="id")
    assert "Check: 30 rows repeat another" in swcrt.read_trial(pd.concat([table, table[:30]])).notes[-1]


GOOD = {
    "people with traits": PEOPLE.assign(**TRAITS),
    "measurements with traits": MEASURED.assign(**TRAITS),
    "a scale": SCORED.assign(sex=RNG.integers(1, 3, COUNT), assessor=RNG.integers(1, 4, COUNT)),
    "counts": DESIGN.assign(outcome=RNG.poisson(0.6, COUNT)),
    "skewed costs": DESIGN.assign(outcome=np.exp(RNG.normal(1.5, 1, COUNT)).round()),
    "facts of clusters": CELLS.assign(beds=13 * CELL_I + 40, region=CELL_I % 2, year=MONTHS.year[CELL_J]),
    "facts of the design": CELLS.assign(wave=STARTS[CELL_I], since=np.maximum(CELL_J + 1 - STARTS[CELL_I], 0)),
    "restated counts": CELLS.assign(percent=100 * CELLS["events"] / CELLS["n"], alive=CELLS["n"] - CELLS["events"]),
    "other headers": CELLS.set_axis(["Ward", "Month", "Intervention", "Infections", "Patients"], axis=1),
    "numbered wards": CELLS.assign(cluster=[f"Ward {i + 1}" for i in CELL_I]),
    **{path.name: path for path in (ROOT / "data").glob("*.csv")},
}


@pytest.mark.parametrize("name", GOOD)
def test_a_good_file_is_quiet(name):
    assert first_question(GOOD[name]) is None


def workbook(path, **sheets):
    with pd.ExcelWriter(path / "a.xlsx") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False)
    return path / "a.xlsx"


DATED = PEOPLE.drop(columns=["treated", "period"]).assign(date=TRAITS["seen"])
FIRST_DAYS = MONTHS.start_time[STARTS]
ROLLOUTS = {
    "dates beside other facts": pd.DataFrame({"Ort": NAMES, "Betten": range(30, 40), "Beginn": FIRST_DAYS}),
    "a grid of letters": pd.DataFrame(
        {"Ort": NAMES, **{str(m): np.where(k >= STARTS, "I", "C") for k, m in enumerate(MONTHS)}}
    ),
    "a grid of marks": pd.DataFrame({"Ort": NAMES, **{f"P{k + 1}": np.where(k >= STARTS, "x", "") for k in range(6)}}),
}


@pytest.mark.parametrize("form", ROLLOUTS)
def test_a_rollout_sheet_is_found_by_its_shape(form, tmp_path):
    trial = swcrt.read_trial(workbook(tmp_path, Plan=ROLLOUTS[form], Daten=DATED), group_dates="month")
    assert_same_trial(trial, swcrt.read_trial(CELLS), labels=False)
    assert "The starts are from sheet 'Plan'." in trial.notes


@pytest.mark.parametrize(
    ("trained", "days_late", "kind"),
    [("trained", 0, Kind.DOUBT), ("trained", 3, Kind.PROBLEM), ("training start", 0, Kind.DOUBT)],
)
def test_two_columns_of_dates_in_a_rollout_are_never_chosen_between_in_silence(trained, days_late, kind):
    live = FIRST_DAYS + pd.Timedelta(days=days_late)
    plan = pd.DataFrame({"site": NAMES, trained: FIRST_DAYS - pd.Timedelta(days=20), "live": live})
    question = first_question(DATED, rollout=plan, group_dates="month")
    trial = swcrt.read_trial(DATED, group_dates="month", **question.answers["'live' gives the starts"])
    assert question.kind is kind
    assert_same_trial(trial, swcrt.read_trial(CELLS), labels=False)


@pytest.mark.parametrize(
    ("periods", "others"),
    [
        ([f"P{k + 1}" for k in range(6)], {"Nr": range(1, 11), "Wave": STARTS, "Geschult": "ja"}),
        (list(range(1, 7)), {"Leitung": NAMES[::-1], "Betten": range(30, 40)}),
        (list(MONTHS.astype(str)), {"Vertrag": "2021-03-05"}),
        (list(MONTHS.start_time), {"Schulung": FIRST_DAYS - pd.Timedelta(days=5)}),
    ],
)
def test_the_starts_in_a_rollout_are_the_column_whose_values_begin_periods(periods, others):
    periods = pd.Series(periods)
    cells = CELLS.drop(columns="treated").assign(period=periods[CELL_J].to_numpy())
    plan = pd.DataFrame({"Ort": NAMES, **others, "Beginn": periods[STARTS].to_numpy()})
    assert first_question(cells, rollout=plan) is None
    assert_same_trial(swcrt.read_trial(cells, rollout=plan), swcrt.read_trial(CELLS), labels=False)


def test_a_rollouts_periods_are_offered_before_its_sequences():
    plan = pd.DataFrame({"Site": NAMES, "Sequence": STARTS, "First intervention period": STARTS + 1})
    cells = CELLS.drop(columns="treated")
    answer = next(iter(first_question(cells, rollout=plan).answers.values()))
    assert_same_trial(swcrt.read_trial(cells, **answer), swcrt.read_trial(CELLS))


def test_a_codebook_is_no_rollout(tmp_path):
    codebook = pd.DataFrame({"Field": list(DATED), "Meaning": ["Ward", "Infected", "Admitted"]})
    path = workbook(tmp_path, Codes=codebook, Data=DATED, Plan=ROLLOUTS["dates beside other facts"])
    assert_same_trial(swcrt.read_trial(path, group_dates="month"), swcrt.read_trial(CELLS), labels=False)


FOREIGN = PEOPLE.set_axis(["Ort", "Abschnitt", "Programm", "outcome"], axis=1)
FOREIGN_CELLS = CELLS.set_axis(["Ort", "Abschnitt", "Programm", "events", "n"], axis=1)
BYSTANDERS = {
    "people's own dates": FOREIGN.assign(Datum=TRAITS["seen"]),
    "numbered sequences": FOREIGN.assign(Welle=STARTS[I]),
    "lettered sequences": FOREIGN.assign(Welle=np.take(list("-ABCDE"), STARTS[I])),
    "years of starting": FOREIGN.assign(Beginn=2010 + STARTS[I]),
    "rounds in words": FOREIGN.assign(Runde=[f"Runde {min(j, 4)}" for j in J]),
    "years of birth": FOREIGN.assign(Jahrgang=RNG.integers(2015, 2020, COUNT)),
    "a few notes": FOREIGN_CELLS.assign(Notiz=pd.Series({0: "spät", 5: "neu", 6: "spät", 11: "neu"})),
    "counts that follow the treatment": FOREIGN_CELLS.assign(Anzahl=(3 + RNG.poisson(2 + 30 * CELLS["treated"])) ** 2),
}


@pytest.mark.parametrize("kind", BYSTANDERS)
def test_under_unknown_headers_the_design_is_found_beside(kind):
    recipe = propose(open_sheets(BYSTANDERS[kind]), Recipe()).trial.recipe
    assert [recipe[role] for role in ("cluster", "period", "treated")] == ["Ort", "Abschnitt", "Programm"]


@pytest.mark.parametrize(("seen", "later"), [("Aufnahme", "Bearbeitet"), ("Date of visit", "Date abstracted")])
def test_a_later_date_that_nearly_makes_a_wedge_is_no_rival(seen, later):
    edited = TRAITS["seen"] + pd.to_timedelta(RNG.integers(0, 6, COUNT), unit="D")
    table = FOREIGN.drop(columns="Abschnitt").assign(**{later: edited, seen: TRAITS["seen"]})
    assert swcrt.read_trial(table, group_dates="month").recipe["period"] == seen


def test_quarters_are_joined_to_their_financial_years():
    years, quarters = np.divmod(CELL_J + 1, 4)
    table = CELLS.drop(columns="period").assign(FY=np.take(["2021/22", "2022/23"], years), Qtr=quarters + 1)
    assert_same_trial(swcrt.read_trial(table), swcrt.read_trial(CELLS), labels=False)


@pytest.mark.parametrize("words", [["Non", "Oui"], ["NÃO", "SIM"], ["No", "Sí"], ["nein", "ja"]])
def test_yes_and_no_in_other_languages(words):
    table = PEOPLE.assign(**{name: np.take(words, PEOPLE[name]) for name in ("treated", "outcome")})
    assert_same_trial(swcrt.read_trial(table), swcrt.read_trial(PEOPLE))


def test_a_row_of_totals_does_not_make_a_number_of_beds_the_cluster():
    table = pd.concat([FOREIGN_CELLS.assign(Betten=7 * CELL_I + 30), pd.DataFrame({"Ort": ["Total"]})])
    assert propose(open_sheets(table), Recipe()).recipe.cluster == "Ort"


def test_clusters_that_are_numbered_as_they_start_are_not_taken_for_the_periods():
    table = pd.DataFrame({"Runde": J, "Ort": I, "Gruppe": np.take(["Kontrolle", "Programm"], PEOPLE["treated"])})[I < 5]
    for columns in (["Ort", "Runde", "Gruppe"], ["Runde", "Ort", "Gruppe"]):
        recipe = propose(open_sheets(table[columns]), Recipe()).recipe
        assert (recipe.cluster, recipe.period) == ("Ort", "Runde")


def columns_put_forward(table):
    """Those that are filled in, or that an answer on offer names."""
    draft = propose(open_sheets(table), Recipe())
    offers = [Recipe(**answer) for problem in draft.problems for answer in problem.answers.values()]
    return {name for recipe in (draft.recipe, *offers) for name in recipe.in_use}


NO_STARTS = PEOPLE.drop(columns="treated")
NO_PART = {
    "Visit type": NO_STARTS.drop(columns="period").assign(Seen=TRAITS["seen"], it=np.resize(["New", "Revisit"], COUNT)),
    "Event status": NO_STARTS.drop(columns="outcome").assign(
        HbA1c=MEASURED["outcome"], BMI=TRAITS["bmi"], it=np.where(FEW, "skipped", "completed")
    ),
    "Star rating": NO_STARTS.assign(it=1 + I % 4),
    "Region": NO_STARTS.drop(columns="cluster").assign(pracid=200 + I, it=1 + I % 3),
}


@pytest.mark.parametrize("name", NO_PART)
def test_while_no_wedge_bears_anything_out_a_trait_is_not_put_forward(name):
    assert name not in columns_put_forward(NO_PART[name].rename(columns={"it": name}))


@pytest.mark.parametrize(("period", "prefix"), [("Round", "R"), ("Study period", "")])
def test_the_first_days_of_the_periods_do_not_make_them_clusters(period, prefix):
    columns = {
        "Facility": NAMES[CELL_I],
        period: [f"{prefix}{j + 1}" for j in CELL_J],
        f"{period} start": MONTHS.start_time[CELL_J],
        f"First {period} with the bundle": [f"{prefix}{start + 1}" for start in STARTS[CELL_I]],
    }
    table = CELLS[["events", "n"]].assign(**columns)
    start = {"start": f"First {period} with the bundle"}
    assert propose(open_sheets(table), Recipe()).recipe.cluster == "Facility"
    assert list(first_question(table, period=period).answers.values()) == [start]
    assert_same_trial(swcrt.read_trial(table, **start), swcrt.read_trial(CELLS), labels=False)


@pytest.mark.parametrize("cluster", ["site_code", "Hospital"])
def test_a_small_parallel_trial_is_read_with_a_doubt(cluster):
    table = CELLS.assign(treated=CELL_I % 2, area=np.take(["east", "west"], CELL_I // 5))[CELL_I % 5 < 2]
    trial = swcrt.read_trial(table.rename(columns={"cluster": cluster}))
    assert len(trial.clusters) == 4 and any("not a stepped wedge" in note.text for note in trial.messages)


def test_clusters_that_are_called_blocks_are_found_by_their_starts():
    table = CELLS.drop(columns="treated").rename(columns={"cluster": "Block"}).assign(start=STARTS[CELL_I] + 1)
    assert_same_trial(swcrt.read_trial(table), swcrt.read_trial(CELLS))


def test_a_few_notes_are_no_rival_for_the_outcome():
    assert first_question(GOOD["other headers"].assign(Notes=pd.Series({3: "late", 17: "estimated"}))) is None


def test_counts_with_many_words_for_missing_are_still_found_by_their_header():
    table = GOOD["other headers"].astype({"Infections": str})
    table.loc[::3, "Infections"] = "no return"
    assert swcrt.read_trial(table, missing_values=["no return"]).recipe["events"] == "Infections"


def test_start_dates_beside_years_and_lettered_quarters():
    quarters = pd.period_range("2021Q3", periods=6, freq="Q")
    table = CELLS[["cluster", "events", "n"]].assign(
        Ano=quarters.year[CELL_J], Trimestre=[f"T{k}" for k in quarters.quarter[CELL_J]]
    )
    rollout = dict(zip(NAMES, quarters.start_time[STARTS], strict=True))
    trial = swcrt.read_trial(table, period=["Ano", "Trimestre"], rollout=rollout)
    assert_same_trial(trial, swcrt.read_trial(CELLS), labels=False)


def test_labels_in_alphabetical_order_are_taken_aloud_if_the_treatment_bears_that_out():
    labels = ["Basal", "Mes 2", "Mes 3", "Mes 4", "Mes 6", "Mes 8"]
    table = CELLS.assign(period=np.take(labels, CELL_J))
    assert swcrt.read_trial(table).periods == tuple(labels) and first_question(table).kind is Kind.DOUBT
    with pytest.raises(DataError, match="do not show their order"):
        swcrt.read_trial(table.drop(columns="treated").assign(start=np.take(labels, STARTS[CELL_I])))


def test_dates_cut_at_each_start_or_at_given_days():
    rollout = dict(zip(NAMES, FIRST_DAYS, strict=True))
    assert_same_trial(
        swcrt.read_trial(DATED, rollout=rollout, group_dates="steps"), swcrt.read_trial(CELLS), labels=False
    )
    later = swcrt.read_trial(DATED, rollout=rollout, group_dates=MONTHS.start_time[1:])
    assert_same_trial(later, swcrt.read_trial(CELLS[CELL_J > 0]), labels=False)
    assert f"{(J == 0).sum()} rows left out as before the first period" in " ".join(later.receipt)


@pytest.mark.parametrize(("day", "start"), [("2021-12-15", 2), ("2021-12-17", 3)])
def test_a_period_is_treated_if_most_of_it_follows_the_start(day, start):
    trial = swcrt.read_trial(
        DATED, rollout=dict(zip(NAMES, FIRST_DAYS, strict=True)) | {"Bay": day}, group_dates="month"
    )
    assert trial.starts[trial.clusters.index("Bay")] == start and "(part_treated)" in " ".join(trial.notes)


def test_a_rollout_that_disagrees_is_followed_only_aloud():
    rollout, late = dict(zip(NAMES, STARTS + 1, strict=True)), CELLS.assign(treated=CELLS["treated"] * ~LATE)
    with pytest.raises(DataError, match=r"disagrees with the treatment column for cluster 'St Mary'.*as_randomised"):
        swcrt.read_trial(late, treated="treated", rollout=rollout)
    trial = swcrt.read_trial(late, rollout=rollout)
    assert_same_trial(trial, swcrt.read_trial(CELLS))
    assert "Analysed as randomised: 1 of 60 rows departed" in trial.notes[0]


def test_a_gap_in_running_totals_loses_the_next_cell_aloud():
    trial = swcrt.read_trial(DOUBTFUL["running totals"][0].drop(index=2), cumulative=True)
    assert_same_trial(trial, swcrt.read_trial(CELLS.assign(events=CELLS["events"].mask(CELLS.index.isin([2, 3])))))
    assert "1 cell after an absent one" in " ".join(trial.notes)


def test_counts_of_groups_adjust_as_their_people_do():
    people = swcrt.read_trial(PEOPLE_BY_SEX, adjust_for="sex")
    frequencies = PEOPLE_BY_SEX.value_counts().reset_index(name="wt")
    for table, options in ((CELLS_BY_SEX, {"rows": "parts"}), (frequencies, {"frequency": "wt"})):
        np.testing.assert_allclose(swcrt.read_trial(table, adjust_for="sex", **options).values, people.values)
    assert not np.allclose(people.values, people.unadjusted.values)


def test_people_keep_their_cells_when_a_cluster_has_no_outcomes():
    table = MEASURED.assign(age=TRAITS["age"])
    blanked = table.assign(outcome=table["outcome"].mask((I == 8) | (J == 0)))
    assert_same_trial(*(swcrt.read_trial(each, adjust_for="age") for each in (blanked, blanked.dropna())))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (CELLS.assign(age=CELL_J), {"adjust_for": "age"}, "needs a row for each person"),
        (MEASURED, {"adjust_for": "outcome", "outcome": "outcome"}, "is the outcome or the treatment"),
        (PEOPLE.assign(age=np.where(FEW, "old", TRAITS["age"])), {"adjust_for": "age"}, "text in column 'age'"),
        (PEOPLE, {"group_dates": "month"}, "'period' is not a date in row 1"),
        (DATED, {"group_dates": "fortnight", "rollout": {"Bay": 1}}, "cannot be 'fortnight'"),
        (DATED, {"group_dates": "month", "rollout": {"Bay": 1}}, "leaves out cluster 'Elm'"),
        (CELLS, {"cumulative": True}, "cannot be running totals"),
        (CELLS, {"where": {"period": []}}, "keeps no rows"),
    ],
)
def test_declarations_that_do_not_fit(table, options, message):
    with pytest.raises(DataError, match=message):
        swcrt.read_trial(table, **options)


@pytest.mark.parametrize("grouping", ["month", "steps"])
def test_starts_written_day_first_are_asked_about_unless_one_shows_it(grouping):
    rollout = dict(zip(NAMES, FIRST_DAYS.strftime("02/%m/%Y"), strict=True))
    with pytest.raises(DataError, match="day/month or month/day"):
        swcrt.read_trial(DATED, rollout=rollout, group_dates=grouping)
    trial = swcrt.read_trial(DATED, rollout=rollout | {"Bay": "25/12/2022"}, group_dates=grouping)
    assert trial.recipe["day_first"] and trial.starts[trial.clusters.index("Kings")] == 5


@pytest.mark.parametrize("grouping", ["month", "steps"])
@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y"])
def test_starts_that_all_begin_a_month_show_which_comes_first(form, grouping):
    trial = swcrt.read_trial(
        DATED, rollout=dict(zip(NAMES, FIRST_DAYS.strftime(form), strict=True)), group_dates=grouping
    )
    assert_same_trial(trial, swcrt.read_trial(CELLS), labels=False)
    assert "each is the first of a month" in " ".join(trial.notes)


def test_a_totals_row_is_named_as_one_though_it_sums_the_treatment():
    total = pd.DataFrame({"cluster": ["Total"], **PEOPLE[["treated", "outcome"]].sum()})
    question = first_question(table := pd.concat([PEOPLE, total]))
    assert "Delete the totals" in question.text
    assert_same_trial(swcrt.read_trial(table, **question.answers["Leave them out"]), swcrt.read_trial(PEOPLE))


@pytest.mark.parametrize(
    "values", [[f"U{k}" for k in range(10)], np.take(list("-ABCDE"), STARTS)], ids=["code", "group"]
)
def test_a_rollout_may_go_by_another_column_of_the_clusters(values):
    plan = pd.DataFrame({"start": STARTS + 1}, index=values).groupby(level=0).first()
    trial = swcrt.read_trial(CELLS.drop(columns="treated").assign(other=np.take(values, CELL_I)), rollout=plan)
    assert_same_trial(trial, swcrt.read_trial(CELLS))


def test_nested_rivals_are_settled_by_the_wedge_only_where_one_cannot_be_right():
    sites = MEASURED.set_axis(["site", "month", "treated", "sbp"], axis=1).assign(
        date=TRAITS["seen"], age=TRAITS["age"]
    )
    assert first_question(sites.assign(region=I // 4)) is None
    assert_same_trial(swcrt.read_trial(sites.assign(region=I // 4)), swcrt.read_trial(MEASURED))
    assert "could be column 'region' or 'site'" in str(first_question(sites.assign(region=STARTS[I])))


def test_a_column_that_splits_the_years_is_joined_to_them_and_not_to_the_clusters():
    trial = swcrt.read_trial(CELLS.drop(columns="period").assign(year=2020 + CELL_J // 2, term=CELL_J % 2 + 1))
    assert trial.recipe["period"] == ["year", "term"]
    assert_same_trial(trial, swcrt.read_trial(CELLS), labels=False)


@pytest.mark.parametrize(
    ("table", "sign"),
    [
        (
            DESIGN.assign(period=pd.Timestamp("2023-01-02") + pd.to_timedelta(7 * J + FEW, unit="D"), outcome=I % 2),
            "group them",
        ),
        (CELLS[list(DESIGN)].assign(falls=CELLS["events"]), "holds whole numbers, which were read as measurements"),
        (CELLS.assign(**CELLS.groupby([CELL_I, CELL_J // 3])[["events", "n"]].cumsum()), "until period '4'"),
        (CELLS.drop(columns="treated").assign(start_step=STARTS[CELL_I] + 1), "says that it counts steps"),
        (PEOPLE.assign(cluster=PEOPLE["cluster"].mask((I == 8) & (TRAITS["sex"] == "F"), "Élm")), "may be"),
    ],
    ids=["daily periods", "bare counts", "totals that restart", "steps", "an accent"],
)
def test_signs_that_end_in_a_doubt(table, sign):
    note = swcrt.read_trial(table).notes[-1]
    assert note.startswith("Check:") and sign in note


def test_a_code_for_missing_in_a_covariate():
    ages = np.where(np.arange(COUNT) % 20 == 0, 999, TRAITS["age"] - 12)
    table = coded(PEOPLE, 9).assign(age=ages)
    for rows, options in ((table, {"missing_values": [9]}), (table[~FEW], {})):
        question = first_question(rows, adjust_for="age", **options)
        assert str(question).startswith("Check: in column 'age'") and "'999'" in question.text
        answer = question.answers["'999' means missing"]
        assert first_question(rows, adjust_for="age", **answer) is None
        expected = swcrt.read_trial(table[~FEW].replace({"age": {999: np.nan}}), adjust_for="age")
        assert (ages == 9).any() and expected.unadjusted is not None
        assert_same_trial(swcrt.read_trial(rows, adjust_for="age", **answer), expected)


def test_people_are_counted_beside_their_person_time():
    trial = swcrt.read_trial(DESIGN.assign(events=PEOPLE["outcome"], exposure=2.0))
    assert f"{COUNT:,} people" in trial.describe()


def test_a_sheet_whose_name_ends_in_a_space_is_not_listed_as_unused(tmp_path):
    with pd.ExcelWriter(tmp_path / "trial.xlsx") as book:
        random_cells(0).to_excel(book, sheet_name="Data ", index=False)
        pd.DataFrame({"Item": ["Source", "Use"], "Note": ["Simulated", "A test"]}).to_excel(
            book, sheet_name="About", index=False
        )
    assert "Sheets not used: 'About'." in swcrt.read_trial(tmp_path / "trial.xlsx").receipt
