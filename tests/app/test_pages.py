"""What holds on every page, without a browser."""

import altair as alt
import pytest
from streamlit.testing.v1 import AppTest

import swcrt
from pages.ui import display, sharing, widgets
from pages.ui.frame import PAGES
from pages.ui.what_if.comparing import results
from swcrt.analysis.registry import REGISTRY
from swcrt.examples import EXAMPLES
from swcrt.reporting.charts import style
from swcrt.saving.dataset import Dataset
from tests.app.driver import act, errors, labelled, look_at, open_tab, press, visit, with_all_controls, workspace_of
from tests.test_saving import every_feature
from tests.trials import ROOT, as_means, random_cells


def errors_in_any_tab(app):
    return [error for name in [tab.label for tab in app.tabs][::-1] for error in errors(open_tab(app, name))]


@pytest.mark.parametrize("name", PAGES)
def test_each_page_stands_alone(name):
    app = AppTest.from_file(str(ROOT / PAGES[name][0]), default_timeout=120).run()
    assert app.title and not errors(app)


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_example_goes_through_every_page(example):
    app = visit("Results", example=example, run="1", permutations="49")
    assert workspace_of(app).run.analysis.done
    for name in ("Why the methods differ", "Diagnostics"):
        open_tab(app, name).toggle[-1].set_value(True).run()
    assert workspace_of(app).saved.extras == {"by_time", "diagnostics"} and not errors_in_any_tab(app)
    assert not errors(labelled(app.toggle, "Watch").set_value(True).run())
    for name in ("Data", "Design", "Methods"):
        assert not errors(visit(name, app))
    assert not errors(press(with_all_controls(visit("What if", app)), "Like the simulated data"))
    assert app.session_state["what_if"].plan.scenario.layout is not None and not app.query_params


def test_every_chart_is_valid_vega_lite(monkeypatch):
    checked, to_spec = set(), style.to_spec

    def validating(chart):
        kind = (type(chart), len(getattr(chart, "layer", [])), str(chart.to_dict(validate=False).get("height")))
        if kind not in checked:
            checked.add(kind)
            assert isinstance(chart, alt.TopLevelMixin) and chart.to_dict(validate=True)
        return to_spec(chart)

    for module in (display, sharing, widgets, results):
        monkeypatch.setattr(module, "to_spec", validating)
    app = visit("Design")
    act(app, "opening", every_feature())
    assert not errors_in_any_tab(press(visit("Results", app), "Run"))
    assert not errors(look_at(visit("Methods", app), "SC-2"))
    assert not errors(visit("What if", trials="4", permutations="19", run="1"))
    assert not errors(visit("What if", methods="MEM-a", repeat="1"))
    assert len(checked) > 10


def test_a_tiny_design_and_an_excessive_lag_give_notes_not_failures():
    app = visit("Design")
    workspace = workspace_of(app)
    act(app, "with_data", Dataset.of(swcrt.read_trial(as_means(random_cells(0, (1, 2), periods=2))), "tiny"))
    for lag in (0, 5):
        workspace.change(methods=list(REGISTRY), lag=lag)
        workspace.document = workspace.document.with_saved(extras=frozenset({"by_time", "diagnostics"}))
        assert not errors_in_any_tab(visit("Results", app)) and not errors_in_any_tab(press(app, "Run"))
        assert not errors(visit("Design", app)) and not errors(look_at(visit("Methods", app), "ENS"))


@pytest.mark.parametrize(
    ("name", "query", "advice"),
    [
        ("Results", {"example": "diverging", "permutations": "9999999", "run": "1"}, "--permutations 9999999"),
        ("Results", {"example": "nonsense"}, "Choose from"),
        ("What if", {"trials": "1000000", "run": "1"}, "--trials=1000000"),
        ("What if", {"permutations": "100000", "run": "1"}, "--permutations=100000"),
        ("What if", {"clusters": "1000", "per_step": "10", "run": "1"}, "--clusters=1000"),
        ("What if", {"effect": "much"}, "must be a number"),
    ],
)
def test_links_are_checked_and_capped(name, query, advice):
    assert advice in errors(visit(name, **query))[0]


def test_a_setting_raises_a_cap(monkeypatch):
    monkeypatch.setenv("SWCRT_MAX_TRIALS", "1000000")
    assert not errors(visit("What if", trials="1000000"))
