"""Choosing further outcomes and subgroups on the Data page, without a browser."""

import numpy as np

from benchmarks.hospitals import WORKBOOK
from swcrt.core.notes import Kind
from tests.app.driver import errors, labelled, press, shown, visit, workspace_of
from tests.app.test_reading import answer, choose, pick, upload
from tests.test_saving import cohort_that_some_leave


def warnings(app):
    return " ".join(shown(warning.value) for warning in app.warning)


def test_choices_follow_the_four_answers_and_what_cannot_be_read_says_why_on_results():
    app = press(pick(answer(upload(WORKBOOK), "By month"), "outcome", "Delirium"), "Use these data")
    workspace = workspace_of(app)
    labelled(app.multiselect, "Secondary").set_value(["Died", "Hospital type"]).run()
    labelled(app.multiselect, "Subgroups").set_value(["Age"]).run()
    assert "Give the cut points" in warnings(app)
    died = workspace.dataset.outcomes["Died"]
    assert np.nansum(died.events) == 463 and not any(note.kind is Kind.DOUBT for note in died.messages)

    tables = " ".join(shown(cell) for table in visit("Results", app).table for cell in table.value.to_numpy().ravel())
    assert not errors(app) and "Give the cut points" in tables
    assert workspace.dataset.outcomes.problems["Hospital type"] in tables

    labelled(visit("Data", app).text_input, "Cut points").set_value("eighty").run()
    assert "Write cut points as numbers" in warnings(app)
    labelled(app.text_input, "Cut points").set_value("75, 85").run()
    press(pick(app, "outcome", "Died"), "Use these data")
    outcomes = workspace.dataset.outcomes
    assert list(outcomes) == ["Died", "Hospital type"]
    assert sum(np.nansum(level.events) for level in outcomes.subgroups[0].levels.values()) == 463


def test_a_secondary_outcome_of_a_cohort_is_asked_about_those_who_left(tmp_path):
    people = cohort_that_some_leave().rename(columns={"score": "outcome", "id": "person"})
    people = people.assign(weight=70 + 0.37 * people["outcome"]).drop(columns=["falls", "days"])
    people.to_csv(tmp_path / "cohort.csv", index=False)
    app = upload(tmp_path / "cohort.csv")
    choose(choose(app, "Person", "person"), "People who leave", True)
    labelled(press(app.run(), "Use these data").multiselect, "Secondary").set_value(["weight"]).run()
    assert "16 left" in warnings(app)
    next(button for button in app.button if str(button.key).startswith("further_answer")).click().run()
    assert workspace_of(app).dataset.outcomes["weight"].person_effects and "16 left" not in warnings(app)
