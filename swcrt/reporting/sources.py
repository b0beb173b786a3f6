"""Each method as a manuscript names it, and where it was published."""

from collections.abc import Iterable

from swcrt.analysis.methods import AnyMethod

CITATION = (
    "Kennedy-Shaffer L, De Gruttola V, Lipsitch M. Novel methods for the analysis of stepped wedge cluster "
    "randomized trials. Statistics in Medicine 2020;39:815–844."
)
REFERENCES = {
    "paper": CITATION,
    "hussey": "Hussey MA, Hughes JP. Design and analysis of stepped wedge cluster randomized trials. Contemporary "
    "Clinical Trials 2007;28:182–191.",
    "hooper": "Hooper R, Teerenstra S, de Hoop E, Eldridge S. Sample size calculation for stepped wedge and other "
    "longitudinal cluster randomised trials. Statistics in Medicine 2016;35:4718–4728.",
    "thompson": "Thompson JA, Davey C, Fielding K, Hargreaves JR, Hayes RJ. Robust analysis of stepped wedge trials "
    "using cluster-level summaries within periods. Statistics in Medicine 2018;37:2487–2500.",
    "kenny": "Kenny A, Voldal EC, Xia F, et al. Analysis of stepped wedge cluster randomized trials in the presence "
    "of a time-varying treatment effect. Statistics in Medicine 2022;41:4311.",
    "li": "Li F, Yu H, Rathouz PJ, Turner EL, Preisser JS. Marginal modeling of cluster-period means and intraclass "
    "correlations in stepped wedge designs with binary outcomes. Biostatistics 2022;23:772–788.",
    "mancl": "Mancl LA, DeRouen TA. A covariance estimator for GEE with improved small-sample properties. Biometrics "
    "2001;57:126–134.",
    "gdid": "Kennedy-Shaffer L. A generalized difference-in-differences estimator for randomized stepped-wedge and "
    "observational staggered adoption settings. arXiv:2405.08730, 2024.",
}


class References:
    """Numbers each source as it is first cited."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def cite(self, sources: Iterable[str]) -> str:
        numbers = sorted({self._numbers.setdefault(source, len(self._numbers) + 1) for source in sources})
        return f" [{', '.join(map(str, numbers))}]" if numbers else ""

    def cite_method(self, method: AnyMethod) -> str:
        return self.cite(source for leaf in method.leaves for source in leaf.entry.sources)

    @property
    def entries(self) -> list[str]:
        return [f"[{number}] {REFERENCES[source]}" for source, number in self._numbers.items()]
