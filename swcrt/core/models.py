"""A model's family, link and terms, in the words of a manuscript. Each fit fills one in, as it was really made."""

from dataclasses import dataclass

from swcrt.core.grid import Grid
from swcrt.core.wording import listed

LINKS = {"difference": "an identity link", "ratio": "a log link", "odds_ratio": "a logit link"}
PERIODS, INTERVENTION = "each period", "the intervention"


@dataclass(frozen=True)
class Model:
    family_and_link: str
    correlation: str
    fitted_by: str
    fixed_effects: tuple[str, ...] = (PERIODS, INTERVENTION)
    lacks_strata: bool = False  # The trial has strata, and the model has no term for them.

    def __str__(self) -> str:
        strata = " (and no term for the strata)" if self.lacks_strata else ""
        return (
            f"{self.family_and_link}, fixed effects for {listed(self.fixed_effects)}{strata}, and "
            f"{self.correlation}, fitted by {self.fitted_by}"
        )

    def apart_from(self, other: "Model | None") -> str:
        """Only the family and link, if its terms are those of a model that has been described."""
        if other is not None and (self.fixed_effects, self.correlation) == (other.fixed_effects, other.correlation):
            return self.family_and_link
        return str(self)


def _mixed(grid: Grid, family_and_link: str, variances: int, fitted_by: str) -> Model:
    correlation = "a random intercept for each cluster"
    if variances == 2:
        correlation = "random intercepts for each cluster and each cluster-period"
    return Model(family_and_link, correlation, fitted_by, lacks_strata=grid.trial.strata is not None)


def laplace_model(grid: Grid, binomial: bool, variances: int) -> Model:
    family = f"a {'binomial' if binomial else 'Poisson'} family with {LINKS[grid.contrast.name]}"
    return _mixed(grid, family, variances, "maximum likelihood with the Laplace approximation")


def gaussian_model(grid: Grid, variances: int, has_spread: bool) -> Model:
    """`has_spread` says whether the fit used the spread of people within cells."""
    family = "a Gaussian family with an identity link"
    if grid.contrast.is_ratio:
        scale = "logit" if grid.contrast.name == "odds_ratio" else "logarithm"
        family = f"a Gaussian family for the {scale} of each cluster-period mean"
    summaries = "" if has_spread else " to the cluster-period summaries"
    return _mixed(grid, family, variances, f"restricted maximum likelihood{summaries}")


def linear_model(grid: Grid) -> str:
    """The family and link of least squares on h of the cells' values."""
    summaries = {"difference": "", "ratio": "logarithms of the ", "odds_ratio": "logits of the "}[grid.contrast.name]
    return f"a linear model for the {summaries}cluster-period summaries"
