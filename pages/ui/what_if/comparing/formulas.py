"""The paper's Appendix B for the scenario, with no simulation."""

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.display import show_chart, show_table
from pages.ui.what_if.comparing.state import WhatIf
from swcrt.analysis.units import Units, format_number
from swcrt.reporting.charts import simulation as charts
from swcrt.simulation.closed_forms import Pair


def show_closed_forms(what_if: WhatIf) -> None:
    scenario, lag = what_if.plan.scenario, what_if.plan.lag
    units = Units(scenario.outcome, scenario.contrast)
    st.write(
        "The paper's Appendix B, for this design, with no simulation. Differences between clusters hurt NPWP but "
        "cancel in CO. In the shaded range their plain average beats both. It assumes one shared trend, and fixed "
        f"weights by numbers of clusters{f', with the lag of {lag}' if lag else ''}."
    )
    pair, here = Pair.of(scenario, lag=lag), scenario.cluster_sd**2
    winning = pair.winning_range()
    reach = 1.25 * max(here, winning[1] if winning else pair.within[1, 1])
    chart, numbers = st.columns([3, 2])
    show_chart(
        charts.closed_forms(pair.at(np.linspace(0, reach, 80)), winning, here, units),
        "Variances against the variance between clusters",
        chart,
    )
    at = pair.at(np.array([here])).iloc[0]
    best = f"Best mix: {at['best_npwp_share']:.0%} NPWP, {1 - at['best_npwp_share']:.0%} CO"
    names = {"npwp": "NPWP", "co": "CO-2", "ensemble": "Even ensemble", "best": best}
    errors = [format_number(units.link_scale * at[column] ** 0.5) for column in names]
    show_table(
        pd.DataFrame({"In this scenario (dashed line)": names.values(), f"Standard error ({units.link_unit})": errors}),
        numbers,
    )
    if winning:
        low, high = (format_number(units.link_scale * variance**0.5, digits=2) for variance in winning)
        numbers.write(
            f"The even ensemble wins while the SD between clusters is from {low} to {high} ({units.link_unit})."
        )
