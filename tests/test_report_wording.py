"""What the report says is true of the analysis, and is all that a statistical reviewer would ask for."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import swcrt
from swcrt.analysis.registry import REGISTRY
from swcrt.core.notes import Kind, Note
from swcrt.reporting import prose
from swcrt.reporting.content import report_content
from swcrt.reporting.documents import Figure, Heading, Table
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.reporting.sources import REFERENCES
from swcrt.reporting.tables import readable_table
from tests.trials import ROOT, as_means, load, public_path, random_cells


def model_of(method, grid):
    return method.assess(grid).model


def sections(result):
    """All the text under each heading."""
    found, heading = {}, ""
    for block in report_content(SecondaryAnalyses(result)):
        match block:
            case Heading():
                heading, text = block.text, ""
            case Table():
                text = f"{block.caption} {block.frame.to_csv(index=False)} {block.footnote}"
            case Figure():
                text = block.caption
            case _:
                text = block.text
        found[heading] = f"{found.get(heading, '')} {text}".strip()
    return found


def text_of(result):
    return " ".join(sections(result).values())


def cohort_with_losses():
    """Simulated. In each of 8 clusters of 12 people, one leaves after period 1, and two more after period 3."""
    rng = np.random.default_rng(0)
    cluster, person, period = (index.ravel() for index in np.indices((8, 12, 5)))
    outcome = rng.normal(0, 3, 8)[cluster] + rng.normal(0, 8, (8, 12))[cluster, person] + rng.normal(50, 4, period.size)
    rows = pd.DataFrame({"cluster": cluster + 1, "period": period + 1, "treated": 1 * (period > cluster // 2)})
    rows = rows.assign(id=100 * cluster + person, outcome=outcome.round(1))
    return rows[period < np.select([person == 0, person <= 2], [1, 3], 5)]


def test_methods_are_named_in_words_and_cited():
    found = sections(swcrt.analyze(load("reference/seven_clusters.csv"), ["ETI", "GEE", "GDID"], permutations=19))
    assert "a separate effect for each time on treatment, averaged over the treated cells (ETI) [1]" in found["Methods"]
    assert all(
        source in found["References"] for source in ("[1] Kenny A", "[2] Li F", "[3] Kennedy-Shaffer L", "Mancl")
    )
    cited = {number for numbers in re.findall(r"\[([\d, ]+)\]", found["Methods"]) for number in numbers.split(", ")}
    assert cited == set(re.findall(r"\[(\d+)\]", found["References"]))


def test_every_citation_is_complete():
    assert {source for entry in REGISTRY.values() for source in entry.sources} <= set(REFERENCES)
    for citation in REFERENCES.values():
        assert re.search(r"\d{4};\d+\(\d+\):\d+–\d+\.$|arXiv:", citation) and "et al" not in citation


@pytest.mark.parametrize(
    ("name", "contrast", "code", "words"),
    [
        ("seven_clusters", "difference", "MEM", "a binomial family with an identity link"),
        ("seven_clusters", "difference", "ETI", "a Gaussian family with an identity link"),
        ("seven_clusters", "ratio", "CPI-a", "a binomial family with a log link"),
        ("seven_clusters", "ratio", "CPI-r", "a Poisson family with a log link"),
        ("seven_clusters", "odds_ratio", "ETI", "a binomial family with a logit link"),
        ("seven_clusters", "odds_ratio", "GEE", "nested exchangeable"),
        ("seven_clusters", "ratio", "GDID", "logarithms of the cluster-period summaries"),
        ("rates", "difference", "MEM", "a Poisson family with an identity link"),
        ("rates", "ratio", "GEE", "independence"),
        ("continuous", "difference", "CPI", "each cluster and each cluster-period, fitted by restricted"),
        ("continuous", "ratio", "CPI", "a random intercept for each cluster, fitted by restricted"),
    ],
)
def test_each_model_has_the_family_and_link_that_it_was_fitted_with(name, contrast, code, words):
    grid = swcrt.analyze(load(f"reference/{name}.csv"), ["NPWP"], contrast=contrast, permutations=0).grid
    model = str(model_of(swcrt.Method(code), grid))
    assert words in model and "each period" in model and "strat" not in model


def test_each_model_says_whether_it_has_the_strata_and_each_interval_what_it_assumes():
    cells = random_cells(0)
    trial = swcrt.Trial.from_cells(cells.assign(stratum=cells["cluster"].isin(["c1", "c3", "c5"])))
    methods = sections(swcrt.analyze(trial, ["CO-2", "MEM-a", "ETI"], permutations=19))["Methods"]
    assert re.search(r"MEM-a used [^.]*no term for the strata", methods)
    assert re.search(r"ETI used [^.]*each period, each stratum and each time on treatment", methods)
    assert re.search(r"For CO-2, [^.]*permutation[^.]*\. Inverting [^.]* its [^.]*the same in every treated", methods)
    assert re.search(r"For MEM-a, [^.]*Wald[^.]*\. It assumes a constant effect", methods)
    assert re.search(r"For ETI, [^.]*CR3[^.]*5 degrees[^.]*\. [^.]*depends only on time on treatment", methods)
    assert "no check changed" not in methods


def test_each_odds_ratio_is_of_the_kind_that_it_is_called():
    """Clusters differ so much that the population's odds ratio is far nearer 1 than each cluster's."""
    within, levels = 1.0, np.tile([-2.5, -1.2, 0, 1.2, 2.5], 4)
    cluster, period = (index.ravel() for index in np.indices((20, 5)))
    treated = period > cluster // 5
    events = np.random.default_rng(0).binomial(5000, expit(levels[cluster] + within * treated))
    cells = pd.DataFrame({"cluster": cluster, "period": period, "treated": treated, "events": events, "n": 5000})
    truths = {
        "cluster-specific": within,
        "population-averaged": logit(expit(levels + within).mean()) - logit(expit(levels).mean()),
    }
    result = swcrt.analyze(swcrt.Trial.from_cells(cells), list(REGISTRY), contrast="odds_ratio", permutations=0)
    assert truths["population-averaged"] < 0.7
    for found in result.methods:
        assert found.estimate == pytest.approx(truths[prose.kind_of_odds_ratio(found.method)], abs=0.1), found.method
    assert "blend" in prose.kind_of_odds_ratio(swcrt.Ensemble({"NPWP": 1, "CO-2": 1}))


def test_the_report_holds_one_average_of_etis_curve():
    trial = swcrt.read_trial(ROOT / "data" / "simulated_building.csv")
    result = swcrt.analyze(trial, ["ETI"])
    other = swcrt.effect_by_time(trial, "ETI").table.loc["average", "estimate"]
    own, rival = (result.units.format(estimate) for estimate in (result.table["estimate"].iloc[0], other))
    assert own != rival and own in text_of(result) and rival not in text_of(result)


@pytest.mark.parametrize("code", ["MEM-a", "CO-2", "GEE"])
def test_nothing_is_said_of_methods_or_corrections_that_were_not_used(code):
    cells = random_cells(0)
    cells.loc[0, "events"] = 0
    found = sections(swcrt.analyze(swcrt.Trial.from_cells(cells), [code], contrast="ratio", permutations=19))
    del found["The effect by time on treatment"]  # That section describes its own model.
    text = " ".join(found.values())
    assert [other for other in REGISTRY if re.search(rf"\b{other}\b(?!-)", text)] == [code]
    assert ("half an event" in text) == ("permutation" in text.lower()) == (code == "CO-2")
    assert "Holm" not in text and "Cox" not in text and "synthetic" not in text


def test_methods_that_point_the_other_way_are_named_beside_the_answer():
    trial = swcrt.Trial.from_cells(as_means(random_cells(0)))
    time = np.arange(5) - trial.starts[:, None]
    reversing = replace(trial, values=trial.values + np.select([time == 0, time > 0], [1, -3], 0))
    result = swcrt.analyze(reversing, ["CO-2", "COSC-1", "ETI"], permutations=0)
    assert np.sign(result.table["estimate"]).tolist() == [1, 1, -1]
    found = sections(result)
    for section in ("How firm is this?", "Results"):
        assert re.search(r"from −\S+ \(ETI\) to .*pointing the opposite way by ETI", found[section])
    assert prose.beyond_chance_the_other_way(swcrt.analyze(reversing, ["CO-2", "COSC-1"], intervals=False)).empty


def test_summed_denominators_are_not_called_people():
    cells = random_cells(0)
    text = text_of(swcrt.analyze(swcrt.Trial.from_cells(cells), ["CO-2"], permutations=0))
    assert f"{cells['n'].sum():,} observations" in text and not re.search(r"\d people", text)


def test_with_few_permutations_the_primary_result_has_its_jackknife_interval_and_estimand():
    result = swcrt.analyze(load("reference/seven_clusters.csv"), ["SC-1", "MEM"], permutations=9)
    left_out = swcrt.leave_one_out(swcrt.analyze(result.grid.trial, ["SC-1"], permutations=0))["SC-1"]
    estimate = result.table.loc["SC-1", "estimate"]
    margin = 2.570582 * np.sqrt(6 / 7 * ((left_out - estimate) ** 2).sum())  # t on 5 degrees of freedom
    interval = f"{100 * (estimate - margin):.2f} to {100 * (estimate + margin):.2f}".replace("-", "−")
    found = sections(result)
    assert interval in found["How firm is this?"] and result.methods[0].method.estimand_in_words in found["Summary"]
    assert result.jackknife_work(["MEM"]).progress == 0


def test_it_is_said_when_only_the_second_interval_holds_the_null():
    """With an effect in only one cluster, a model that takes it for everyone's is far too sure."""
    cluster, period = (index.ravel() for index in np.indices((12, 4)))
    cells = pd.DataFrame({"cluster": cluster, "period": period, "treated": period > cluster % 3, "n": 5000})
    for responds, differs in ((cluster == 1, True), (cluster >= 0, False)):
        events = np.random.default_rng(0).binomial(5000, 0.3 + 0.3 * (responds & cells["treated"]))
        result = swcrt.analyze(swcrt.Trial.from_cells(cells.assign(events=events)), ["MEM-a"])
        assert result.table["ci_low"].iloc[0] > 0 and (result.jackknife["ci_low"].iloc[0] < 0) == differs
        assert ("not confirmed if the effect varies" in sections(result)["Summary"]) == differs


