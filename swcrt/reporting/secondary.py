"""The analyses that build on a result. A page advances them in steps; a report finishes whatever is left."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.by_time import curve_methods
from swcrt.analysis.diagnostics import ModelChecks, check_model, estimates_without_each
from swcrt.analysis.disagreement import Disagreement, disagreement
from swcrt.analysis.result import Result
from swcrt.analysis.settings import Settings
from swcrt.core.contrasts import why_unsuitable
from swcrt.core.errors import DataError


@dataclass(eq=False)
class SecondaryAnalyses:
    result: Result
    left_out_so_far: list[pd.Series] = field(default_factory=list)
    _curves: dict[str, Analysis] = field(default_factory=dict)
    _model_checks: dict[str, ModelChecks] = field(default_factory=dict)

    def _named(self, result: Result) -> Result:
        return replace(result, names=self.result.names)

    @cached_property
    def reanalyses(self) -> dict[str, Analysis]:
        """The primary method again, on the other scale and without adjustment, where each applies."""
        trial, found = self.result.grid.trial, {}
        primary = replace(self.result.settings, methods=self.result.settings.methods[:1])
        other = replace(primary, contrast="difference" if self.result.units.is_ratio else "ratio")
        if trial.outcome != "continuous" and not why_unsuitable(trial, other.contrast):
            found["other_scale"] = Analysis(trial, **vars(other))
        if trial.unadjusted is not None and not why_unsuitable(trial.unadjusted, primary.contrast):
            found["unadjusted"] = Analysis(trial.unadjusted, **vars(primary))
        return found

    def _reanalysed(self, how: str) -> Result | None:
        return self._named(self.reanalyses[how].finish()) if how in self.reanalyses else None

    @property
    def other_scale(self) -> Result | None:
        """The primary method's absolute effect if the result is relative, and the other way round."""
        return self._reanalysed("other_scale")

    @property
    def unadjusted(self) -> Result | None:
        return self._reanalysed("unadjusted")

    @cached_property
    def disagreement(self) -> Disagreement:
        return disagreement(self.result)

    def curve_settings(self, extras: frozenset[str]) -> dict[str, Settings]:
        """ETI's curve, which takes no time, and the two permuted ones if they were asked for."""
        found, settings = {}, self.result.settings
        for terms in ("ETI", "SC", "NPWP") if "by_time" in extras else ("ETI",):
            try:
                found[terms] = replace(settings, methods=tuple(curve_methods(self.result.grid.trial, settings, terms)))
            except DataError:  # it has no times to show
                continue
        return found

    def curve_analyses(self, extras: frozenset[str]) -> dict[str, Analysis]:
        wanted = self.curve_settings(extras)
        for terms in wanted.keys() - self._curves.keys():
            self._curves[terms] = Analysis(self.result.grid.trial, **vars(wanted[terms]))
        return {terms: self._curves[terms] for terms in wanted}

    def curves(self, extras: frozenset[str]) -> dict[str, Result]:
        return {terms: self._named(analysis.finish()) for terms, analysis in self.curve_analyses(extras).items()}

    @property
    def models_to_check(self) -> list[str]:
        chosen = {leaf.kind for method in self.result.settings.methods for leaf in method.leaves}
        return [name for name in ("MEM", "CPI") if name in chosen] or ["MEM"]

    def model_checks(self, model: str) -> ModelChecks:
        if model not in self._model_checks:
            self._model_checks[model] = check_model(self.result, model)
        return self._model_checks[model]

    @cached_property
    def leaving_out(self) -> Iterator[pd.Series]:
        """Whoever draws from it adds to `left_out_so_far`."""
        return estimates_without_each(self.result)

    @property
    def left_out(self) -> pd.DataFrame:
        self.left_out_so_far.extend(self.leaving_out)
        return pd.DataFrame(self.left_out_so_far)
