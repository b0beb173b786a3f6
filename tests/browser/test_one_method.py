"""There is one primary method, with its weighting and inference, from the plan to the report."""

import docx
import pytest

import swcrt
from swcrt.reporting.tables import readable_table
from swcrt.saving.dataset import cells_of
from tests.browser import oracles

CHOSEN = swcrt.Method("SC-1", weighting="first_period", inference="jackknife")
WEIGHTING = CHOSEN.schemes["first_period"]
TITLE = "Synthetic control (SC-1, reweighted)"


def primary_line(visitor):
    return visitor.settle().page.locator("p", has_text="Primary method:").inner_text()


@pytest.mark.slow
def test_one_method_is_kept_from_the_plan_to_the_report(visit, tmp_path):
    visitor = visit("What_if?use=size&vary=power&trials=40")
    assert "Ensemble (ENS), by permutation test. This is the paper's method" in primary_line(visitor)
    visitor.page.get_by_role("button", name="Change").click()
    visitor.pick("Primary method", "Synthetic control (SC-1)").pick("Weighting", WEIGHTING)
    visitor.pick("Inference", "Jackknife").settle().page.keyboard.press("Escape")
    planned = primary_line(visitor)
    assert TITLE in planned and planned.endswith("by jackknife.")
    protocol = visitor.page.locator("[data-testid=stCode]", has_text="leaves out each cluster").first.text_content()
    assert CHOSEN.estimand_in_words in protocol and "a two-sided t test with a jackknife variance" in protocol

    trial = swcrt.Scenario(clusters=12, per_step=3, effect=-0.1).draw()
    cells_of(trial).to_csv(tmp_path / "simulated.csv", index=False)
    visitor.go("Data").upload(tmp_path / "simulated.csv").sees("These data are in use")
    assert f"It estimates {CHOSEN.estimand_in_words}." in visitor.go("Methods").text()
    shown = visitor.page.evaluate(oracles.CONTROLS)
    assert (shown["Variant and weighting"], shown["Inference"]) == (f"{CHOSEN.name} {CHOSEN.label}", "Jackknife")

    visitor.go("Results").page.reload()
    assert primary_line(visitor.sees("Restored from this tab")) == planned
    expected = readable_table(swcrt.analyze(trial, [CHOSEN])).iloc[0].tolist()
    assert visitor.press("Run").sees("Report in Word").table()[0] == expected

    with visitor.page.expect_download() as download:
        visitor.button("Report in Word").click()
    report = " ".join(paragraph.text for paragraph in docx.Document(download.value.path()).paragraphs)
    interval = next(cell for cell in expected if " to " in cell)
    assert interval in report and "jackknife" in report and CHOSEN.estimand_in_words in report
    assert "synthetic control" in next(each for each in report.lower().split(". ") if "primary" in each)
    visitor.go("What if").page.get_by_text("Size a trial").click()
    visitor.sees(planned)  # There is no need to wait until the usual plan is settled.