@pytest.mark.parametrize(
    ("name", "asked", "other"), [("seven_clusters", "odds_ratio", "difference"), ("rates", "difference", "ratio")]
)
def test_absolute_and_relative_effects_stand_together(name, asked, other):
    results = [
        swcrt.analyze(load(f"reference/{name}.csv"), ["CO-2"], contrast=c, permutations=99) for c in (asked, other)
    ]
    text = sections(results[0])["Results"]
    assert all(figure in text for result in results for figure in readable_table(result).iloc[0, 1:3])


def test_warnings_are_on_the_first_page_and_bookkeeping_is_not():
    notes = (Note("is this so?", Kind.DOUBT), Note("Sheet 2 was read.", Kind.BOOKKEEPING))
    trial = replace(swcrt.read_trial(ROOT / "data" / "simulated_building.csv"), messages=notes)
    found = sections(swcrt.analyze(trial, ["MEM-a"]))
    assert list(found)[1:6] == ["Summary", "Warnings", "How firm is this?", "Methods", "Results"]
    assert "Check: is this so?" in found["Warnings"] and "can be biased" in found["Warnings"]
    assert [heading for heading, text in found.items() if "Sheet 2" in text] == ["How the data were read"]


def test_only_synthetic_controls_are_said_to_use_the_covariates():
    cells = random_cells(0)
    trial = swcrt.Trial.from_cells(cells.assign(beds=cells["start"] ** 2), covariates=["beds"])
    both = sections(swcrt.analyze(trial, ["MEM-a", "ENS"], covariates=["beds"], permutations=0))
    assert re.search(r"synthetic controls of ENS [^.]* beds, which no other method used", both["Methods"])
    assert "beds: used by ENS" in both["Settings"]
    neither = sections(swcrt.analyze(trial, ["MEM-a"], covariates=["beds"]))
    assert (
        "No method used the clusters' covariates (beds)" in neither["Methods"] and "matched" not in neither["Methods"]
    )


