"""The conclusion in one sentence, and how firm it is in three rows. The page, the report and the command share them."""

from dataclasses import dataclass, replace

import numpy as np

from swcrt.analysis.caveats import measurement_follows_the_start, on_few_clusters, too_few_assignments
from swcrt.analysis.checks.messages import check_cautions
from swcrt.analysis.firmness import Firmness
from swcrt.analysis.result import Result
from swcrt.analysis.units import capitalised, p_equals
from swcrt.analysis.weaknesses import OF_THE_INTERVAL
from swcrt.core.notes import Kind, Note
from swcrt.core.wording import continuing, listed
from swcrt.reporting import prose

HOW_FIRM = "How firm is this?"
_VARIES, _OTHERS = "if the effect varies with time or by site", "by the other methods"
_HOLDS, _STILL_UNCLEAR, _AGREES = "Holds", "Still no clear effect", "No disagreement"
_NOT_CONFIRMED, _TOO_CLOSE, _DISAGREES = "Not confirmed", "Too close to call", "Disagreement"
_BECOMES_CLEAR, _UNTESTED = "Finds an effect", "Cannot tell"
_MOST_NAMED = 4  # Methods, in a row.


@dataclass(frozen=True)
class Row:
    condition: str  # It completes "The finding holds".
    figure: str
    verdict: str
    in_a_manuscript: str
    briefly: str = ""  # What the conclusion says in place of the condition.

    @property
    def agrees(self) -> bool:
        return self.verdict in (_HOLDS, _STILL_UNCLEAR, _AGREES)

    def __str__(self) -> str:
        return f"{capitalised(self.condition)}: {self.figure}. {self.verdict}."


def _is_clear(result: Result) -> bool:
    return bool(result.table["p_value"].iloc[0] <= result.test.alpha)


def _has_no_power(result: Result) -> bool:
    """Whether its primary test is one that this design leaves next to no chance of rejecting."""
    if not result.methods[0].method.permutes or _is_clear(result):
        return False
    return measurement_follows_the_start(result.grid.trial) or bool(
        too_few_assignments(result.assignments, result.test)
    )


def _verdict(result: Result, again: Result) -> str:
    """What another analysis by the primary method says of the primary verdict."""
    first, second = result.table.iloc[0], again.table.iloc[0]
    if np.isnan([first.p_value, second.p_value]).any() or _has_no_power(again):
        return _UNTESTED
    if again.methods[0].method.name in again.unsettled:
        return _TOO_CLOSE
    if not _is_clear(result):
        return _BECOMES_CLEAR if _is_clear(again) else _STILL_UNCLEAR
    return _HOLDS if _is_clear(again) and first.estimate * second.estimate > 0 else _NOT_CONFIRMED


def _if_effect_varies(result: Result, second: Result) -> Row:
    method = second.methods[0].method
    if failure := second.why_no_jackknife(method.name):
        return Row(_VARIES, continuing(failure.text).removesuffix("."), _UNTESTED, failure.text)
    figure, verdict, frailty = prose.interval_and_test(second) or "no test", _verdict(result, second), ""
    if on_few_clusters(method, result.grid):
        verdict, frailty = _UNTESTED, ", which rests on a handful of clusters"
    opening = "Allowing the effect to vary with time or by cluster"
    sentence = f"{opening}, the {prose.measure_of(result)} was {prose.figures(second)}{frailty}."
    if result.methods[0].method.uses_jackknife:
        figure = f"as above, {figure}"
        sentence = f"The primary analysis{frailty and frailty + ','} allows the effect to vary with time or by cluster."
    return Row(_VARIES, figure + frailty, verdict, sentence)


def _without_a_cluster(result: Result, cluster: str, others: Result) -> Row:
    condition, briefly = f"without the most influential cluster, {cluster}", f"without cluster {cluster}"
    before, after = result.table.iloc[0], others.table.iloc[0]
    if np.isnan(after.estimate):
        verdict = _NOT_CONFIRMED if _is_clear(result) else _UNTESTED
        return Row(condition, "no estimate", verdict, f"There was no estimate {briefly}.", briefly)
    figure = f"from {result.units.format(before.estimate)} to {result.units.with_unit(after.estimate)}"
    if not np.isnan(after.p_value) and not _has_no_power(others):
        figure += f" ({p_equals(after.p_value, result.test.alpha)})"
    sentence = f"{capitalised(condition)}, the {prose.measure_of(result)} went {figure}."
    return Row(condition, figure, _verdict(result, others), sentence, briefly)


