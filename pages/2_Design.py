"""Design: the wedge, the outcomes, and what the design can show."""

import streamlit as st

from pages.ui.display import plain, show_chart, show_table
from pages.ui.frame import link, page, usable_trial
from swcrt.analysis.design import describe_count, informative_periods, naive_and_fair, smallest_p_value
from swcrt.analysis.units import format_p
from swcrt.core.assignments import count_assignments
from swcrt.reporting.charts import design as charts

with page("Design", "See the trial before you analyse it.") as workspace:
    trial, settings = usable_trial(workspace), workspace.settings
    grid, units = settings.grid(trial), workspace.units("difference")

    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("The wedge", anchor=False)
        wedge = charts.wedge(trial, grid.lag, grid.anticipation, names=units.names)
        show_chart(charts.with_fixed_rows(wedge, trial), "Which cells are treated")
        st.caption("Clusters are sorted by start. Any numbers are cell sizes; point at a cell for details.")
    with right:
        st.subheader("The outcomes", anchor=False)
        show_chart(charts.with_fixed_rows(charts.heat_map(trial, units.names), trial), "Each cell's outcome")
        st.caption("A bar marks each start. Stripes across are differences between clusters; stripes down are time.")

    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("Each cluster over time", anchor=False)
        show_chart(charts.paths(trial, units.names), "Each cluster's outcome over time")
        st.caption("A dot marks the first treated period. Mixed models assume that the control paths run in parallel.")
    with right:
        st.subheader("How time confounds", anchor=False)
        show_chart(charts.arms(trial, units.names), "The arms' means by period")
        naive, fair = (plain(units.with_unit(gap)) for gap in naive_and_fair(trial))
        st.caption(
            f"Treated cells come later than control cells. Ignoring time (dashed lines), the arms differ by "
            f"**{naive}**. Within periods they differ by **{fair}** on average."
        )

    st.subheader("What this design can show", anchor=False)
    count = count_assignments(trial, settings.allocations)
    with st.container(horizontal=True):
        st.metric(
            "Distinct assignments",
            describe_count(count),
            help="The orders of crossover that randomisation could have given.",
            border=True,
        )
        st.metric(
            "Smallest p-value possible",
            format_p(1 / count) if count <= 10_000 else f"1 in {describe_count(count)}",
            help="A symmetric design doubles it for a two-sided test.",
            border=True,
        )
        st.metric(
            f"With {settings.permutations:,} permutations",
            format_p(smallest_p_value(count, settings.permutations)),
            border=True,
        )
    if 1 / count > round(1 - settings.level, 12):
        st.warning("With so few assignments no permutation test can be significant, and its intervals are unbounded.")
    st.caption("Which periods inform which methods:")
    show_table(informative_periods(grid).map(lambda cell: ("✓" if cell else "") if isinstance(cell, bool) else cell))
    link("Methods", "Choose the methods")
