"""Whether the sizes that `sample_size` finds hold in fresh trials: the table of docs/evidence/planning.md."""

from dataclasses import replace

import pandas as pd

import swcrt
from benchmarks.common import print_markdown
from swcrt.cli.common import run_to_the_end
from swcrt.simulation.planning import SimulatedPower
from swcrt.simulation.sizing import clusters_a_round, with_clusters
from swcrt.simulation.study import Simulation

WANTED, AT_LEAST = 0.8, 0.77
FRESH = {"trials": 2000, "permutations": 499, "seed": 1}
_DESIGN = swcrt.Scenario(clusters=16, per_step=4, size=50)
PLANS = {
    "Binary": replace(_DESIGN, baseline=0.4).with_target(0.3).with_correlations(0.05, 0.8),
    "Continuous": replace(_DESIGN, outcome="continuous", effect=0.25).with_correlations(0.05, 0.8, decay=True),
}


def in_fresh_trials(scenario: swcrt.Scenario, method: str) -> SimulatedPower:
    simulation = Simulation(scenario, methods=[method], power_only=True, **FRESH)
    run_to_the_end(simulation)
    return SimulatedPower.of(simulation.study)


def main() -> None:
    rows = []
    for outcome, plan in PLANS.items():
        for method in ("ENS", "ETI", "CPI-r"):
            found = swcrt.sample_size(plan, method, WANTED)
            smaller = with_clusters(plan, found.scenario.clusters - clusters_a_round(plan))
            at_size, below = in_fresh_trials(found.scenario, method), in_fresh_trials(smaller, method)
            rows.append(
                {
                    "Outcome": outcome,
                    "Method": method,
                    "Clusters found": found.scenario.clusters,
                    "Its power (%)": f"{100 * found.power:.1f}",
                    "In fresh trials": f"{100 * at_size.power:.1f}",
                    "Next size down": f"{100 * below.power:.1f} at {smaller.clusters}",
                    "Holds": "Yes" if at_size.power >= AT_LEAST and below.limits[0] < WANTED else "No",
                }
            )
            print(rows[-1], flush=True)
    print_markdown(f"Sizes for a power of {WANTED:.0%}", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
