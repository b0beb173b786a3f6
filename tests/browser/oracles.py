"""What a page should show, worked out afresh from the document that its tab keeps, and what it does show."""

import json
import re
from dataclasses import replace
from functools import lru_cache

import swcrt
from pages.ui.methods.chosen import INFERENCES
from pages.ui.state.document import first_document
from pages.ui.state.packing import Packer, unpack_document, unpack_history
from pages.ui.what_if.sizing.question import DIRECTIONS, UNKNOWNS
from swcrt.analysis.advice import QUESTIONS
from swcrt.analysis.methods import Method
from swcrt.analysis.units import Units
from swcrt.cli.common import run_to_the_end
from swcrt.reporting import prose
from swcrt.reporting.protocol import format_power
from swcrt.reporting.tables import readable_table
from swcrt.saving.file import FORMAT_VERSION, save
from swcrt.simulation.fields import SCENARIO_FIELDS
from swcrt.simulation.study import Simulation

CONTROLS = """() => {
    const found = {};
    const kinds = '[data-testid=stSelectbox], [data-testid=stNumberInput], [data-testid=stTextInput], '
        + '[data-testid=stCheckbox], [data-testid=stRadio], [data-testid=stSlider], [data-testid=stMultiSelect]';
    for (const control of document.querySelectorAll(kinds)) {
        if (!control.checkVisibility({visibilityProperty: true}) || control.closest('details:not([open])')) continue;
        const label = control.querySelector('[data-testid=stWidgetLabel]').textContent.trim();
        const input = control.querySelector('input');
        found[label] ??= {
            stCheckbox: () => input.checked,
            stNumberInput: () => input.value === '' ? null : Number(input.value),
            stSlider: () => Number(control.querySelector('[data-testid=stSliderThumbValue]').textContent),
            stRadio: () => control.querySelector('input:checked')?.closest('label').textContent ?? null,
            stMultiSelect: () => [...control.querySelectorAll('[data-tag]')].map(tag => tag.textContent),
        }[control.dataset.testid]?.() ?? (input.type === 'text' ? input.value : null);
    }
    return found;
}"""


def kept_work(page):
    """What the tab holds. It holds nothing while the document is the first one."""
    stored = page.evaluate("sessionStorage.getItem('swcrt.work')")
    return json.loads(stored)["work"] if stored else Packer().pack(first_document(), ())


def parts_of(work):
    """The document, in the parts that one control may change."""
    saved = json.loads(work["current"])
    if saved["version"] < FORMAT_VERSION:  # The walk is through an earlier release.
        saved = json.loads(save(document_of(work).saved))
    choices = json.loads(work.get("choices") or Packer().pack(first_document(), ())["choices"])
    if saved.pop("settles_itself"):  # The app then chooses the number, and the user does not.
        saved["settings"]["permutations"] = None
    return {"methods": saved["settings"].pop("methods"), **saved, **choices}


def differences(work, other):
    ours, theirs = parts_of(work), parts_of(other)
    return {name for name in ours if ours[name] != theirs[name]}


def last_step(work):
    """The work as it was before the last action, by the tab's history."""
    if not work.get("steps"):
        return None
    step = work["steps"][0]
    return {"current": step["saved"] or work["current"], "choices": step["choices"]}


@lru_cache(maxsize=4)
def _document(current, choices):
    return unpack_document({"current": current, "choices": choices})


def document_of(work):
    return _document(work["current"], work.get("choices"))


def after_a_round_trip(work):
    """What a new session would make of it, and send back."""
    document = document_of(work)
    return Packer().pack(document, unpack_history(work, document))


def _of_the_primary_method(document):
    method = document.settings.methods[0]
    values = {"Primary method": prose.named(method), "Inference": INFERENCES[method.inference].capitalize()}
    if isinstance(method, Method) and method.schemes:
        values["Weighting"] = method.schemes[method.scheme]
    return values


def _on_methods(document):
    settings = document.settings
    return {
        **_of_the_primary_method(document),
        "Variant and weighting": f"{settings.methods[0].name} {settings.methods[0].label}",
        "Other methods": [prose.named(method) for method in settings.methods[1:]],
        **{question: document.worries.get(worry) for worry, question in QUESTIONS.items()},
        "Confidence level (%)": 100 * settings.level,
        "Test": {"two-sided": "Two-sided", "greater": "One-sided: an increase", "less": "One-sided: a decrease"}[
            settings.alternative
        ],
        "Permutations": settings.permutations,
        "Seed": settings.seed,
        "Confidence intervals": settings.intervals,
        "Lag (periods)": document.dataset.lag if settings.lag is None else settings.lag,
        "Anticipation (periods)": settings.anticipation,
        "Covariates for synthetic controls to match on": list(settings.covariates),
    }


def _on_results(document):
    return _of_the_primary_method(document) | {
        "Intervention": document.saved.names.intervention,
        "Add the curves of synthetic control and NPWP, by permutation": "by_time" in document.saved.extras,
        "Check the models and leave out each cluster, here and in the report": "diagnostics" in document.saved.extras,
    }