def test_a_cohorts_losses_are_counted_by_condition_and_person_effects_are_described():
    trial = swcrt.read_trial(cohort_with_losses(), person="id", person_effects=True)
    found = sections(swcrt.analyze(trial, ["ETI"]))
    # Two clusters are treated by period 2, and six by period 4.
    on_treatment, on_control = 2 * 1 + 6 * 2, 6 * 1 + 2 * 2
    assert re.search(rf"{on_control} on control .* {on_treatment} on treatment", found["Results"])
    assert re.search(rf"Control,\d+,{on_control},.*\sIntervention,\d+,{on_treatment},", found["Who was observed"])
    assert "random intercept for each person" in found["Methods"] and "Without person effects" in found["Results"]


def test_no_interval_is_described_that_was_not_found_and_no_failure_is_passed_over():
    two_clusters = swcrt.Trial.from_cells(random_cells(0, starts=(0, 2), periods=3))
    found = sections(swcrt.analyze(two_clusters, ["MEM-a", "CPI-r", "CO-2"], permutations=0))
    assert "Wald" in found["Methods"] and not re.search("jackknife|CR3|permutation", found["Methods"])
    assert "There was no estimate by CO-2" in found["Results"]


def test_a_jackknife_that_alone_excludes_the_null_is_no_conclusion_when_the_method_is_biased():
    trial = swcrt.read_trial(public_path("heart_health_now.xlsx"), treated_values=[1, 2], sequence="cohort")
    result = swcrt.analyze(trial, ["ENS"], contrast="odds_ratio", permutations=39)
    assert result.permuted["ENS"].mean() > result.permuted["ENS"].std() / 2
    assert result.jackknife["ci_low"].iloc[0] > 0 and "is biased" in SecondaryAnalyses(result).conclusion.sentence


def test_a_staircase_is_never_called_exact():
    trial = swcrt.Scenario(clusters=6, design=["0011..", ".0011.", "..0011"]).draw()
    result = swcrt.analyze(trial, ["GDID"])
    assert readable_table(result)["Test"].tolist() == ["all 90"]
    assert "exact permutation" not in text_of(result) and "Those tests are not exact" in text_of(result)


def test_the_estimand_allows_for_a_lag():
    found = sections(swcrt.analyze(load("reference/seven_clusters.csv"), ["CO-2"], lag=1, permutations=0))
    assert "after the transition" in found["Summary"] and "after the transition" in found["Methods"]
