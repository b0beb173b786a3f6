"""The lessons: their one source, their answers, and the way back from them."""

import re

import pytest

from pages.ui.state import lessons as source
from pages.ui.state.history import MOST_STEPS
from pages.ui.state.lessons import lessons
from pages.ui.state.packing import Packer, unpack_document, unpack_history
from tests.app.driver import act, errors, press, shown, visit, workspace_of
from tests.test_saving import every_feature


def outside_the_lesson(app, step):
    texts = [element.value for element in (*app.subheader, *app.markdown, *app.caption, *app.warning)]
    texts = [text for text in texts if text != step.answer and step.question not in text]
    return shown(" ".join([*texts, *(table.value.to_string() for table in app.table)]))


@pytest.mark.parametrize("number", lessons())
@pytest.mark.slow
def test_each_answers_figures_are_on_the_page_that_its_question_sets_up(number):
    app, steps, missing = visit("Home", lesson=number), lessons()[number].steps, []
    for step in steps:
        assert workspace_of(app).page == step.page and not errors(app) and step.answer
        assert step.answer in [text.value for text in app.markdown]
        page = outside_the_lesson(app, step)
        missing += [figure for figure in re.findall(r"\*\*(.+?)\*\*", step.answer) if figure not in page]
        press(visit(step.page, app), "Finish the lesson" if step is steps[-1] else "Next question")
    assert not missing and workspace_of(app).page == "Home" and workspace_of(app).document.lesson is None


def test_leaving_brings_back_all_the_users_work_however_long_the_lesson_and_after_a_reload():
    app = act(visit("Home"), "opening", every_feature())
    workspace = workspace_of(app)
    with workspace.action("A plan"):
        workspace.update(sample=41)
    own = workspace.document
    press(app.run(), "1\\. Why time")
    for seed in range(MOST_STEPS + 2):
        with workspace.action("Seed"):
            workspace.change(seed=seed + 1)
    kept = Packer().pack(workspace.document, workspace.history)
    workspace.document = unpack_document(kept)
    workspace.history = unpack_history(kept, workspace.document)
    assert workspace.document.lesson == ("1", 0)
    press(visit("Design", app), "Leave the lesson")
    assert Packer().pack(workspace.document, ()) == Packer().pack(own, ())


def test_a_teacher_adds_a_lesson_by_writing_it(tmp_path, monkeypatch, request):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "teaching.md").write_text(
        "# Teaching\n\n## Notes\n\n### Not a question\n\n## 9. Mine\n\n### Why?\n\n"
        "See [this](http://localhost:8501/Design?example=building).\n\n> Because.\n\n### And?\n\n> So.\n"
    )
    monkeypatch.setattr(source, "APP_ROOT", tmp_path)
    lessons.cache_clear()
    request.addfinalizer(lessons.cache_clear)
    assert list(lessons()) == ["9"]
    app = press(visit("Home"), "9\\. Mine")
    assert "See this.\n\n**Why?**" in [text.value for text in app.markdown]
    assert workspace_of(app).dataset.name == "An effect that builds up"
    assert "The lesson cannot be" in errors(visit("Home", lesson="1"))[0]
