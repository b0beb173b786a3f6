"""The Methods page, without a browser."""

from dataclasses import replace

import pytest

import swcrt
from swcrt.analysis.registry import REGISTRY
from tests.app.driver import errors, labelled, press, visit
from tests.test_saving import edit, every_feature


def test_each_method_can_be_looked_at():
    app = visit("Methods", example="stratified")
    labelled(app.multiselect, "Covariates").select("deprivation").run()
    labelled(app.number_input, "Lag").set_value(1).run()
    for code in REGISTRY:
        assert not errors(labelled(app.selectbox, "Method to look at").select(code).run())
        assert any("balance" in text.value for text in app.markdown) == ("SC-" in code)


def test_own_weights_and_ensembles_join_the_analysis():
    app = press(labelled(visit("Methods").selectbox, "Weighting of NPWP").select("equal").run(), "Add the ensemble")
    labelled(app.selectbox, "Primary method").select("My ensemble").run()
    methods = app.session_state["workspace"].settings.methods
    assert methods[0] == swcrt.Ensemble({"SC-2": 1, "CO-3": 1}, name="My ensemble")
    assert methods[2] == swcrt.Method("NPWP", weighting="equal")
    labelled(app.selectbox, "Weighting of NPWP").select("inverse_variance").run()
    assert app.session_state["workspace"].settings.methods[2] == swcrt.Method("NPWP")


@pytest.mark.parametrize(
    ("answers", "primary"),
    [(["Not sure"], "ETI"), (["No", "Yes", "No"], "ENS"), (["No", "No", "Yes"], "CPI-r"), (["No"] * 3, "CPI")],
)
def test_the_questions_lead_to_a_primary_method(answers, primary):
    app = visit("Methods")
    for radio, answer in zip(app.radio, answers, strict=False):
        radio.set_value(answer)
    if primary != "ENS":  # which is in use already
        press(app.run(), "Use these methods")
    assert labelled(app.run().button, "These methods are in use").disabled
    assert app.session_state["workspace"].settings.methods[0].name == primary


def test_an_unsuitable_contrast_is_disabled_with_its_reason():
    app = visit("Methods", example="continuous")
    assert labelled(app.button, "Odds ratio").disabled and not labelled(app.button, "Ratio of means").disabled
    assert any("strictly between 0 and 1" in caption.value for caption in app.caption)


def test_a_list_of_allocations_that_no_longer_fits_can_be_dropped():
    app, saved = visit("Methods"), every_feature()
    app.session_state["workspace"].restore(replace(saved, dataset=edit(saved.dataset, 0, "treated", True)))
    assert "not among the allowed" in errors(app.run())[0]
    assert not errors(press(app, "Stop using the allowed"))


def test_an_own_method_can_be_unticked_and_ticked_again():
    app = press(visit("Methods"), "Add the ensemble")
    workspace = app.session_state["workspace"]
    methods = workspace.settings.methods
    assert len(labelled(app.checkbox, "**My ensemble").uncheck().run().session_state["workspace"].settings.methods) == 5
    labelled(app.checkbox, "**My ensemble").check().run()
    assert workspace.settings.methods == methods


def test_a_restored_file_brings_back_a_method_that_was_unticked():
    app = press(visit("Methods"), "Add the ensemble")
    workspace = app.session_state["workspace"]
    saved = workspace.saved
    labelled(app.checkbox, "**My ensemble").uncheck().run()
    workspace.restore(saved)
    assert not errors(app.run()) and labelled(app.checkbox, "**My ensemble").value
