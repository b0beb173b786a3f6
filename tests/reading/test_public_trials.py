import pytest

import swcrt
from tests.trials import PUBLIC_OPTIONS, assert_same_trial, load, public_path

# Clusters, periods, absent cells, clusters never treated, strata.
DESIGNS = {
    "mozambique_visits.rds": (10, 11, 0, 0, 0),
    "mozambique_deworming.csv": (10, 11, 0, 0, 0),
    "mozambique_anaemia.csv": (10, 11, 0, 0, 0),
    "heart_health_now.xlsx": (217, 11, 158, 1, 0),
    "haines_wards.xlsx": (12, 7, 0, 0, 2),
    "contact_tracing.csv": (29, 8, 25, 6, 2),
    "hiv_testing.csv": (8, 4, 0, 0, 2),
    "xpert_synthetic.Rda": (14, 8, 0, 0, 0),
    "xpert_synthetic.csv": (14, 8, 0, 0, 0),
    "tbconfirmed.dta": (14, 8, 0, 0, 0),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_design(name):
    trial = load(f"trials/{name}")
    never = (trial.starts == len(trial.periods)).sum()
    assert (*trial.values.shape, (~trial.observed).sum(), never, len(set(trial.strata or ()))) == DESIGNS[name]


@pytest.mark.parametrize(
    ("name", "twin"),
    [("mozambique_visits.rds", "mozambique_deworming.csv"), ("xpert_synthetic.Rda", "xpert_synthetic.csv")],
)
def test_two_forms_of_one_trial_agree(name, twin):
    assert_same_trial(load(f"trials/{name}"), load(f"trials/{twin}"))


def test_the_outcome_and_filter_are_on_record():
    trial = load("trials/haines_wards.xlsx")
    assert "(los_greater_elos)" in trial.describe() and "Only rows where 'study1' is '1' were used." in trial.notes


def test_two_trials_in_one_table_are_refused():
    with pytest.raises(swcrt.DataError, match="returns to control"):
        swcrt.read_trial(public_path("haines_wards.xlsx"), **PUBLIC_OPTIONS["haines_wards.xlsx"] | {"where": None})


def test_a_sequence_column_settles_the_dropouts():
    trial = swcrt.read_trial(public_path("heart_health_now.xlsx"), treated_values=[1, 2], sequence="cohort")
    assert set(trial.starts) == {1, 2, 3, 4, 5}


def test_clusters_that_fit_together_by_chance_are_not_taken_for_one():
    assert not any("cluster_names" in note for note in load("trials/heart_health_now.xlsx").notes)
