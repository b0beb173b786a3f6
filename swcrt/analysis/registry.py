"""Every named method: its estimator, its default weights, and its description for users."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from swcrt.analysis.estimators import adaptive, gdid, robust
from swcrt.analysis.weaknesses import Weakness
from swcrt.core import crossover, crossover_synthetic, ensemble, mixed, synthetic, within_period
from swcrt.core.estimator import Estimator

# Wald inference is z on a model's own error, and robust inference is t on its CR3 error.
Inference = Literal["permutation", "wald", "robust", "studentized", "jackknife"]
# Any method can take one of these in place of its usual inference. Both hold if the effect varies.
INFERENCES_FOR_ALL = ("studentized", "jackknife")


@dataclass(frozen=True)
class Entry:
    family: str
    short_name: str  # What a table calls it, before its code.
    label: str
    in_words: str  # As a manuscript names it, with any weighting after a comma.
    compares: str
    # What it estimates when the effect is not one constant, for each weighting scheme. Each completes "It estimates".
    estimands: Mapping[str | None, str]
    assumes: str
    misleads: str
    formula: str  # In LaTeX.
    estimator: Estimator | None = None
    scheme: str | None = None
    parts: Mapping[str, float] = field(default_factory=dict)  # Of an ensemble, which has no estimator.
    inference: Inference = "permutation"
    weaknesses: tuple[Weakness, ...] = ()  # Beyond those of its kind of inference.
    sources: tuple[str, ...] = ("paper",)  # Keys of the references in a report; none for this project's own.
    in_paper: bool = True
    needs_controls: bool = False  # Whether it uses only the periods that still have control clusters.
    uses_raw_counts: bool = False  # Whether it models events themselves, and so needs no cell corrected.
    allows_changing_effect: bool = False  # Whether it aims at a stated average whatever its inference.


_ONE_EFFECT = (
    "one constant effect; if the effect varies, a mix that leans on the first treated periods and can count later "
    "ones negatively"
)
_AT_CROSSOVER = "the mean effect in a cluster's first treated period"
_IF_CONTROLS_REMAIN = "the mean effect over the treated cluster-periods that still have controls"


_MEM = Entry(
    family="Mixed model",
    label="Mixed model",
    short_name="Mixed model",
    estimands={None: _ONE_EFFECT},
    uses_raw_counts=True,
    in_words="a mixed model with fixed period effects and a random cluster intercept",
    sources=("hussey",),
    compares="All cells at once, within and between clusters, after allowing for period and cluster.",
    assumes="Clusters share one time trend, and differ by a normally distributed constant.",
    misleads="When trends differ between clusters it loses much of its power, though the permutation test "
    "stays valid. An effect that builds up over time can bias it badly.",
    formula=r"h(E[Y_{ij}]) = \theta_j + \beta X_{ij} + \alpha_i, \quad \alpha_i \sim N(0, \tau^2)",
    estimator=mixed.CLUSTER_INTERCEPT,
    weaknesses=(Weakness.BIASED, Weakness.NEEDS_THE_TREND, Weakness.NEEDS_QUIET_CELLS),
)
_CPI = replace(
    _MEM,
    label="Mixed model with cluster-period effects",
    short_name="Cluster-period model",
    in_words="a mixed model with fixed period effects and random cluster and cluster-period intercepts",
    sources=("hooper",),
    assumes="Clusters share one time trend, and depart from it by a constant and by independent noise in "
    "each period, both normally distributed.",
    formula=r"h(E[Y_{ij}]) = \theta_j + \beta X_{ij} + \alpha_i + \eta_{ij}, \quad \eta_{ij} \sim N(0, \nu^2)",
    estimator=mixed.CLUSTER_PERIOD_INTERCEPT,
    weaknesses=(Weakness.BIASED, Weakness.NEEDS_THE_TREND),
)
_WALD_MISLEADS = (
    "Its interval is too narrow and its p-value too small when trends differ between clusters, and often "
    "when clusters are few."
)
_SC = Entry(
    family="Synthetic control",
    label="Synthetic control, equal weights",
    short_name="Synthetic control",
    estimands={
        "equal": f"{_IF_CONTROLS_REMAIN}, each counted equally",
        "inverse_mspe": f"{_IF_CONTROLS_REMAIN}, with each start counted equally and its best matches most",
        "first_period": f"{_AT_CROSSOVER}, for the clusters that start while there are controls",
    },
    needs_controls=True,
    in_words="the synthetic control estimator, with equal weights",
    compares="Each treated cell with a blend of control clusters that tracked its cluster before it started.",
    assumes="Clusters scatter symmetrically about a common path; they need not share its shape.",
    misleads="With one or two earlier periods the match is mostly to noise. Skewed clusters can bias it.",
    formula=r"\hat\beta = \sum_{ij} w_{ij} \left[ h(Y_{ij}) - h\Big(\sum_m v_{ijm} Y_{mj}\Big) \right]",
    estimator=synthetic.SYNTHETIC_CONTROL,
    scheme="equal",
)
_CO = Entry(
    family="Crossover",
    label="Crossover against controls, equal weights",
    short_name="Crossover",
    estimands=dict.fromkeys(("equal", "harmonic"), f"{_AT_CROSSOVER}, for those that start while there are controls"),
    needs_controls=True,
    in_words="the crossover estimator against control clusters, with equal weights",
    compares="The change as a cluster crosses over with the change in clusters that stay on control.",
    assumes="The effect arrives at once, and nothing changes in anticipation of it.",
    misleads="When the effect builds up slowly it sees only the beginning. Allow a lag for that.",
    formula=r"\hat\beta = \sum_j w_j \left( \bar D_{j,\text{crossing}} - \bar D_{j,\text{staying}} \right),"
    r"\quad D_{ij} = h(Y_{ij}) - h(Y_{i,j-1})",
    estimator=crossover.AGAINST_CONTROLS,
    weaknesses=(Weakness.SEES_THE_START,),
    scheme="equal",
)
_CO_ALL = replace(
    _CO,
    label="Crossover against all, equal weights",
    short_name="Crossover against all",
    estimands=dict.fromkeys(
        ("equal", "harmonic"), f"{_AT_CROSSOVER}, less any change in the effect among clusters that started earlier"
    ),
    needs_controls=False,
    in_words="the crossover estimator against all other clusters, with equal weights",
    compares="The change as a cluster crosses over with the change in all clusters that do not cross then.",
    misleads="When the effect grows or fades, the treated clusters that it compares with are changing too.",
    estimator=crossover.AGAINST_ALL,
    weaknesses=(Weakness.BIASED,),
)
_COSC = replace(
    _CO,
    family="Crossover with synthetic control",
    label="Matched crossover, equal weights",
    short_name="Matched crossover",
    estimands=dict.fromkeys(("equal", "inverse_mspe"), _CO.estimands["equal"]),
    in_words="the crossover estimator with synthetic controls, with equal weights",
    compares="The change as a cluster crosses over with that of a blend of controls whose earlier changes "
    "matched its own.",
    misleads="With few earlier periods matching adds noise. Like any crossover, it misses a slow onset.",
    formula=r"\hat\beta = \sum_i w_i \Big( D_{i,s_i} - \sum_m v_{im} D_{m,s_i} \Big)",
    estimator=crossover_synthetic.CROSSOVER_SYNTHETIC,
)
_CPI_R = replace(
    _CPI,
    family="Robust model",
    label="Cluster-period model, robust error",
    short_name="Robust mixed model",
    in_words="a mixed model with random cluster and cluster-period intercepts and a robust variance",
    sources=("hooper",),
    assumes="The effect does not change with time. Clusters are independent, and "
    "their effects are unrelated to their sizes.",
    misleads="An effect that builds up or fades biases it as it does any constant-effect model.",
    estimator=robust.CLUSTER_PERIOD,
    inference="robust",
    weaknesses=(Weakness.BIASED,),
    in_paper=False,
)

REGISTRY: dict[str, Entry] = {
    "MEM": _MEM,
    "CPI": _CPI,
    "MEM-a": replace(
        _MEM,
        label="Mixed model, Wald test",
        in_words="a mixed model with a random cluster intercept and a Wald test",
        misleads=_WALD_MISLEADS,
        inference="wald",
        weaknesses=(Weakness.BIASED, Weakness.TRUSTS_THE_TREND, Weakness.TRUSTS_THE_CELLS),
    ),
    "CPI-a": replace(
        _CPI,
        label="Cluster-period model, Wald test",
        in_words="a mixed model with random cluster and cluster-period intercepts and a Wald test",
        misleads=_WALD_MISLEADS,
        inference="wald",
        weaknesses=(Weakness.BIASED, Weakness.TRUSTS_THE_TREND),
    ),
    "NPWP": Entry(
        family="Within period",
        label="Within-period comparison",
        short_name="Within period",
        estimands={
            "inverse_variance": f"{_IF_CONTROLS_REMAIN}, with the most precise periods counted most",
            "equal": f"{_IF_CONTROLS_REMAIN}, with each period counted equally",
            "harmonic": f"{_IF_CONTROLS_REMAIN}, with the most evenly divided periods counted most",
        },
        needs_controls=True,
        in_words="the non-parametric within-period estimator",
        sources=("thompson",),
        compares="Treated with control clusters in the same period.",
        assumes="Only that the order of crossover was random.",
        misleads="It has little power when clusters differ much, and one quiet period can take most of the weight.",
        formula=r"\hat\beta = \sum_j w_j \left[ h(\bar Y_{j,\text{treated}}) - h(\bar Y_{j,\text{control}}) \right]",
        estimator=within_period.WITHIN_PERIOD,
        scheme="inverse_variance",
    ),
    "SC-1": _SC,
    "SC-2": replace(
        _SC,
        label="Synthetic control, weighted by match",
        in_words="the synthetic control estimator, weighted by quality of match",
        misleads="An exact match takes nearly all the weight of its start time. Skewed clusters can bias it.",
        scheme="inverse_mspe",
    ),
    "CO-1": _CO,
    "CO-2": replace(
        _CO,
        label="Crossover against controls, weighted",
        in_words="the crossover estimator against control clusters, weighted by numbers of clusters",
        scheme="harmonic",
    ),
    "CO-3": _CO_ALL,
    "CO-4": replace(
        _CO_ALL,
        label="Crossover against all, weighted",
        in_words="the crossover estimator against all other clusters, weighted by numbers of clusters",
        scheme="harmonic",
    ),
    "COSC-1": _COSC,
    "COSC-2": replace(
        _COSC,
        label="Matched crossover, weighted by match",
        in_words="the crossover estimator with synthetic controls, weighted by quality of match",
        scheme="inverse_mspe",
    ),
    "ENS": Entry(
        family="Ensemble",
        label="Ensemble of SC-2 and CO-2",
        short_name="Ensemble",
        estimands={None: f"{_IF_CONTROLS_REMAIN}, leaning on the earliest"},
        needs_controls=True,
        in_words="the mean of a synthetic control estimator and a crossover estimator",
        compares="Both ways: it averages a comparison between clusters and one within them.",
        assumes="What both of its parts assume.",
        misleads="It inherits half of any bias in either part, as under a slow onset.",
        formula=r"\hat\beta = \tfrac12 \hat\beta_{\text{SC-2}} + \tfrac12 \hat\beta_{\text{CO-2}}",
        parts=ensemble.PAPER_ENSEMBLE,
    ),
    "ETI": replace(
        _CPI_R,
        label="Effect by time on treatment, averaged",
        short_name="Time-on-treatment model",
        estimands={
            "cells": "the mean effect over treated cluster-periods, if it depends only on time since the start; "
            "otherwise a mix that counts large clusters more",
            "equal": "the mean of the effects at each time on treatment, if the effect depends only on that time; "
            "otherwise a mix that counts large clusters more",
        },
        allows_changing_effect=True,
        in_words="a mixed model with a separate effect for each time on treatment, averaged over the treated cells",
        sources=("kenny",),
        compares="All cells at once, in a model with a separate effect for each time on treatment.",
        assumes="The effect depends on time since the start, and not on the calendar or a cluster's size.",
        misleads="Its interval misses the mean effect if that depends on the calendar or on size. Late times rest on "
        "few clusters, which costs power.",
        formula=r"h(E[Y_{ij}]) = \theta_j + \delta_{j - s_i + 1} X_{ij} + \alpha_i + \eta_{ij}, \quad "
        r"\hat\beta = \sum_k w_k \hat\delta_k",
        estimator=robust.EXPOSURE_TIME,
        scheme="cells",
        weaknesses=(),
    ),
    "CPI-r": _CPI_R,
    "GEE": replace(
        _CPI_R,
        label="Estimating equations, robust error",
        short_name="Estimating equations",
        estimands={
            None: "one constant effect on the whole population; if the effect varies, a mix that counts large "
            "clusters more and can count later treated periods negatively"
        },
        in_words="generalised estimating equations for cluster-period means",
        sources=("li",),
        formula=r"h(E[Y_{ij}]) = \theta_j + \beta X_{ij}, \quad \text{working correlations } a_0 "
        r"\text{ within and } a_1 \text{ between periods}",
        estimator=robust.MARGINAL,
    ),
    "GDID": Entry(
        family="Difference in differences",
        label="Generalised difference in differences",
        short_name="Difference in differences",
        estimands={
            "time_on_treatment": "the mean of the effects at each time on treatment, if the effect depends only on "
            "that time",
            "calendar": "the mean of the effects in each period that has controls, if the effect depends "
            "only on the period",
            "both": "the mean effect over sequences, in each treated period that still has controls",
            "constant": _ONE_EFFECT,
        },
        allows_changing_effect=True,
        in_words="the generalised difference-in-differences estimator",
        sources=("gdid",),
        compares="Changes over time between clusters that start at different times, in the most precise mix.",
        assumes="Without the intervention, clusters would on average have moved in parallel.",
        misleads="Late times rest on few clusters but count fully, so it has little power. Its interval assumes a "
        "constant effect.",
        formula=r"h(Y_{ij}) = \alpha_i + \theta_j + \delta_{k(i,j)} X_{ij} + e_{ij}, \quad "
        r"\hat\beta = \text{mean}_k \, \hat\delta_k",
        estimator=gdid.GENERALISED,
        scheme="time_on_treatment",
        in_paper=False,
    ),
    "ADAPT": Entry(
        family="Adaptive",
        label="Adaptive: swcrt's own, not peer reviewed",
        short_name="Adaptive model",
        estimands={None: _ONE_EFFECT},
        in_words="generalised least squares with a covariance learnt from the data",
        sources=(),
        compares="All cells, as a mixed model does when trends are shared, leaning on the change at crossover "
        "the more that trends differ. It is swcrt's own method: not part of the paper, and not peer reviewed.",
        assumes="The effect arrives at once and stays, and clusters depart from the common trend smoothly.",
        misleads="It can take an effect that builds up or fades for a difference in trends.",
        formula=r"h(Y_{ij}) = \theta_j + \beta X_{ij} + e_{ij}, \quad "
        r"\text{Cov}(e_i) \propto I + a\,\mathbf{1}\mathbf{1}' + rK \text{, learnt from the data}",
        estimator=adaptive.ADAPTIVE,
        weaknesses=(Weakness.BIASED,),
        in_paper=False,
    ),
}

PAPER_METHODS = tuple(code for code, entry in REGISTRY.items() if entry.in_paper)
PAPERS_PRIMARY = "ENS"  # When no method is named.
SUGGESTED_METHODS = ("ENS", "SC-2", "CO-2", "NPWP", "MEM", "ETI")  # The app's first table.
