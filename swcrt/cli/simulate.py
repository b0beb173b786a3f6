"""`swcrt simulate`."""

import argparse
from pathlib import Path
from typing import Any

from swcrt.cli.common import add_inference, flag, print_table, run_to_the_end, settings_in
from swcrt.core.errors import DataError
from swcrt.reading.saved import restore
from swcrt.simulation.scenario import Scenario, like_analysis
from swcrt.simulation.study import Simulation
from swcrt.simulation.text import NAMES, from_text

_HELP = {
    "simulation": "start from the paper's simulation 1 (risk difference) or 2 (log odds ratio)",
    "scenario": "start from the paper's scenario 1 to 4: 3 and 4 have two trends, 2 and 4 have noise in each cell",
    "clusters": "how many there are; default: 7",
    "per_step": "clusters that start at each step; default: 1",
    "extra_baseline": "periods on control beyond the first; default: 0",
    "periods": "default: to the last step; with fewer, the last clusters are never treated",
    "size": "people or person-time in a cell; default: 100",
    "size_spread": "coefficient of variation of the size between clusters; default: 0",
    "design": "the sequences, as in 0t11./.0t11: 0 control, t transition, 1 treated, . unmeasured",
    "outcome": "binary (the default), count or continuous",
    "contrast": "difference (the default), ratio or odds_ratio",
    "baseline": "the risk, rate or mean on control before any trend; default: 0.3",
    "person_sd": "spread of a continuous outcome between people; default: 1",
    "person_correlation": "above 0, a cohort, with this correlation between a person's outcomes",
    "effect": "the full effect, on the link scale; default: 0",
    "onset": "periods in which the effect builds up; default: 0",
    "fade": "share of the effect lost in each period after that; default: 0",
    "effect_sd": "spread of the effect between clusters; default: 0",
    "cluster_sd": "spread of the clusters' levels; default: 0.06",
    "cell_sd": "spread of fresh noise in each cell; default: 0",
    "trends": "changes from the baseline, stretched over the periods, as in 0,0.1,0.2/0,0,0.1; default: flat",
    "trend_shares": "how often clusters follow each trend, as in 3,1; default: equally",
    "drift_sd": "spread of each cluster's own drift in a period; default: 0",
    "drift_memory": "share of that drift kept from one period to the next; default: 1, a random walk",
    "skew": "skewness of the clusters' levels; default: 0",
    "tail_df": "degrees of freedom, for t in place of normal draws",
    "target": "the risk, rate or mean under the full effect, in place of --effect",
    "icc": "intracluster correlation within a period, at the baseline, in place of --cluster-sd and --cell-sd",
    "cac": "cluster autocorrelation: the share of the ICC that remains between periods",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trials", type=int, default=1000, help="how many to simulate; default: 1000")
    add_inference(parser)
    group = parser.add_argument_group(
        "the scenario", "Effects, trends and spreads are on the link scale: a difference, or the log of a ratio."
    )
    group.add_argument("--like", metavar="FILE", help="start from the trial in a file saved by the app")
    for name in NAMES:
        group.add_argument(flag(name), metavar="X", help=_HELP[name])


def _like(given: dict[str, Any]) -> Scenario | None:
    if "like" not in given:
        return None
    try:
        saved = restore(Path(given["like"]).read_bytes())
    except OSError as error:
        raise DataError(f"{given['like']} cannot be opened: {error.strerror}. Check its name and folder.") from None
    return like_analysis(saved.dataset.trial, saved.settings)


def run(given: dict[str, Any]) -> None:
    options: dict[str, Any] = {"permutations": 499} | settings_in(given)
    options.pop("contrast", None)
    simulation = Simulation(from_text(given, _like(given)), given["trials"], **options)
    run_to_the_end(simulation)
    study = simulation.study
    notes = [
        f"Simulated trials. Coverage is judged against a true effect of {study.true_effect:g}.",
        *study.notes,
    ]
    print_table(study.details, study.table.round(4).reset_index(), given["format"], notes)
