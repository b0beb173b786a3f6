"""What if: simulated trials, for comparing the methods or for sizing a trial."""

from functools import partial

import streamlit as st

from pages.ui.frame import page
from pages.ui.what_if.comparing.state import WhatIf
from pages.ui.what_if.comparing.view import show_comparison
from pages.ui.what_if.sizing.state import Sizing
from pages.ui.what_if.sizing.view import show_sizing
from pages.ui.widgets import bound

USES = {"compare": "Compare methods", "size": "Size a trial"}

with page("What if", "Simulate trials, to see how the methods compare or how large yours must be.") as workspace:
    state, query = st.session_state, st.query_params.to_dict()
    with st.container():
        if "what_if" not in state:
            state["what_if"], state["sizing"] = WhatIf(), Sizing()
            state["what_if_use"] = "size" if query.get("use") == "size" else "compare"
            if state["what_if_use"] == "size":
                state["sizing"].follow_link(query, workspace)
            else:
                state["what_if"].follow_link(query)
    # Another page may name only the use. This page's own address always says more than that.
    if list(query) == ["use"] and query["use"] in USES:
        state["what_if_use"] = query["use"]
    use = st.segmented_control(
        "Use",
        USES,
        format_func=USES.__getitem__,
        required=True,
        label_visibility="collapsed",
        **bound("what_use", state["what_if_use"], partial(state.__setitem__, "what_if_use")),
    )
    # What the last run drew would linger until a simulation ends, so the other use's place is emptied first.
    places = {name: st.container() if name == use else st.empty() for name in USES}
    with places[use]:
        if use == "size":
            st.html("<style>[data-testid=stSidebar] { display: none; }</style>")
            show_sizing(state["sizing"], workspace)
        else:
            show_comparison(state["what_if"], workspace)
