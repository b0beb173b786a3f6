"""What a release answered, it still answers. More may be added: parameters, flags and columns."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.release import answers

pytestmark = pytest.mark.parametrize("release", sorted(Path(__file__).parent.glob("*.json")), ids=lambda p: p.stem)


def pinned(release, kind):
    return json.loads(release.read_text(encoding="utf-8"))[kind]


@cache
def todays(kind):
    """They are the same whichever release they are compared with."""
    return getattr(answers, kind)()


def test_parameters_keep_their_names_places_and_defaults(release):
    today = answers.signatures()
    for name, parameters in pinned(release, "signatures").items():
        positional = [parameter for parameter in parameters if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(positional)] == positional, name
        assert [parameter for parameter in parameters if parameter not in today[name]] == [], name


def test_flags_remain(release):
    today = answers.flags()
    for command, flags in pinned(release, "flags").items():
        assert set(flags) <= set(today[command])


@pytest.mark.parametrize("kind", ["calls", "commands", "links"])
def test_numbers_are_unchanged(release, kind):
    today = todays(kind)
    for name, table in pinned(release, kind).items():
        assert list(today[name])[: len(table)] == list(table), name
        assert today[name]["index"] == table.pop("index"), name
        for column, values in table.items():
            # Another processor may round differently, and limits are located to 1e-4 of a standard deviation.
            np.testing.assert_allclose(today[name][column], values, rtol=1e-4, atol=1e-5, err_msg=f"{name}: {column}")
