"""A script that a release wrote still runs, and gives the numbers of the data that it was written from."""

from pathlib import Path

import pandas as pd

from tests.test_saving import all_analysed, cohort_with_outcomes


def test_a_script_of_release_0_3_with_its_three_inner_imports():
    exec((Path(__file__).parent / "script_0.3.0.txt").read_text(encoding="utf-8"), names := {})
    expected = all_analysed(cohort_with_outcomes()[1])
    for part in ("table", "subgroups"):
        pd.testing.assert_frame_equal(
            *(getattr(each, part).select_dtypes(float) for each in (names["results"], expected))
        )
