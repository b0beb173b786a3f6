"""The What if page's simulations: a study, and power curves."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.caps import SAVE_FIRST, simulation_command
from pages.ui.display import bullets, show_chart, show_table
from pages.ui.frame import wait_for
from pages.ui.live import drive
from pages.ui.what_if.state import Runs, WhatIf
from pages.ui.widgets import download, guarded
from swcrt.analysis.units import Units
from swcrt.core.wording import listed
from swcrt.reporting.charts import simulation as charts
from swcrt.reporting.protocol import protocol_paragraph
from swcrt.reporting.tables import study_table, to_csv
from swcrt.simulation.closed_forms import hussey_hughes_power
from swcrt.simulation.curves import power_table, smallest_reaching
from swcrt.simulation.study import Study

_AXES = {"effect": "The effect", "clusters": "The number of clusters", "size": "The cell size"}


def _units(runs: Runs) -> Units:
    return Units(runs.plan.scenario.outcome, runs.plan.scenario.contrast)


def _run_button(runs: Runs | None, start: Callable[[], None]) -> None:
    if runs is None or runs.work.done:
        st.button(
            "Run",
            type="primary",
            icon=":material/play_arrow:",
            on_click=guarded(start),
            disabled=runs is not None,
        )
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

    if runs.switch.on and not runs.work.done:
        for method in runs.plan.settings.methods:
            wait_for(method, runs.plan.scenario.outcome)
        drive(runs.work, runs.switch, status, label, redraw, pause=2.0)
        st.rerun()  # the buttons change
    if not runs.work.done:
        status.warning(f"Stopped after {label()}")
    return redraw()


def _has_estimates(runs: Runs) -> bool:
    return bool(runs.simulations[0].study.estimates.count().any())


def _draw_study(runs: Runs, pinned: Runs | None) -> None:
    if not _has_estimates(runs):
        st.warning(
            "No method has an estimate in any of these trials. Shorten the lag, add steps, or enlarge the cells."
        )
        return
    shown = {"Current": runs} | ({"Pinned": pinned} if pinned and pinned is not runs else {})
    main = {label: run.simulations[0].study for label, run in shown.items()}
    null = {label: run.nulls[0].study for label, run in shown.items()}
    inflated, units = {label: study.rejects_too_often for label, study in null.items()}, _units(runs)
    analytic = hussey_hughes_power(runs.plan.scenario, lag=runs.plan.lag)
    same_scale = {label: study for label, study in main.items() if _units(shown[label]) == units}
    panels = [
        (
            charts.measure(
                main, "rejection_rate", "Power (%)", None if np.isnan(analytic) else 100 * analytic, doubtful=inflated
            ),
            "With this lag, no period has both arms."
            if np.isnan(analytic)
            else f"The line is the Hussey-Hughes power, {analytic:.0%}, which assumes one shared trend and a "
            "constant effect.",
        ),
        (
            charts.measure(null, "rejection_rate", "Type I error (%)", 5),
            "The same trials with no effect. It should be 5%.",
        ),
        (
            charts.measure(main, "coverage", "Coverage (%)", 95),
            "How often the 95% interval holds the true effect.",
        ),
        (
            charts.measure(same_scale, "bias", f"Bias ({units.link_unit})", 0, units.link_scale),
            "The mean estimate less the true effect that the method aims at.",
        ),
        (
            charts.measure(same_scale, "sd", f"Spread (SD, {units.link_unit})", None, units.link_scale),
            "Smaller is more precise.",
        ),
    ]
    if flagged := list(inflated["Current"].index[inflated["Current"]]):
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
    columns[-1].caption(
        bullets(
            [
                "Bars are 95% Monte Carlo intervals.",
                *(main["Current"].notes or ["No fit failed, and nothing was truncated."]),
            ]
        )
    )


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
    then, now = (vars(plan.scenario) | {"lag": plan.settings.lag} for plan in (pinned.plan, what_if.plan))
    changed = [name.replace("_sd", " spread").replace("_", " ") for name in now if then[name] != now[name]]
    luck = "the same random numbers" if pinned.plan.settings.seed == what_if.plan.settings.seed else "another seed"
    differs = f"It differs in: {listed(changed, most=30)}." if changed else "Change the scenario, and run again."
    st.caption(f"The pinned run is drawn as pale diamonds, and has {luck}. {differs}")


def _with_estimands(table: pd.DataFrame, study: Study, units: Units) -> pd.DataFrame:
    """With a column for what each method is judged against, if that is not the same for all."""
    if not study.aims_elsewhere.any():
        return table
    return table.assign(**{"Judged against": study.details["true_effect"].map(units.format).to_numpy()})


def _show_paragraph(main: Study, null: Study) -> None:
    st.subheader("For your protocol", anchor=False)
    names = main.details["rejection_rate"].dropna().index
    if not main.scenario.effect or names.empty:
        st.caption("There is no power to report. Set an effect, and permutations for the methods that need them.")
        return
    name = st.selectbox("Primary method", names, width=240)
    st.code(protocol_paragraph(main, null, name), None, wrap_lines=True)


def show_study(what_if: WhatIf) -> None:
    runs = what_if.study if what_if.study and what_if.study.plan == what_if.plan else None
    with st.container(horizontal=True, vertical_alignment="center"):
        _run_button(runs, what_if.start_study)
        _show_pin(what_if, runs)
    if runs is None:
        st.caption("Press **Run** to analyse many such trials by each method.")
    elif _stream(runs, lambda: _draw_study(runs, what_if.pinned)) and _has_estimates(runs):
        main, null = runs.simulations[0].study, runs.nulls[0].study
        table, heat_map = st.columns([3, 2])
        show_table(_with_estimands(study_table(main, null), main, _units(runs)), table)
        if len(charts.could_be_mixed(main)) > 1:
            show_chart(charts.covariances(main, _units(runs)), "Covariance between the methods' estimates", heat_map)
            heat_map.caption("Methods with a low covariance err in different ways, and make a good ensemble.")
        both = pd.concat({"scenario": main.details, "no effect": null.details}, names=["simulated"]).reset_index()
        with st.container(horizontal=True):
            download("Summary", lambda: to_csv(both), "simulated_summary.csv")
            download("Every trial's estimates", lambda: to_csv(main.estimates), "simulated_estimates.csv")
        _show_paragraph(main, null)
        with st.expander("The command that repeats this study"):
            if runs.plan.scenario.layout is not None:
                st.caption(SAVE_FIRST)
            st.code(
                simulation_command(runs.plan.scenario, runs.plan.settings, runs.plan.trials),
                "bash",
                wrap_lines=True,
            )


def show_curves(what_if: WhatIf) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        axis = st.selectbox(
            "Vary",
            _AXES,
            index=1,
            format_func=_AXES.__getitem__,
            width=240,
            key="curve_axis",
            persist_state="session",
        )
        target = (
            st.number_input("Power wanted (%)", 10, 99, 80, 5, width=170, key="curve_target", persist_state="session")
            / 100
        )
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
        smallest = smallest_reaching(found, target).map(
            units.format if axis == "effect" else "{:g}".format, na_action="ignore"
        )
        if axis == "effect":
            found["value"] = units.shown(found["value"])
        chart, answer = st.columns([3, 2])
        show_chart(charts.power_curves(found, runs.plan.settings.methods, title, target), "Power curves", chart)
        heading = f"Smallest tried with {target:.0%} power"
        flagged = found.groupby("method")["type_i_error_inflated"].any()[smallest.index]
        smallest = smallest.astype(object).fillna("none") + flagged.map({True: " (not to be trusted)", False: ""})
        show_table(smallest.rename_axis("Method").reset_index(name=heading), answer)
        if axis == "clusters":
            answer.markdown(
                f"Every design keeps **{runs.plan.scenario.shape[1]} periods**: more clusters share each step."
            )
        if runs.plan.scenario.measurement_follows_start:
            answer.caption(
                "Measurement follows the start, so permutation tests are not exact, and can lose their power."
            )
        inflated = listed(flagged.index[flagged])
        answer.caption(
            "The Hussey-Hughes formula assumes one shared trend, and overstates power when trends differ."
            + (f" The type I error of {inflated} is inflated (dashed lines)." if inflated else "")
        )

    if _stream(runs, draw):
        download("Power curves", lambda: to_csv(table().rename(columns={"value": axis})), "simulated_power.csv")
