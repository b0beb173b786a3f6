"""A class computes a thing once, and nothing of a user's is ever shared."""

import threading
from dataclasses import replace

import pandas as pd
import pytest

import swcrt
from pages.ui import live, sharing, turns
from pages.ui.run import Run
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names
from swcrt.examples import load_example
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, restore, save
from swcrt.simulation.study import Simulation
from tests.app.driver import act, errors, press, visit, workspace_of
from tests.test_saving import edit

STUDY = {"trials": "6", "permutations": "19", "methods": "CO-2,MEM-a", "run": "1"}
SIZING = {"use": "size", "method": "CO-2", "vary": "power", "trials": "32"}


@pytest.fixture
def stored(monkeypatch):
    """The key of everything that is asked of either store."""
    keys = []
    for name in ("_runs", "_small_things"):
        store = getattr(sharing, name)
        monkeypatch.setattr(sharing, name, lambda key, make, store=store: keys.append(key) or store(key, make))
    return keys


def test_visitors_with_one_link_have_one_piece_of_work():
    works = (
        lambda: workspace_of(visit("Results", example="diverging", methods="CO-2", run="1")).run.work,
        lambda: visit("What if", **STUDY).session_state["what_if"].study.simulations[0],
        lambda: visit("What if", methods="CO-2").session_state["what_if"].repeats()[0],
        lambda: visit("What if", **SIZING).session_state["sizing"].answer.work,
    )
    for work in works:
        assert work() is work()
    other = visit("What if", **STUDY, seed="1").session_state["what_if"].study.simulations[0]
    assert other is not works[1]() and other.settings.seed == 1


def test_nothing_from_a_users_data_enters_a_store(stored):
    own = Dataset.of(swcrt.Scenario().draw(5), "Secret")
    app = act(visit("Design"), "opening", Saved(own, Settings(["CO-2"], permutations=19)))
    assert not errors(press(visit("Results", app), "Run")) and not errors(visit("Methods", app))
    assert workspace_of(app).run.finished and not stored

    workspace_of(app).looks["what_all"] = True
    visit("What if", app).session_state["what_if"].change(trials=4, settings=Settings(["CO-2"], permutations=19))
    app.run()
    stored.clear()  # The first scenario is public.
    press(press(app, "Like my trial"), "Repeat the trial")
    for view in ("Study", "Power curves"):
        workspace_of(app).looks["what_view"] = view
        assert not errors(press(app.run(), "Run"))
    what_if = app.session_state["what_if"]
    assert what_if.study.work.done and what_if.curves["clusters"].work.done and not stored

    question = replace(workspace_of(app).document.question, scenario=what_if.scenario, vary="power", trials=32)
    workspace_of(app).update(question=question)
    workspace_of(app).looks["use"] = "size"
    assert not errors(press(app.run(), "Simulate other")) and not stored


def test_nor_does_an_example_that_a_user_has_made_their_own(stored):
    example, settings = load_example("diverging"), Settings(["CO-2"], permutations=19)
    allowed = pd.DataFrame([map(example.trial.start_label, example.trial.starts)], columns=example.trial.clusters)
    for saved in (
        Saved(edit(example, 0, "events", 1.0), settings),
        restore(save(Saved(example, settings))),
        Saved(example, replace(settings, allocations=allowed)),
        Saved(example, replace(settings, methods=[swcrt.Method("CO-2", name="Secret")])),
    ):
        Run.start(saved, tested=True)
    assert not stored
    app = act(visit("Design"), "opening", Saved(example, settings, names=Names(outcome="Secret")))
    assert not errors(press(visit("Results", app), "Run")) and stored and "Secret" not in str(stored)


def test_more_permutations_for_one_visitor_leave_the_others_numbers_alone():
    saved = Saved(load_example("diverging"), Settings(["CO-2"], permutations=19))
    first, second = Run.start(saved, tested=True), Run.start(saved, tested=True)
    first.analysis.finish()
    second.carry_on(99)
    assert first.done and len(first.analysis.result.permuted) == 19
    alone = swcrt.analyze(saved.dataset.trial, ["CO-2"], permutations=99)
    pd.testing.assert_frame_equal(second.analysis.finish().table, alone.table)


def test_many_visitors_take_turns_at_one_run_and_one_who_stops_does_not_stop_it(monkeypatch):
    monkeypatch.setattr(turns, "_SECONDS_OF_WATCHING", 0.001)
    scenario, options = swcrt.Scenario(effect=-0.1), {"methods": ["CO-2", "MEM-a"], "permutations": 39}
    joined = [sharing.join(("a class",), lambda: Simulation(scenario, 60, **options)) for _ in range(6)]

    def attend(work, switch, stops):
        with turns.script_run(is_working=True):
            while switch.on and not work.done:
                with turns.holding(switch.baton) as has_the_baton:
                    if has_the_baton:
                        live._take_a_turn(work, switch)
                switch.turn(not stops)

    threads = [threading.Thread(target=attend, args=(*each, k == 0)) for k, each in enumerate(joined)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [switch.on for _, switch in joined] == [False, *[True] * 5]
    pd.testing.assert_frame_equal(joined[0][0].study.details, swcrt.simulate(scenario, trials=60, **options).details)


def test_the_store_is_bounded_and_sliders_do_not_push_a_run_out():
    first = sharing.join((0,), object)[0]
    for k in range(sharing.MOST_SMALL_THINGS + 1):
        sharing.once((k,), object)
    assert sharing.join((0,), object)[0] is first
    for k in range(sharing.MOST_RUNS):
        sharing.join((k + 1,), object)
    assert sharing.join((0,), object)[0] is not first
