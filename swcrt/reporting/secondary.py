"""The secondary analyses that build on a result. A page advances them in steps, and a report finishes what is left."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.by_time import curve_methods
from swcrt.analysis.diagnostics import ModelChecks, check_model
from swcrt.analysis.firmness import Firmness
from swcrt.analysis.result import Result
from swcrt.analysis.settings import Settings
from swcrt.analysis.workers import Work
from swcrt.core.contrasts import why_unsuitable
from swcrt.core.errors import DataError
from swcrt.reporting.conclusion import Conclusion


@dataclass(eq=False)
class SecondaryAnalyses:
    """Each is done once. `extras` are those that the user switched on: "by_time" and "diagnostics"."""

    result: Result
    _curves: dict[str, Analysis] = field(default_factory=dict)
    _model_checks: dict[str, ModelChecks] = field(default_factory=dict)

    def work(self) -> list[Work]:
        """The long work that every report needs, for a page to advance in steps beforehand."""
        work: list[Work] = [*self.reanalyses.values(), *self.curve_analyses(extras=frozenset()).values()]
        return work if self.firmness is None else [self.firmness, *work]

    @cached_property
    def firmness(self) -> Firmness | None:
        """Of a finished result. None if its primary method has no estimate."""
        return Firmness(self.result) if self.result.methods[0].has_estimate else None

    @property
    def conclusion(self) -> Conclusion | None:
        return None if self.firmness is None else Conclusion.of(self.result, self.firmness)

    def _finished(self, analysis: Analysis) -> Result:
        return replace(analysis.finish(), names=self.result.names)

    # The primary method again

    @cached_property
    def reanalyses(self) -> dict[str, Analysis]:
        """On the other scale, and on the cells as they were observed, where each applies."""
        trial, analyses = self.result.grid.trial, {}
        primary = replace(self.result.settings, methods=self.result.settings.methods[:1])
        other = replace(primary, contrast="difference" if self.result.units.is_ratio else "ratio")
        if trial.outcome != "continuous" and not why_unsuitable(trial, other.contrast):
            analyses["other_scale"] = Analysis(trial, **vars(other))
        if trial.unadjusted is not None and not why_unsuitable(trial.unadjusted, primary.contrast):
            analyses["unadjusted"] = Analysis(trial.unadjusted, **vars(primary))
        return analyses

    def _reanalysed(self, how: str) -> Result | None:
        if how not in self.reanalyses:
            return None
        return self._finished(self.reanalyses[how])

    @property
    def other_scale(self) -> Result | None:
        """The absolute effect if the result is relative, and the other way round."""
        return self._reanalysed("other_scale")

    @property
    def unadjusted(self) -> Result | None:
        """Without adjustment for covariates, and without person effects."""
        return self._reanalysed("unadjusted")

    # The effect by time on treatment

    def curve_settings(self, extras: frozenset[str]) -> dict[str, Settings]:
        """ETI's curve, which takes no time, and the two permuted ones if they were asked for."""
        wanted = ("ETI", "SC", "NPWP") if "by_time" in extras else ("ETI",)
        curves, settings = {}, self.result.settings
        for terms in wanted:
            try:
                methods = curve_methods(self.result.grid.trial, settings, terms)
            except DataError:  # The design has no times that this curve can show.
                continue
            curves[terms] = replace(settings, methods=tuple(methods))
        return curves

    def curve_analyses(self, extras: frozenset[str]) -> dict[str, Analysis]:
        wanted = self.curve_settings(extras)
        for terms, settings in wanted.items():
            if terms not in self._curves:
                self._curves[terms] = Analysis(self.result.grid.trial, **vars(settings))
        return {terms: self._curves[terms] for terms in wanted}

    def curves(self, extras: frozenset[str]) -> dict[str, Result]:
        return {terms: self._finished(analysis) for terms, analysis in self.curve_analyses(extras).items()}

    # Diagnostics

    @property
    def models_to_check(self) -> list[str]:
        """The paper's mixed models among those chosen, or failing any, the simpler one."""
        chosen = {leaf.kind for method in self.result.settings.methods for leaf in method.leaves}
        return [model for model in ("MEM", "CPI") if model in chosen] or ["MEM"]

    def model_checks(self, model: str) -> ModelChecks:
        if model not in self._model_checks:
            self._model_checks[model] = check_model(self.result, model)
        return self._model_checks[model]