def _on_data(document):
    if document.waiting or not document.read_from:
        return {}
    recipe, dataset = document.dataset.provenance.recipe, document.dataset
    return {
        "1. What was randomised?": recipe["cluster"] if isinstance(recipe["cluster"], str) else None,
        "4. What is the outcome?": recipe.get("events") or recipe.get("outcome"),
        "Denominator or follow-up time": recipe.get("n") or recipe.get("non_events") or recipe.get("exposure") or "",
        "Secondary outcomes": list(dataset.secondary),
        "Subgroups of the primary outcome": [subgroup.column for subgroup in dataset.subgroups],
    }


def _of_a_scenario(scenario):
    units = Units(scenario.outcome, scenario.contrast)
    values = {
        "Scale": units.name,
        "Baseline risk (%)": 100 * scenario.baseline,
        "Target risk (%)": 100 * scenario.target,
    }
    values[f"Effect ({units.link_unit})"] = units.link_scale * scenario.effect
    for name, field in SCENARIO_FIELDS.items():
        value = getattr(scenario, name)
        if field.unit == "link":
            values[f"{field.label} (SD, {units.link_unit})"] = units.link_scale * value
        elif field.unit == "share":
            values[f"{field.label} (%)"] = 100 * value
        elif field.form == "whole" or (field.unit == "plain" and name not in ("size", "per_step", "outcome")):
            values[field.label] = value
    return values | {"Scale": units.name, "Periods": scenario.shape[1]}


def _on_sizing(document):
    question = document.question
    return {
        **_of_a_scenario(question.scenario),
        **_of_the_primary_method(document),
        "Find the": UNKNOWNS[question.vary],
        "The intervention should": DIRECTIONS[question.direction_sought],
        "Power wanted (%)": 100 * question.power,
        "People in a cell": question.scenario.size,
        "ICC": question.protocol.get("icc", question.scenario.icc),
        "CAC": question.protocol.get("cac", question.scenario.cac),
        "First treated periods to leave out": question.lag,
        "Two-sided significance level (%)": 100 * (1 - question.level),
        "Simulated trials, at most, for each size": question.trials,
    }


def _on_comparing(document):
    plan = document.plan
    return _of_a_scenario(plan.scenario) | {
        "Methods": [method.name for method in plan.settings.methods],
        "Trials": plan.trials,
        "Permutations": plan.settings.permutations,
        "Lag in the analysis": plan.settings.lag,
        "Seed": plan.settings.seed,
    }


_CONTROLS = {
    "Data": _on_data,
    "Methods": _on_methods,
    "Results": _on_results,
    "size": _on_sizing,
    "compare": _on_comparing,
}
_SLIDERS_PRECISION = 1e-3


def wrong_controls(view, shown, document):
    """Returns how many were compared, and those that differ from the document."""
    expected = _CONTROLS[view](document) if view in _CONTROLS else {}
    compared = [label for label in shown if label in expected and expected[label] is not None]
    wrong = []
    for label in compared:
        value, right = shown[label], expected[label]
        is_a_number = isinstance(right, float) and isinstance(value, int | float)
        if not (abs(value - right) <= _SLIDERS_PRECISION * abs(right) + 1e-9 if is_a_number else value == right):
            wrong.append(f"'{label}' shows {value!r} for {right!r}")
    return len(compared), wrong


@lru_cache(maxsize=4)
def _analysis(current, is_run):
    saved = _document(current, None).saved
    settings = saved.settings if is_run else replace(saved.settings, permutations=0)
    result = replace(swcrt.analyze(saved.dataset.trial, **vars(settings)), names=saved.names)
    return (prose.headline(result), *readable_table(result).to_numpy().ravel())


@lru_cache(maxsize=4)
def _size(current, choices):
    document = _document(current, choices)
    question, method = document.question, document.settings.methods[0]
    options = {"trials": question.trials, "level": question.level, "lag": question.lag}
    if question.vary == "power":
        # Sizing stops a test early once it is all but sure to reject, so `simulate` can differ from it by a trial.
        simulation = Simulation(question.scenario, power_only=True, **options | question.options_for(method))
        run_to_the_end(simulation)
        return (f"has a power of {format_power(simulation.study.table['rejection_rate'].fillna(0).iloc[0])}",)
    found = swcrt.sample_size(question.scenario_asked_of, method, question.power, question.vary, **options)
    return f"With {found.scenario.clusters} clusters", f"has a power of {format_power(found.power)}"


@lru_cache(maxsize=4)
def _study(current, choices):
    plan = _document(current, choices).plan
    options = {name: getattr(plan.analysis, name) for name in ("methods", "permutations", "seed", "lag")}
    coverage = swcrt.simulate(plan.scenario, trials=plan.trials, **options).table["coverage"].dropna()
    return tuple(f"{100 * rate:.1f}" for rate in coverage)


def fresh_answer(view, text, controls, work):
    """Pieces of text that the page must hold, in order. There are none where it shows no answer."""
    document = document_of(work)
    is_primary = controls.get("Show in full", document.dataset.primary_name) == document.dataset.primary_name
    if view == "Results" and "Report in Word" in text and is_primary and re.search("primary method, ", text):
        return _analysis(work["current"], bool(work.get("finished")))
    if view == "size" and "For your protocol" in text:
        return _size(work["current"], work.get("choices"))
    if view == "compare" and "Every trial's estimates" in text:
        return _study(work["current"], work.get("choices"))
    return ()


def first_missing(pieces, text):
    text, place = " ".join(text.split()), 0
    for piece in pieces:
        if (place := text.find(" ".join(piece.split()), place)) < 0:
            return piece
    return None
