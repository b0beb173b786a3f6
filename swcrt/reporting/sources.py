"""Where each method was published, in the Vancouver style of medical journals."""

from collections.abc import Iterable

from swcrt.analysis.methods import AnyMethod

CITATION = (
    "Kennedy-Shaffer L, De Gruttola V, Lipsitch M. Novel methods for the analysis of stepped wedge cluster "
    "randomized trials. Statistics in Medicine 2020;39(7):815–844."
)
REFERENCES = {
    "paper": CITATION,
    "hussey": "Hussey MA, Hughes JP. Design and analysis of stepped wedge cluster randomized trials. Contemporary "
    "Clinical Trials 2007;28(2):182–191.",
    "hooper": "Hooper R, Teerenstra S, de Hoop E, Eldridge S. Sample size calculation for stepped wedge and other "
    "longitudinal cluster randomised trials. Statistics in Medicine 2016;35(26):4718–4728.",
    "thompson": "Thompson JA, Davey C, Fielding K, Hargreaves JR, Hayes RJ. Robust analysis of stepped wedge trials "
    "using cluster-level summaries within periods. Statistics in Medicine 2018;37(16):2487–2500.",
    "kenny": "Kenny A, Voldal EC, Xia F, Heagerty PJ, Hughes JP. Analysis of stepped wedge cluster randomized trials "
    "in the presence of a time-varying treatment effect. Statistics in Medicine 2022;41(22):4311–4339.",
    "li": "Li F, Yu H, Rathouz PJ, Turner EL, Preisser JS. Marginal modeling of cluster-period means and intraclass "
    "correlations in stepped wedge designs with binary outcomes. Biostatistics 2022;23(3):772–788.",
    "mancl": "Mancl LA, DeRouen TA. A covariance estimator for GEE with improved small-sample properties. Biometrics "
    "2001;57(1):126–134.",
    "gdid": "Kennedy-Shaffer L. A generalized difference-in-differences estimator for randomized stepped-wedge and "
    "observational staggered adoption settings. Preprint, arXiv:2405.08730v2, 2024.",
    "jackknife": "MacKinnon JG, Nielsen MØ, Webb MD. Fast and reliable jackknife and bootstrap methods for "
    "cluster-robust inference. Journal of Applied Econometrics 2023;38(5):671–694.",
    "studentized": "Wu J, Ding P. Randomization tests for weak null hypotheses in randomized experiments. Journal of "
    "the American Statistical Association 2021;116(536):1898–1913.",
    "holm": "Holm S. A simple sequentially rejective multiple test procedure. Scandinavian Journal of Statistics "
    "1979;6(2):65–70.",
}


class References:
    """Numbers each source as it is first cited."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def cite(self, sources: Iterable[str]) -> str:
        """Such as ' [1, 3]', with its space, to follow a word."""
        numbers = {self._numbers.setdefault(source, len(self._numbers) + 1) for source in sources}
        if not numbers:
            return ""
        return f" [{', '.join(map(str, sorted(numbers)))}]"

    def cite_method(self, method: AnyMethod) -> str:
        return self.cite(source for leaf in method.leaves for source in leaf.entry.sources)

    @property
    def entries(self) -> list[str]:
        return [f"[{number}] {REFERENCES[source]}" for source, number in self._numbers.items()]
