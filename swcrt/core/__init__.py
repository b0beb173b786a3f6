"""The paper: Kennedy-Shaffer, De Gruttola and Lipsitch, Statistics in Medicine 2020;39:815-844.

Sections and equations are numbered as in its preprint. Read the modules in this order.

    Section  Subject                                     Module
    2.1      Clusters i, periods j, outcomes Y, starts   trial
    2.1      The contrast g(a, b) = h(a) - h(b)          contrasts
    2.1      Who is treated under an assignment, X       grid
    2.2      The mixed models MEM and CPI, (1)-(2)       mixed, then mixed_counts, mixed_gaussian, fitted_model
    2.2      The within-period method NPWP, (3)-(4)      within_period
    2.3      Synthetic control, SC, (5)-(9)              synthetic; matching finds the donors' weights
    2.4      Crossover, CO, (10)-(12)                    crossover
    2.5      Both together, COSC, (13)-(15)              crossover_synthetic
    2.6      The ensemble, ENS, (16)                     ensemble
    2.3.1    Permuting the order of crossover            assignments, allocations, pvalues
    2.3.1    Intervals, by inverting that test           intervals

`jackknife` adds an interval for any of them that does not assume one constant effect.

An estimator maps a grid of cells and a batch of assignments to one estimate for each. `estimator` states that
contract, and `by_period` holds what NPWP and CO share. Shapes are written with B assignments, I clusters and J periods.

The modules here are written to estimate under many assignments at once. For the plainest statement of the same
estimators, one assignment and one term at a time, read tests/literal.py, against which they are tested.

The rest is support: `cells` makes a trial from a table, `provenance` says where it came from, `calendar` reads the time
in period labels, `models` puts a fitted model into words, and `errors`, `notes`, `labels` and `wording` are for
messages. The core imports only itself and `swcrt.solvers`.
"""
