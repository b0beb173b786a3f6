"""Design: the wedge, the outcomes, and what the design can show."""

import streamlit as st

from pages.ui.display import plain, show_chart
from pages.ui.frame import link, page, usable_trial
from swcrt.analysis.design import describe_count, naive_and_fair, smallest_p_value
from swcrt.core.assignments import count_assignments
from swcrt.core.wording import counted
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

    assignments = count_assignments(trial, settings.allocations)
    # Rounding keeps 1 in 20 from seeming to exceed 1 - 0.95.
    if 1 / assignments > round(1 - settings.level, 12):
        st.warning(
            f"Randomisation could have given only {counted(assignments, 'order')} of crossover, so no permutation test "
            "can be significant, and its intervals are unbounded."
        )
    link("Methods", "Choose the method")

    with st.expander("How time confounds"):
        left, right = st.columns(2, gap="large")
        show_chart(charts.paths(trial, units.names), "Each cluster's outcome over time", left)
        left.caption(
            "A dot marks the first treated period. Mixed models assume that the control paths run in parallel."
        )
        show_chart(charts.arms(trial, units.names), "The arms' means by period", right)
        naive, fair = (plain(units.with_unit(gap)) for gap in naive_and_fair(trial))
        right.caption(
            f"Treated cells come later than control cells. Ignoring time (dashed lines), the arms differ by "
            f"**{naive}**. Within periods they differ by **{fair}** on average."
        )

    with st.expander("What this design can show"):
        st.write(
            f"Randomisation could have given **{describe_count(assignments)}** orders of crossover, so no exact "
            f"p-value can be below 1 in that many, or twice that for a two-sided test of a symmetric design. With "
            f"{settings.permutations:,} permutations the smallest is "
            f"**{smallest_p_value(assignments, settings.permutations):.2g}**."
        )
