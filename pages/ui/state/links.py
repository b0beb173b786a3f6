"""Following a link, which is an action like any other, and the address that a document gives a page."""

from collections.abc import Mapping

from pages.ui.caps import check_permutations
from pages.ui.display import plain
from pages.ui.state.document import Document, first_document
from pages.ui.state.lessons import lessons
from pages.ui.state.workspace import Notice, Workspace
from pages.ui.what_if.comparing.plan import Plan, options_in_link
from pages.ui.what_if.comparing.state import current_what_if
from pages.ui.what_if.sizing.question import IN_A_LINK, Question
from swcrt.analysis.methods import Method, as_method
from swcrt.core.errors import require_choice
from swcrt.core.wording import quoted
from swcrt.simulation.fields import FIELDS

USES = {"compare": "Compare methods", "size": "Size a trial"}
NOT_FOLLOWED = "The link could not be followed"

_OF_A_RUN = {"methods", "inference", "permutations", "seed", "lag", "run"}
_OF_AN_EXAMPLE = {"example", "contrast", "alternative", "cluster", "period", "watch", *_OF_A_RUN}
_OF_A_PLAN = {*FIELDS, "trials", "repeat", *_OF_A_RUN}
_OF_A_QUESTION = {*FIELDS, *IN_A_LINK}
_OF_A_METHOD = {"method", "weighting", "inference"}
_LONGEST_NAME = 40


def address_of(document: Document, use: str) -> dict[str, str]:
    """That of the What if page. A scenario like the user's trial holds their design, so it stays out of the address."""
    if use == "size":
        scenario, pieces = document.question.scenario, document.question.to_text(document.settings.methods[0])
        return {"use": use} | pieces if scenario.layout is None else {}
    return document.plan.to_query() if document.plan.scenario.layout is None else {}


def _follow_example(workspace: Workspace, query: Mapping[str, str]) -> None:
    """It begins from the usual settings, so that a link gives everyone the same numbers."""
    with workspace.attempt(NOT_FOLLOWED):
        workspace.document = workspace.document.opening(first_document().with_example(query["example"]).saved)
        # The example stays even if its options are refused, since the refusal may ask for it to be saved.
        with workspace.attempt("The link opened its example, but its settings were refused"):
            options = options_in_link(query)
            check_permutations(options.get("permutations", 0))
            options |= {name: query[name] for name in ("contrast", "alternative", "inference") if name in query}
            workspace.change(**options)
            workspace.looks |= {name: query[name] for name in ("cluster", "period") if name in query}
            workspace.looks["watch"] = query.get("watch") == "1"
            if query.get("run") == "1":
                workspace.start()


def _follow_sizing(workspace: Workspace, query: Mapping[str, str]) -> None:
    with workspace.attempt(NOT_FOLLOWED):
        if _OF_A_QUESTION & query.keys():
            workspace.update(question=Question.from_text(query))
        if "method" in query:
            method = as_method(Method(as_method(query["method"]).name, weighting=query.get("weighting")))
            workspace.document = workspace.document.with_primary(method.with_inference(query.get("inference")))


def _follow_comparison(workspace: Workspace, query: Mapping[str, str]) -> None:
    with workspace.attempt(NOT_FOLLOWED):
        if _OF_A_PLAN & query.keys():
            workspace.update(plan=Plan.from_query(query).within_caps(), sample=Document.sample)
        with workspace.attempt("The link's scenario was not run"):
            if query.get("run") == "1":
                workspace.looks["what_view"] = "Study"
                current_what_if(workspace).start_study()
            if query.get("repeat") == "1":
                current_what_if(workspace).repeat()


def _follow_what_if(workspace: Workspace, query: Mapping[str, str]) -> set[str]:
    """Returns the names that mean something here."""
    use = query.get("use", "compare")
    if use not in USES:
        return _follow_what_if(workspace, {**query, "use": "compare"}) - {"use"}
    workspace.looks["use"] = use
    # A page's own address says nothing new, and may say less than the document does.
    if query != address_of(workspace.document, use):
        (_follow_sizing if use == "size" else _follow_comparison)(workspace, query)
    if use == "compare":
        return {"use", *_OF_A_PLAN}
    return {"use", *_OF_A_QUESTION, *(_OF_A_METHOD if "method" in query else ())}


def _set_up(workspace: Workspace, page: str, query: Mapping[str, str]) -> set[str]:
    """Returns the names that were understood."""
    understood = set[str]()
    if "example" in query:
        _follow_example(workspace, query)
        understood |= _OF_AN_EXAMPLE
    if page == "What if":
        understood |= _follow_what_if(workspace, query)
    return understood


def go_to_question(workspace: Workspace, number: str, place: int, afresh: bool = False) -> None:
    """Between two questions about one page, whatever the student has done on it stays."""
    require_choice("The lesson", number, lessons())
    steps, last = lessons()[number].steps, workspace.document.lesson
    step = steps[place]
    if afresh or last is None or last[0] != number or steps[last[1]].query != step.query:
        # A lesson's answers are for its own settings, whatever the student had chosen before.
        workspace.document, workspace.looks = first_document(), {}
        _set_up(workspace, step.page, step.query)
    workspace.update(lesson=(number, place))
    workspace.next_page = step.page


def follow(workspace: Workspace, query: Mapping[str, str]) -> None:
    before, understood = workspace.document, {"lesson"}
    with workspace.action("Following the link", NOT_FOLLOWED):
        understood |= _set_up(workspace, workspace.page, query)
        if "lesson" in query:
            go_to_question(workspace, query["lesson"], 0)
    if unknown := [name[:_LONGEST_NAME] for name in query if name not in understood]:
        mend = "Check the spelling." if workspace.page == "What if" else "Check the spelling, and name an example."
        text = plain(f"{quoted(unknown)} in the link means nothing here, and was left out. {mend}")
        workspace.notices.append(Notice("refusal", text, "Part of the link was not understood"))
    if before != first_document() and before != workspace.document and "lesson" not in query:
        text = "The link has replaced what was here. Your own work is still kept: **Undo** returns to it."
        workspace.notices.append(Notice("news", text))
