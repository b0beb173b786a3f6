from dataclasses import replace

import numpy as np
import pytest

from swcrt import DataError, Scenario
from swcrt.simulation.sequences import STATES, Sequences
from swcrt.simulation.text import from_text, to_text

STAIRCASE = Scenario(clusters=8, design="0011.../.0011../..0011./...0011", size_spread=0.5)


def test_measurement_moves_with_the_sequence():
    trials = [STAIRCASE.draw(0, number) for number in range(10)]
    for trial in trials:
        time = np.arange(7) - trial.starts[:, None]
        assert np.array_equal(trial.observed, (time >= -2) & (time < 2))
        assert sorted(trial.starts) == [2, 2, 3, 3, 4, 4, 5, 5]
    assert len({trial.starts[0] for trial in trials}) > 2


def test_a_complete_grid_draws_what_the_steps_draw():
    stepped = replace(Scenario.paper(2, 4, -0.4), clusters=9, per_step=3, extra_baseline=1, onset=1)
    written = replace(stepped, design=["00111", "00011", "00001"])
    assert Sequences.of(stepped.starts, 5).rows == written.design
    np.testing.assert_array_equal(written.draw(3).events, stepped.draw(3).events)


def test_transitions_count_as_time_on_treatment_and_are_never_analysed():
    quiet = Scenario(outcome="continuous", baseline=0, person_sd=0, cluster_sd=0, effect=4, onset=3, clusters=3)
    scenario = replace(quiet, design="0t11./0tt11/0000t")
    trial = scenario.draw()
    expected = [[0, 1, 2, 3, np.nan], [0, 1, np.nan, 3, 4], [0, 0, 0, 0, 1]]
    assert sorted(map(str, trial.values)) == sorted(map(str, np.array(expected)))
    assert trial.lag == 1 and scenario.true_effect() == pytest.approx(np.mean([2, 3, 3, 4]))


def test_the_usual_shapes():
    assert Sequences.stepped(3, 1, 1, 2, staircase=True).rows == ("0t11..", ".0t11.", "..0t11")
    assert Sequences.stepped(3, 2, 0, 1, staircase=False).rows == ("00111", "00011", "00001")


def test_no_edit_makes_a_sequence_go_backwards():
    rng, sequences = np.random.default_rng(0), Sequences(("011111", "000001", "00t111"))
    for _ in range(300):
        period, mark = rng.integers(6), rng.choice(list(STATES))
        sequences = sequences.with_cell(2, period, mark)
        order = ["0t1".index(cell) for cell in sequences.rows[2] if cell != "."]
        assert sequences.rows[2][period] == mark and order == sorted(order)


def test_a_design_and_a_protocols_numbers_go_into_a_link_as_typed():
    scenario = replace(STAIRCASE, contrast="odds_ratio").with_target(0.215).with_correlations(0.035, 0.8)
    pieces = to_text(scenario, {"target": 0.215, "icc": 0.035, "cac": 0.8})
    assert from_text(pieces) == scenario
    assert [pieces[name] for name in ("target", "icc", "cac")] == ["0.215", "0.035", "0.8"]
    assert pieces["design"] == "0011.../.0011../..0011./...0011"


@pytest.mark.parametrize(
    ("pieces", "cause"),
    [
        ({"design": "011"}, "two or more"),
        ({"design": "011/0x1"}, "has 'x'"),
        ({"design": "011/01"}, "has 2 periods"),
        ({"design": "011/010"}, "backwards"),
        ({"design": "011/.t."}, "no control or treated"),
        ({"design": "01../..01"}, "overlap"),
        ({"design": "0111/0011/0001", "clusters": "2"}, "at least that many"),
        ({"icc": "5"}, "icc must be"),
        ({"icc": "0.1", "cell_sd": "1"}, "only one"),
        ({"target": "20"}, "target must be"),
        ({"person_correlation": "1"}, "person_correlation must be"),
    ],
)
def test_refusals_name_the_cause(pieces, cause):
    with pytest.raises(DataError, match=cause):
        from_text(pieces)
