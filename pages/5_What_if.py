"""What if: simulated trials, for comparing the methods or for sizing a trial."""

import streamlit as st

from pages.ui.frame import page
from pages.ui.state.links import USES, address_of
from pages.ui.what_if.comparing.state import current_what_if
from pages.ui.what_if.comparing.view import show_comparison
from pages.ui.what_if.sizing.state import current_sizing
from pages.ui.what_if.sizing.view import show_sizing
from pages.ui.widgets import look

with page("What if", "Simulate trials, to see how the methods compare or how large yours must be.") as workspace:
    use = look(
        st.segmented_control, "Use", "compare", key="use", options=USES, required=True, label_visibility="collapsed"
    )
    if (address := address_of(workspace.document, use)) != st.query_params.to_dict():
        st.query_params.from_dict(address)
    # What the last run drew would linger until a simulation ends, so the other use's place is emptied first.
    places = {name: st.container() if name == use else st.empty() for name in USES}
    with places[use]:
        if use == "size":
            st.html("<style>[data-testid=stSidebar] { display: none; }</style>")
            show_sizing(current_sizing(workspace), workspace)
        else:
            show_comparison(current_what_if(workspace))
