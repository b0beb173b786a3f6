"""Visiting pages without a browser."""

import re

from streamlit.testing.v1 import AppTest

from pages.ui.display import CUT
from pages.ui.frame import PAGES
from pages.ui.methods.primary import choose_primary
from tests.trials import ROOT


def visit(name, app=None, **query):
    app = app or AppTest.from_file(str(ROOT / "app.py"), default_timeout=120)
    app.query_params.update(query)
    return app.switch_page(PAGES[name][0]).run()


def workspace_of(app):
    return app.session_state["workspace"]


def act(app, change, *arguments):
    """Make a new document by that method of `Document`, as one action."""
    workspace = workspace_of(app)
    with workspace.action(change):
        workspace.document = getattr(workspace.document, change)(*arguments)
    return app


def keyed(elements, key):
    """The control that has this key. Its widget's own key goes on with a random part."""
    return next(element for element in elements if element.key.rpartition("~")[0] == key)


def open_tab(app, name):
    app.session_state["results_tab"] = name
    return app.run()


def look_at(app, name):
    """Make that method primary, and show the estimates on the Methods page."""
    workspace = workspace_of(app)
    choose_primary(workspace, name)
    workspace.looks[f"reveal_{workspace.dataset.name}"] = True
    return app.run()


def with_all_controls(app):
    """On What if."""
    return keyed(app.toggle, "what_all").set_value(True).run()


def shown(markdown):
    """The text that a browser makes of what `plain` wrote."""
    return re.sub(r"\\(.)", r"\1", markdown.replace(CUT, ""))


def errors(app):
    return [shown(element.value) for element in (*app.error, *app.exception)]


def labelled(elements, label):
    return next(element for element in elements if element.label.startswith(label))


def press(app, label):
    return labelled(app.button, label).click().run()
