"""What a comparison found: a study, and power curves."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.display import bullets, show_chart, show_table
from pages.ui.frame import wait_for
from pages.ui.live import drive
from pages.ui.sharing import once, picture
from pages.ui.what_if.addresses import show_command
from pages.ui.what_if.comparing.state import Runs, WhatIf
from pages.ui.widgets import button, download, look
from swcrt.analysis.units import Units
from swcrt.core.wording import listed
from swcrt.reporting.charts import simulation as charts
from swcrt.reporting.charts.style import to_spec
from swcrt.reporting.tables import study_table, to_csv
from swcrt.simulation.curves import power_table
from swcrt.simulation.fields import SCENARIO_FIELDS
from swcrt.simulation.study import Study

_AXES = {"effect": "The effect", "clusters": "The number of clusters", "size": "The cell size"}
_USUAL_POWER = 0.8


def _units(runs: Runs) -> Units:
    return Units(runs.plan.scenario.outcome, runs.plan.scenario.contrast)


def _run_button(runs: Runs | None, start: Callable[[], None]) -> None:
    if runs is None or runs.work.done:
        button("Run", start, type="primary", icon=":material/play_arrow:", disabled=runs is not None)
    else:
        runs.switch.show_button()


def _stream(runs: Runs, show: Callable[[], None]) -> bool:
    """Run on, redrawing as trials arrive. True once there is something to show and nothing running."""
    status, place = st.empty(), st.empty()

    def label() -> str:
        return f"{min(simulation.trials_done for simulation in runs.distinct):,} of {runs.plan.trials:,} trials."

    def redraw() -> bool:
        if started := runs.has_results:
            with place.container():
                show()
        return started

    if runs.switch.is_due(runs.work):
        for method in runs.plan.settings.methods:
            wait_for(method, runs.plan.scenario.outcome)
        drive(runs.work, runs.switch, status, label, redraw, pause=2.0)
        st.rerun()  # The buttons change.
    if not runs.work.done:
        runs.switch.say_stopped(status, f"Stopped after {label()}")
    return redraw()


def _has_estimates(runs: Runs) -> bool:
    return bool(runs.simulations[0].study.estimates.count().any())


def _panels(shown: dict[str, Runs]) -> tuple[list[tuple[dict[str, Any], str]], list[str]]:
    """Each chart with its caption, and the methods whose type I error is inflated in the current study."""
    main = {label: run.simulations[0].study for label, run in shown.items()}
    null = {label: run.nulls[0].study for label, run in shown.items()}
    inflated, units = {label: study.rejects_too_often for label, study in null.items()}, _units(shown["Current"])
    same_scale = {label: study for label, study in main.items() if _units(shown[label]) == units}
    panels = {
        "How often the test finds the effect.": charts.measure(
            main, "rejection_rate", "Power (%)", None, doubtful=inflated
        ),
        "The same trials with no effect. It should be 5%.": charts.measure(
            null, "rejection_rate", "Type I error (%)", 5
        ),
        "How often the 95% interval holds the true effect.": charts.measure(main, "coverage", "Coverage (%)", 95),
        "The mean estimate less the true effect that its interval is for.": charts.measure(
            same_scale, "bias", f"Bias ({units.link_unit})", 0, units.link_scale
        ),
        "Smaller is more precise.": charts.measure(
            same_scale, "sd", f"Spread (SD, {units.link_unit})", None, units.link_scale
        ),
    }
    flagged = list(inflated["Current"].index[inflated["Current"]])
    return [(to_spec(chart), caption) for caption, chart in panels.items()], flagged


def _draw_study(runs: Runs, pinned: Runs | None) -> None:
    if not _has_estimates(runs):
        st.warning(
            "No method has an estimate in any of these trials. Shorten the lag, add steps, or enlarge the cells."
        )
        return
    shown = {"Current": runs} | ({"Pinned": pinned} if pinned and pinned is not runs else {})
    key = runs.public_key("panels") if len(shown) == 1 else None
    (panels, flagged), notes = once(key, lambda: (_panels(shown), runs.simulations[0].study.notes))
    if flagged:
        st.warning(
            f"The type I error of {listed(flagged)} is inflated here, so that power (drawn as a cross) is not "
            "to be trusted."
        )
    else:
        st.empty()
    columns = [*st.columns(3, gap="medium"), *st.columns(3, gap="medium")]
    for column, (chart, caption) in zip(columns, panels, strict=False):
        show_chart(chart, caption, column)
        column.caption(caption)
    notes = notes or ["No fit failed, and nothing was truncated."]
    columns[-1].caption(bullets(["Bars are 95% Monte Carlo intervals.", *notes]))


def _show_pin(what_if: WhatIf, runs: Runs | None) -> None:
    if runs is not None and runs.is_at_rest and what_if.pinned is not runs:
        st.button(
            "Pin to compare",
            icon=":material/keep:",
            on_click=setattr,
            args=(what_if, "pinned", runs),
            help="Then change the scenario and run again.",
        )
    if (pinned := what_if.pinned) is None:
        return
    st.button("Unpin", on_click=setattr, args=(what_if, "pinned", None))
    then, now = pinned.plan, what_if.plan
    changed = [name for name in SCENARIO_FIELDS if getattr(then.scenario, name) != getattr(now.scenario, name)]
    changed = [name.replace("_sd", " spread").replace("_", " ") for name in changed]
    changed += [name for name in ("lag", "inference") if getattr(then, name) != getattr(now, name)]
    numbers = "the same random numbers" if then.settings.seed == now.settings.seed else "another seed"
    differs = f"It differs in: {listed(changed, most=30)}." if changed else "Change the scenario, and run again."
    st.caption(f"The pinned run is drawn as pale diamonds, and has {numbers}. {differs}")


def _show_figures(main: Study, null: Study, units: Units) -> None:
    """Where the effect varies, each method's own average of it stands beside what the method is judged against."""
    table, details = study_table(main, null), main.details
    is_one_effect = np.allclose(details["own_average"].dropna(), main.true_effect)
    if is_one_effect:
        show_table(table)
        return
    for heading, column in {
        "Mean estimate": "mean",
        "Its own average": "own_average",
        "Judged against": "true_effect",
    }.items():
        table[heading] = details[column].map(units.format).to_numpy()
    show_table(table)
    st.caption(
        "Each method estimates its own average of an effect that varies. A jackknife interval is for that average, as "
        "are ETI's and GDID's. Any other claims one constant effect, and is judged against the mean over treated cells."
    )


