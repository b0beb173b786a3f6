"""Each way of saving the same trial reads as the clean file does."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt

import swcrt
from swcrt import DataError
from swcrt.examples import templates
from swcrt.reading.values.numbers import read_typed_number
from tests.trials import ROOT, as_means, assert_same_trial, random_cells, read_text, reference

CELLS = random_cells(0, size=3000).drop(columns="start")
CLEAN = swcrt.read_trial(CELLS)
CSV = CELLS.to_csv(index=False, lineterminator="\n")
NAMES = {
    f"c{i + 1}": name for i, name in enumerate(["Açores", "Évora", "Köln", "Málaga", "Nîmes", "São Tomé", "Zürich"])
}


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for r, row in enumerate([list(frame), *frame.to_numpy().tolist()]):
        for c, value in enumerate(row):
            sheet.write(r, c, value)
    book.save(path)


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "tsv": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "txt": lambda frame, path: frame.to_csv(path, sep=" ", index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=3, startcol=2),
    "ods": lambda frame, path: frame.to_excel(path, index=False),
    "xls": write_xls,
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "rds": lambda frame, path: rdata.write_rds(path, frame.astype({"cluster": "category"})),
    "rda": lambda frame, path: rdata.write_rda(
        path, {"x": np.arange(3.0), "trial": frame.astype({"cluster": "category"})}
    ),
}


@pytest.mark.parametrize("extension", WRITERS)
def test_formats(extension, tmp_path):
    path = tmp_path / f"trial.{extension}"
    WRITERS[extension](CELLS, str(path))
    assert_same_trial(swcrt.read_trial(path), CLEAN)
    assert_same_trial(swcrt.read_trial(io.BytesIO(path.read_bytes())), CLEAN)


def test_sas_data_set():
    found = swcrt.read_trial(ROOT / "tests" / "samples" / "simulated_seven_clusters.sas7bdat")
    assert_same_trial(found, swcrt.read_trial(reference("seven_clusters")))


def test_pasted_text_and_indexed_frames():
    assert_same_trial(swcrt.read_trial(io.StringIO(CSV.replace(",", "\t"))), CLEAN)
    assert_same_trial(swcrt.read_trial(CELLS.set_index(["cluster", "period"])), CLEAN)


def test_value_labels_are_shown_and_their_codes_still_work(tmp_path):
    pyreadstat.write_sav(CELLS, str(tmp_path / "a.sav"), variable_value_labels={"treated": {0: "Smear", 1: "Xpert"}})
    with pytest.raises(DataError, match="'Smear' and 'Xpert'"):
        swcrt.read_trial(tmp_path / "a.sav")
    for treated in ("xpert", 1):
        assert_same_trial(swcrt.read_trial(tmp_path / "a.sav", treated_values=treated), CLEAN)


def test_choice_of_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"to do": ["x", "y"], "by": ["z", "z"]}).to_excel(book, sheet_name="Notes", index=False)
        CELLS.to_excel(book, sheet_name="2020", index=False)
        CELLS.assign(events=1).to_excel(book, sheet_name="2021", index=False)
    with pytest.raises(DataError, match="sheet '2020' and '2021'"):
        swcrt.read_trial(tmp_path / "a.xlsx")
    assert_same_trial(swcrt.read_trial(tmp_path / "a.xlsx", sheet="2020"), CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_keep_accented_names(encoding):
    trial = read_text(CELLS.assign(cluster=CELLS["cluster"].map(NAMES)).to_csv(index=False), encoding)
    assert_same_trial(trial, swcrt.read_trial(CELLS.assign(cluster=CELLS["cluster"].map(NAMES))))
    assert set(trial.clusters) == set(NAMES.values())


def test_a_cyrillic_code_page():
    names = ["Москва", "Казань", "Самара", "Пермь", "Омск", "Томск", "Уфа"]
    text = CELLS.assign(cluster=CELLS["cluster"].map(dict(zip(NAMES, names, strict=True)))).to_csv(index=False)
    assert set(read_text(text, "cp1251").clusters) == set(names)


def grouped(separator, mark):
    return CELLS.assign(
        **{name: CELLS[name].map(lambda n: f"{n:,}".replace(",", mark)) for name in ("events", "n")}
    ).to_csv(index=False, sep=separator)


LAYOUTS = {
    "title and empty rows": "Trial of 2020\nExported by: us, today\n\n" + CSV,
    "group row above the header": "Design,Design,Design,Counts,Counts\n" + CSV,
    "empty rows and columns": CSV.replace(",", ",,").replace("\n", ",\n\n,,,\n"),
    "spaces and case": CSV.replace("cluster,period", " CLUSTER , Period ").replace("c3,2", " C3\u00a0, 2 "),
    "carriage returns": CSV.replace("\n", "\r"),
    "separator line": "sep=;\n" + CSV.replace(",", ";"),
    "a footnote": CSV + "\nSource: the trial office\n",
    "thousands commas": grouped(",", ","),
    "thousands points": grouped(";", "."),
    "thousands spaces": grouped("\t", "\u202f"),
    "thousands commas, pasted": grouped("\t", ","),
    "padded with decimals": CELLS.astype({"events": float, "n": float}).to_csv(index=False, float_format="%.3f"),
    "other headers": CSV.replace(
        "cluster,period,treated,events,n", "Clinic ID,Study month,Intervention,Deaths,Patients"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    assert_same_trial(read_text(LAYOUTS[layout]), CLEAN)


@pytest.mark.parametrize("digits", [1, 3, 6])
@pytest.mark.parametrize("separator", [";", "\t"])
def test_decimal_commas(digits, separator):
    means = as_means(CELLS).assign(outcome=lambda cells: (100 * cells["outcome"]).round(digits))
    text = means.to_csv(index=False, sep=separator, decimal=",", float_format=f"%.{digits}f")
    if (digits, separator) == (3, "\t"):
        with pytest.raises(DataError, match="three decimals"):
            read_text(text)
    assert_same_trial(
        read_text(text, decimal="," if (digits, separator) == (3, "\t") else None), swcrt.read_trial(means)
    )


def test_person_time_is_not_taken_for_people():
    assert swcrt.read_trial(reference("rates").rename(columns={"exposure": "Total bed days"})).outcome == "count"


def test_thousands_in_person_time():
    rates = reference("rates")
    text = rates.assign(exposure=rates["exposure"].map(lambda x: f"{x:,}".replace(",", "."))).to_csv(
        index=False, sep=";"
    )
    assert_same_trial(read_text(text), swcrt.read_trial(rates))


@pytest.mark.parametrize("write", ["{:.6f}".format, "{:.3%}".format, lambda p: f"{100 * p:.3f} %".replace(".", ",")])
@pytest.mark.parametrize("header", ["proportion", "outcome"])
def test_proportions_and_percent_signs_with_n(write, header):
    cells = CELLS.assign(**{header: (CELLS["events"] / CELLS["n"]).map(write)}).drop(columns="events")
    assert_same_trial(read_text(cells.to_csv(index=False, sep=";")), CLEAN)


def test_a_percent_column_without_signs():
    assert_same_trial(
        swcrt.read_trial(CELLS.assign(percent=(100 * CELLS["events"] / CELLS["n"]).round(3)).drop(columns="events")),
        CLEAN,
    )


def test_a_mean_between_zero_and_one_stays_a_mean():
    assert (
        swcrt.read_trial(CELLS.assign(mean=CELLS["events"] / CELLS["n"]).drop(columns="events")).outcome == "continuous"
    )


@pytest.mark.parametrize("token", ["NA", ".", "", " n/a ", "NaN"])
def test_missing_outcomes_are_left_out_and_counted(token):
    cells = CELLS.astype({"events": object})
    cells.loc[[3, 10], "events"] = token
    trial = read_text(cells.to_csv(index=False))
    assert_same_trial(trial, swcrt.read_trial(CELLS.drop(index=[3, 10])))
    assert trial.notes == (
        "2 rows left out for a missing outcome: row 5 (cluster c1, period 4) and row 12 (cluster c3, period 1).",
    )


def test_numeric_looking_names_stay_text():
    names = ["007", "7", "1.1", "1.10", "1e3", "1000", "12345678901234567890"]
    assert set(
        read_text(
            CELLS.assign(cluster=CELLS["cluster"].map(dict(zip(NAMES, names, strict=True)))).to_csv(index=False)
        ).clusters
    ) == set(names)


@pytest.mark.parametrize(
    ("yes", "no", "options"),
    [(1, 0, {}), ("Yes", "no", {}), (True, False, {}), ("died", "lived", {"event_values": "Died"})],
)
def test_a_row_for_each_person(yes, no, options):
    cells = random_cells(0).drop(columns="start")
    people = cells.loc[cells.index.repeat(cells["n"])]
    happened = people.groupby(level=0).cumcount() < people["events"]
    people = people.drop(columns=["events", "n"]).assign(outcome=happened.map({True: yes, False: no}))
    assert_same_trial(
        read_text(people.sample(frac=1, random_state=0).to_csv(index=False), **options), swcrt.read_trial(cells)
    )


@pytest.mark.parametrize(
    ("levels", "options"),
    [(("no", "YES"), {}), (("Control", "intervention"), {}), (("A", "B"), {"treated_values": ["b"]})],
)
def test_treatment_levels(levels, options):
    assert_same_trial(swcrt.read_trial(CELLS.assign(treated=np.take(levels, CELLS["treated"])), **options), CLEAN)


@pytest.mark.parametrize("never", ["never", "", 99])
def test_start_periods(never):
    cells = random_cells(1, (0, 1, 2, 3, 5))
    starts = cells.drop(columns="treated").assign(start=cells["start"].astype(object).replace(6, never))
    assert_same_trial(read_text(starts.to_csv(index=False)), swcrt.read_trial(cells))


def test_a_sequence_or_start_column_settles_a_hidden_start():
    cells = random_cells(2).drop(index=[22, 23, 24])
    hidden = swcrt.read_trial(cells.drop(columns="start"))
    assert hidden.starts[4] == 5 and "cluster 'c5'" in hidden.notes[0]
    for table in (cells, cells.rename(columns={"start": "sequence"})):
        trial = swcrt.read_trial(table)
        assert trial.starts[4] == 3 and not trial.notes


class TestWide:
    cells = random_cells(3)

    def grid(self, values, prefix):
        return (
            self.cells.assign(cell=values)
            .pivot(index=["cluster", "start"], columns="period", values="cell")
            .add_prefix(prefix)
        )

    @pytest.mark.parametrize("prefix", ["", "Month ", "P", "y_"])
    def test_means(self, prefix):
        means = as_means(self.cells)
        assert_same_trial(
            read_text(self.grid(means["outcome"], prefix).to_csv()), swcrt.read_trial(means), labels=False
        )

    def test_events_of_n(self):
        text = self.grid(self.cells["events"].astype(str) + "/" + self.cells["n"].astype(str), "Period ").to_csv()
        assert_same_trial(read_text(text), swcrt.read_trial(self.cells), labels=False)

    def test_a_baseline_column_is_a_period_and_others_are_named(self):
        means = as_means(self.cells)
        grid = self.grid(means["outcome"], "sbp_").rename(columns={"sbp_1": "sbp_baseline"}).assign(beds=7, Total=9.5)
        trial = read_text(grid.to_csv())
        assert_same_trial(trial, swcrt.read_trial(means), labels=False)
        assert "'beds' and 'Total' was not read" in trial.notes[0]

    def test_events_with_one_column_of_sizes(self):
        found = read_text(self.grid(self.cells["events"], "events_").assign(n=200).to_csv())
        assert_same_trial(found, swcrt.read_trial(self.cells.assign(n=200)), labels=False)

    def test_paired_columns(self):
        both = pd.concat([self.grid(self.cells[name], f"{name}_") for name in ("events", "n", "treated")], axis=1)
        assert_same_trial(read_text(both.droplevel("start").to_csv()), swcrt.read_trial(self.cells))


def test_transitions_marked_or_omitted():
    cells = random_cells(4, periods=6)
    first = cells["period"] == cells["start"]
    marked = cells.assign(
        treated=cells["treated"].map({0: "control", 1: "intervention"}).mask(first, "Transition")
    ).drop(columns="start")
    omitted = cells[~first].drop(columns="start")
    expected = swcrt.analyze(swcrt.read_trial(cells), ["CO-2", "NPWP"], lag=1, permutations=0).table
    for trial in (swcrt.read_trial(marked), swcrt.read_trial(omitted, omitted_transition=1)):
        assert trial.lag == 1
        result = swcrt.analyze(trial, ["CO-2", "NPWP"], permutations=0)
        pd.testing.assert_frame_equal(result.table, expected)
    assert "no longer exact" in result.notes[-1]
    assert "If that is a transition" in swcrt.read_trial(omitted).notes[-2]


def test_filter_and_covariates():
    both = pd.concat([CELLS.assign(study="first"), CELLS.assign(study="second", events=0)])
    both = both.assign(beds=both["cluster"].str[1] + ",5", setting=np.where(both["cluster"] > "c3", "urban", "rural"))
    trial = read_text(both.to_csv(index=False, sep=";"), where={"study": ["First"]}, covariates=["beds", "setting"])
    assert_same_trial(trial, CLEAN)
    assert {name: values[2:4].tolist() for name, values in trial.covariates.items()} == {
        "beds": [3.5, 4.5],
        "setting: urban": [0, 1],
    }


def test_roles_are_proposed_from_values_when_headers_say_nothing():
    cells = as_means(CELLS).rename(columns={"treated": "kit", "outcome": "hb"})
    trial = swcrt.read_trial(cells)
    assert_same_trial(trial, swcrt.read_trial(as_means(CELLS)))
    assert "'kit' as the treatment and 'hb' as the outcome" in trial.notes[0]


@pytest.mark.parametrize("name", templates())
def test_templates_load(name):
    assert read_text(templates()[name][1].to_csv(index=False)).values.shape == (4, 3)


@pytest.mark.parametrize(
    ("text", "role", "value"),
    [
        ("10,5", "outcome", 10.5),
        ("0,125", "Weight", 0.125),
        ("1.234", "outcome", 1.234),
        ("1.200", "n", 1200),
        ("1,200", "events", 1200),
        ("1 234,5", "exposure", 1234.5),
        ("−2e-3", "outcome", -0.002),
        ("12.5 %", "outcome", 0.125),
    ],
)
def test_numbers_typed_into_a_grid(text, role, value):
    assert read_typed_number(text, role) == pytest.approx(value)


@pytest.mark.parametrize(("text", "role"), [("1,234", "outcome"), ("ten", "n"), ("8%", "Trend 1"), ("1e999", "sd")])
def test_doubtful_numbers_typed_into_a_grid_are_refused(text, role):
    with pytest.raises(DataError, match="Write it as"):
        read_typed_number(text, role)
