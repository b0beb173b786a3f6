import re
from urllib.parse import parse_qsl

import pytest

from tests.app.driver import errors, visit
from tests.trials import ROOT

_, *PIECES = re.split(r"\(http://localhost:8501/(\S+?)\)", (ROOT / "docs" / "teaching.md").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("link", "text"), list(zip(PIECES[::2], PIECES[1::2], strict=True)), ids=range(len(PIECES) // 2)
)
def test_the_answers_are_on_the_page_that_the_link_opens(link, text):
    page, _, query = link.partition("?")
    app = visit(page.replace("_", " "), **dict(parse_qsl(query)))
    texts = [element.value for element in (*app.subheader, *app.markdown, *app.caption, *app.warning)]
    shown = " ".join([*texts, *(table.value.to_string() for table in app.table)])
    answers = re.findall(r"\*\*(.+?)\*\*", text)
    assert answers and not errors(app)
    assert [answer for answer in answers if answer not in shown.replace("\\", "")] == []