def show_study(what_if: WhatIf) -> None:
    runs = what_if.study if what_if.study and what_if.study.plan == what_if.plan else None
    with st.container(horizontal=True, vertical_alignment="center"):
        _run_button(runs, what_if.start_study)
        _show_pin(what_if, runs)
    if runs is None:
        st.caption("Press **Run** to analyse many such trials by each method.")
    elif _stream(runs, lambda: _draw_study(runs, what_if.pinned)) and _has_estimates(runs):
        main, null = runs.simulations[0].study, runs.nulls[0].study
        _show_figures(main, null, _units(runs))
        both = pd.concat({"scenario": main.details, "no effect": null.details}, names=["simulated"]).reset_index()
        with st.container(horizontal=True):
            download("Summary", lambda: to_csv(both), "simulated_summary.csv")
            download("Every trial's estimates", lambda: to_csv(main.estimates), "simulated_estimates.csv")
        if len(charts.could_be_mixed(main)) > 1:
            with st.expander("Which methods would make a good ensemble"):
                st.caption("Methods whose estimates have a low covariance err in different ways.")
                chart = picture(runs.public_key("covariances"), lambda: charts.covariances(main, _units(runs)))
                show_chart(chart, "Covariance between the methods' estimates")
        show_command("The command that repeats this study", runs.plan.command)


def show_curves(what_if: WhatIf) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        axis = look(st.selectbox, "Vary", "clusters", key="curve_axis", options=_AXES, width=240)
        runs = what_if.curves[axis] if axis in what_if.curves and what_if.curves[axis].plan == what_if.plan else None
        _run_button(runs, lambda: what_if.start_curve(axis))
    if runs is None:
        st.caption("Press **Run** to find the power at several values around the scenario's own.")
        return
    units = _units(runs)

    def table() -> pd.DataFrame:
        studies, nulls = ({value: s.study for value, s in part.items()} for part in (runs.simulations, runs.nulls))
        return power_table(studies, nulls)

    def draw() -> None:
        found, title = table(), units.title if axis == "effect" else _AXES[axis]
        if axis == "effect":
            found["value"] = units.shown(found["value"])
        show_chart(charts.power_curves(found, runs.plan.analysis.methods, title, _USUAL_POWER), "Power curves")
        if inflated := found.loc[found["type_i_error_inflated"], "method"].unique().tolist():
            st.warning(
                f"The type I error of {listed(inflated)} is inflated, so that power (dashed) is not to be trusted."
            )
        remarks = ["To find the size that one method needs, choose Size a trial above."]
        if axis == "clusters":
            remarks.append(f"Every design keeps {runs.plan.scenario.shape[1]} periods: more clusters share each step.")
        if runs.plan.scenario.measurement_follows_start:
            remarks.append(
                "Measurement follows the start, so permutation tests are not exact, and can lose their power."
            )
        st.caption(" ".join(remarks))

    if _stream(runs, draw):
        download("Power curves", lambda: to_csv(table().rename(columns={"value": axis})), "simulated_power.csv")
