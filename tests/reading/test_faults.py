"""Each fault gets a DataError that names where it is."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import swcrt
from swcrt import DataError
from tests.reading.test_forms import WRITERS
from tests.trials import as_means, random_cells, read_text, reference

CELLS = random_cells(0).drop(columns="start")


def spoiled(*changes, cells=CELLS):
    cells = cells.astype(object)
    for row, column, value in changes:
        cells.loc[row, column] = value
    return cells.to_csv(index=False)


FAULTS = {
    "events above n": (spoiled((3, "events", 999)), r"more events than people in row 5 \(cluster c1, period 4\)"),
    "negative count": (spoiled((3, "n", -4)), r"negative.*'n'.*row 5 \('-4'"),
    "fractional count": (spoiled((3, "events", 2.5)), r"whole number.*row 5"),
    "text in numbers": (spoiled((3, "events", "twelve")), r"text in column 'events'.*row 5 \('twelve'"),
    "infinity": (spoiled((3, "outcome", "inf"), cells=as_means(CELLS)), r"text in column 'outcome'.*row 5"),
    "bare number among percentages": (
        spoiled((3, "outcome", 12), cells=as_means(CELLS).assign(outcome=lambda c: c["outcome"].map("{:.1%}".format))),
        "row 5",
    ),
    "no denominator": (spoiled((3, "n", "")), r"'n' is blank or 0 in row 5"),
    "repeated cell": (pd.concat([CELLS, CELLS[3:4]]).to_csv(index=False), r"repeated in row 5 .* and row 37"),
    "repeated mean": (as_means(pd.concat([CELLS, CELLS[3:4]])).to_csv(index=False), r"repeated in row 5 .* and row 37"),
    "mixed cell": (
        spoiled((1, "treated", 1), cells=reference("continuous")),
        r"mixes treated and control rows: see row 3 ",
    ),
    "return to control": (spoiled((3, "treated", 0)), "returns to control for cluster c1 in period 4"),
    "no period with both arms": (CELLS.assign(treated=CELLS["period"] > 2).to_csv(index=False), "No period has both"),
    "totals row": (spoiled() + "Total,,,900,2000\n", "totals in row 37"),
    "totals row of a cluster": (spoiled() + "c1,TOTAL,1,90,200\n", "totals in row 37"),
    "unlabelled totals row": (spoiled() + ",,,900,2000\n", "blank in row 37.*totals row"),
    "blank treatment": (spoiled((3, "treated", "")), "treatment is blank in row 5"),
    "mistyped treatment": (spoiled((3, "treated", "l")), r"'l' in row 5"),
    "unfamiliar arms": (
        CELLS.assign(treated=CELLS["treated"] + 1).to_csv(index=False),
        "Say which of these mean treated",
    ),
    "unfamiliar events": (
        as_means(CELLS).assign(outcome=lambda c: np.where(c.index % 2, "cured", "failed")).to_csv(index=False),
        "event happened",
    ),
    "events coded 1 and 2": (
        as_means(CELLS).assign(outcome=lambda c: c.index % 2 + 1).to_csv(index=False),
        "event happened",
    ),
    "two plausible columns": (
        CELLS.rename(columns={"cluster": "ward"}).assign(site=np.repeat([1, 1, 2, 2, 3, 4, 5], 5)).to_csv(index=False),
        "'site' or 'ward'",
    ),
    "two plausible outcomes": (CELLS.assign(outcome=np.arange(35)).to_csv(index=False), "do not go together"),
    "repeated header": (spoiled().replace("events,n", "events,events"), "could be column"),
    "no outcome": (CELLS[["cluster", "period", "treated"]].to_csv(index=False), "holds the outcome"),
    "cluster in two strata": (
        CELLS.assign(stratum=CELLS.index > 2).to_csv(index=False),
        "more than one value for cluster 'c1'",
    ),
    "sequence that does not start together": (CELLS.assign(sequence=1).to_csv(index=False), "do not start together"),
    "start against treatment": (CELLS.assign(start=2).to_csv(index=False), "disagrees with the treatment"),
    "start that is no period": (
        CELLS.drop(columns="treated").assign(start="soon").to_csv(index=False),
        "not one of the periods",
    ),
    "impossible proportion": (
        CELLS.assign(proportion=1.5).drop(columns="events").to_csv(index=False),
        "not a whole number of events",
    ),
    "unquoted comma": (spoiled().replace("c2,2,1,", "c2,2,1,1,"), "Row 8 has more cells"),
    "unclosed quote": (spoiled().replace("c2,2", '"c2,2'), "never closed|No table"),
    "counts that could be means": (spoiled().replace("events,n", "y,n"), "numbers of events or means"),
    "a count that may not be the denominator": (
        spoiled().replace("events,n", "events,n_survived"),
        "could be column 'n_survived'",
    ),
    "small percentages": (CELLS.assign(percent=0.4, n=1000).drop(columns="events").to_csv(index=False), "0.4% or 40%"),
    "a slip among proportions": (spoiled((3, "outcome", 4.5), cells=as_means(CELLS).assign(n=CELLS["n"])), "row 5"),
    "codes for missing": (
        as_means(CELLS).assign(outcome=np.resize([0, 1, 88, 1, 99], 35)).to_csv(index=False),
        r"also row 4 \('88'",
    ),
    "two outcomes for each person": (
        reference("continuous")
        .rename(columns={"outcome": "score"})
        .assign(died=np.arange(315) % 2)
        .to_csv(index=False),
        "'died' or 'score'",
    ),
    "a row of means in a wide grid": (
        "cluster,start,1,2,3\na,2,1.5,2,3\nb,3,2.5,3,4\nOverall mean,,2,2.5,3.5\n",
        "totals in row 4:",
    ),
    "a date as the start of yearly periods": (
        "cluster,start,2019,2020\na,2020-01-01,1.5,2\nb,never,2.5,3\n",
        "not one of the periods",
    ),
    "empty": ("", "empty"),
    "only spaces": (" \n\n", "empty"),
    "header only": ("cluster,period,treated,events,n\n", "no rows"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault(fault):
    text, message = FAULTS[fault]
    with pytest.raises(DataError, match=message):
        read_text(text)


def test_a_stray_byte_in_utf8_is_named():
    data = spoiled().replace("c1", "Évora").encode().replace("Évora,3".encode(), "Évora,3".encode("cp1252"))
    with pytest.raises(DataError, match="Row 4 holds a letter in another encoding"):
        swcrt.read_trial(io.BytesIO(data))


def test_a_misspelt_cluster_is_pointed_out():
    assert "Cluster 'cl' has only one period" in read_text(spoiled((3, "cluster", "cl"))).notes[-2]


def test_what_was_assumed_is_said():
    arms = CELLS.assign(treated=np.take(["Smear", "Xpert"], CELLS["treated"]))
    assert (
        "'Smear' and 'Xprt' all count as control"
        in read_text(spoiled((1, "treated", "Xprt"), cells=arms), treated_values="Xpert").notes[-1]
    )
    assert "'44' is not one of the periods" in read_text("cluster,start,1,2\na,2,1.5,2\nb,44,2.5,3\n").notes[0]


def test_all_problems_come_at_once():
    with pytest.raises(DataError) as raised:
        read_text(spoiled((0, "events", 999), (6, "n", "x"), (8, "treated", 0), (12, "events", -1)) + "Total,,,9,20\n")
    assert len(raised.value.problems) == 5


@pytest.mark.parametrize("extension", ["xlsx", "xls", "ods", "dta", "sav", "rds"])
def test_damaged_files(extension, tmp_path):
    path = tmp_path / f"a.{extension}"
    WRITERS[extension](CELLS, str(path))
    with pytest.raises(DataError, match="damaged"):
        swcrt.read_trial(io.BytesIO(path.read_bytes()[: path.stat().st_size // 3]))


def test_what_is_not_a_table(tmp_path):
    for source in (io.BytesIO(np.random.default_rng(0).bytes(5000)), tmp_path / "absent.csv", tmp_path, 7):
        with pytest.raises(DataError):
            swcrt.read_trial(source)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "ward"}, "no column 'ward'"),
        ({"where": {"period": 9}}, "never holds '9'"),
        ({"treated_values": ["on"]}, "never holds 'on'"),
        ({"period_order": [1, 2]}, "leaves out"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(DataError, match=message):
        swcrt.read_trial(CELLS, **options)


def test_mangled_text_never_escapes_as_another_error():
    rng = np.random.default_rng(0)
    outcomes = set()
    for _ in range(300):
        characters = list(spoiled())
        for place in rng.integers(0, rng.choice([40, len(characters)]), rng.integers(1, 5)):
            characters[place] = rng.choice([*',;"\n\t .%-/eé{', "", "NA", "1e999"])
        try:
            outcomes.add(read_text("".join(characters)).outcome)
        except DataError:
            outcomes.add("refused")
    assert outcomes >= {"binary", "refused"}


class TestLimits:
    def test_bytes(self, tmp_path):
        with (tmp_path / "a.csv").open("wb") as file:
            file.truncate(101 * 2**20)
        with pytest.raises(DataError, match="100 MB"):
            swcrt.read_trial(tmp_path / "a.csv")

    def test_unpacked_bytes(self):
        workbook, zeros = io.BytesIO(), bytes(101 * 2**20)
        with zipfile.ZipFile(workbook, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("xl/worksheets/sheet1.xml", zeros)
        for source in (workbook, io.BytesIO(gzip.compress(zeros, 1))):
            with pytest.raises(DataError, match="once unpacked"):
                swcrt.read_trial(source)

    def test_a_stray_cell_in_the_far_corner(self, tmp_path):
        book = openpyxl.Workbook()
        book.active["A1"], book.active["XFD1048576"] = "cluster", "x"
        book.save(tmp_path / "a.xlsx")
        with pytest.raises(DataError, match="stray cells"):
            swcrt.read_trial(tmp_path / "a.xlsx")

    def test_rows(self):
        with pytest.raises(DataError, match="2 million rows"):
            read_text("cluster,period,treated,outcome\n" + "1,1,0,1\n" * 2_001_000)

    @pytest.mark.parametrize(("role", "most"), [("cluster", 1000), ("period", 120)])
    def test_clusters_and_periods(self, role, most):
        other = "period" if role == "cluster" else "cluster"
        cells = pd.MultiIndex.from_product([range(most + 1), range(2)], names=[role, other]).to_frame(index=False)
        cells = cells.assign(treated=(cells["cluster"] == 0) & (cells["period"] > 0), events=1, n=5)
        assert most in swcrt.read_trial(cells[cells[role] < most]).values.shape
        with pytest.raises(DataError, match=f"more than {most:,} {role}s"):
            swcrt.read_trial(cells)