def _by_other_methods(result: Result) -> Row:
    others = result.table.iloc[1:].dropna(subset="estimate")
    if others.empty:
        return Row(_OTHERS, "no other estimate", _UNTESTED, "")
    figure = prose.range_of_estimates(result, others["estimate"])
    clear = listed(others.index[others["p_value"] <= result.test.alpha], most=_MOST_NAMED)
    opposite = listed(prose.beyond_chance_the_other_way(result), most=_MOST_NAMED)
    finding = f", statistically significant by {clear}" if clear else ", not statistically significant"
    if others["p_value"].isna().all() or np.isnan(result.table["p_value"].iloc[0]):
        verdict, finding = _UNTESTED, ""
    elif not _is_clear(result):
        verdict = _BECOMES_CLEAR if clear else _STILL_UNCLEAR
    else:
        verdict = _DISAGREES if opposite else _AGREES
    if opposite:
        finding += f", and pointing the opposite way by {opposite}"
    sentence = f"In the sensitivity analyses, the {prose.measure_of(result)} was {figure}{finding}."
    return Row(_OTHERS, figure + finding, verdict, sentence, f"by {opposite if verdict == _DISAGREES else clear}")


@dataclass(frozen=True)
class Conclusion:
    """It is made afresh from the numbers, in the user's present words and units."""

    result: Result
    second_opinion: Result
    rows: tuple[Row, Row, Row]

    @classmethod
    def of(cls, result: Result, firmness: Firmness) -> "Conclusion":
        """It finishes what `firmness` has left to do."""
        second = replace(firmness.if_effect_varies(), names=result.names)
        without = _without_a_cluster(result, firmness.most_influential, firmness.without_most_influential())
        return cls(result, second, (_if_effect_varies(result, second), without, _by_other_methods(result)))

    @property
    def sentence(self) -> str:
        has_doubt = any(note.kind is Kind.DOUBT for note in self.result.messages)
        return f"If the data were read rightly, {self._finding()}." if has_doubt else f"{capitalised(self._finding())}."

    def _where(self, *verdicts: str) -> str:
        return ", or ".join(row.briefly or row.condition for row in self.rows if row.verdict in verdicts)

    def _claim(self) -> str:
        """Such as 'screening lowered the risk of death'."""
        result, units = self.result, self.result.units
        verb = {"greater": "raised", "less": "lowered", "two-sided": "changed"}[result.settings.alternative]
        if verb == "changed" and _is_clear(result):
            verb = "raised" if result.methods[0].estimate > 0 else "lowered"
        outcome = f"the {units.measure} of {units.names.outcome or 'the outcome'}"
        return f"{units.names.intervention or 'the intervention'} {verb} {outcome}"

    def _finding(self) -> str:
        result, claim, name = self.result, self._claim(), self.result.methods[0].method.name
        if np.isnan(result.table["p_value"].iloc[0]):
            return "the primary method has no test here, so there is no conclusion"
        if result.bias_of(name).is_serious:
            return f"the primary method is biased on these data, so it cannot settle whether {claim}, or by how much"
        if _is_clear(result):
            return self._of_an_effect(claim, is_borderline=name in result.unsettled)
        finding = f"there is no clear evidence that {claim}"
        if _has_no_power(result):
            finding = f"in this design the primary test has next to no power to show that {claim}"
        if where := self._where(_BECOMES_CLEAR):
            return f"{finding}, though an effect is found {where}"
        return f"{finding}, which does not show that it had no effect"

    def _of_an_effect(self, claim: str, is_borderline: bool) -> str:
        if where := self._where(_NOT_CONFIRMED, _DISAGREES):
            return f"there is some evidence that {claim}, but it is not firm: it is not confirmed {where}"
        if is_borderline:
            return f"there is borderline evidence that {claim}"
        if where := self._where(_TOO_CLOSE):
            return f"there is evidence that {claim}, but it is only borderline {where}"
        if not all(row.agrees for row in self.rows[:2]):
            return f"there is evidence that {claim}, but this trial cannot tell how firm it is"
        return f"there is evidence that {claim}, and it holds in each check that could be made"


def unanswered_cautions(result: Result) -> list[Note]:
    """The primary method's cautions, less those of too narrow an interval, which the first row answers."""
    primary = result.methods[0]
    if not primary.has_estimate or result.why_no_jackknife(primary.method.name):
        return list(result.cautions)
    answered = check_cautions(result.grid, primary.method, among=OF_THE_INTERVAL)
    return [note for note in result.cautions if note not in answered]
