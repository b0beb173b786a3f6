"""`report`: the results of one outcome or of several, written as a file."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from swcrt.analysis.outcomes import OutcomesResult
from swcrt.analysis.result import Result
from swcrt.analysis.units import Names
from swcrt.core.errors import DataError
from swcrt.core.labels import as_label, clean_text
from swcrt.core.wording import quoted
from swcrt.reporting.outcomes import with_primary
from swcrt.reporting.secondary import SecondaryAnalyses

ENDINGS = (".docx", ".html", ".htm")


def report_bytes(
    secondary: SecondaryAnalyses,
    ending: str,
    source: str = "",
    extras: frozenset[str] = frozenset(),
    outcomes: OutcomesResult | None = None,
) -> bytes:
    """`secondary` builds on the primary outcome, and `outcomes` has all of them, if there are more."""
    # Charts and Word are slow to import, and most uses of the package need neither.
    from swcrt.reporting.content import report_content
    from swcrt.reporting.documents import to_html, to_word

    blocks = report_content(secondary, source, extras, outcomes)
    if ending == ".docx":
        return to_word(blocks)
    return to_html(blocks)


def _shown(path: object) -> str:
    return clean_text(str(path))


def check_destination(path: str | PathLike[str]) -> Path:
    if not isinstance(path, str | PathLike) or Path(path).suffix.lower() not in ENDINGS:
        raise DataError(f"A report's name must end in .docx, for Word, or in .html. '{_shown(path)}' does not.")
    if not Path(path).parent.is_dir():
        raise DataError(f"There is no folder '{_shown(Path(path).parent)}' for the report. Make it, or choose another.")
    return Path(path)


def _primary_of(results: OutcomesResult) -> Result:
    if problem := results.problems.get(results.primary_name):
        raise DataError(
            f"A report is built on the primary outcome, and '{results.primary_name}' could not be analysed. {problem}"
        )
    return results.primary


def write_report(
    secondary: SecondaryAnalyses,
    outcomes: OutcomesResult | None,
    path: str | PathLike[str],
    source: str,
    extras: frozenset[str] = frozenset(),
) -> None:
    path = check_destination(path)
    content = report_bytes(secondary, path.suffix.lower(), source, extras, outcomes)
    try:
        path.write_bytes(content)
    except (OSError, ValueError) as error:  # The latter is for a name that no file can have.
        raise DataError(
            f"The report could not be written to '{_shown(path)}': {getattr(error, 'strerror', error)}. If it is open "
            "in Word, close it; otherwise choose another name."
        ) from None


def _names_by_outcome(results: OutcomesResult, shared: Names, unit: str | Mapping[str, str]) -> dict[str, Names]:
    """`shared.outcome` is for the primary outcome, and a lone unit is for the first outcome that can have one."""
    types = {name: result.grid.trial.outcome for name, result in results.analysed.items()}
    if isinstance(unit, Mapping):
        units = {as_label(name): each for name, each in unit.items()}
    else:
        with_units = [name for name, outcome in types.items() if outcome != "binary"]
        units = dict.fromkeys(with_units[:1], unit)
    if unknown := [name for name in units if name not in results]:
        raise DataError(f"A unit is given for {quoted(unknown)}, but the outcomes are {quoted(results, most=30)}.")
    names = {}
    for name, outcome in types.items():
        own_name = shared.outcome if name == results.primary_name else ""
        names[name] = replace(shared, outcome=own_name, unit=units.get(name, "")).checked_for(outcome)
    return names


def report(
    result: Result | OutcomesResult,
    path: str | PathLike[str],
    *,
    source: str = "",
    intervention: str = "",
    outcome: str = "",
    unit: str | Mapping[str, str] = "",
    rates_per: int = 1,
) -> None:
    """Write the report that the Results page gives.

    Parameters
    ----------
    result : Result or OutcomesResult
        What `analyze` or `analyze_outcomes` returned.
    path : str or path
        Ending in .docx for Word, or in .html. A file of that name is replaced.
    source : str
        The data file's name, for the title and for the call that reads it again.
    intervention, outcome : str
        What the sentences, tables and figures call them. Of several outcomes, this names the primary one.
    unit : str or dict
        That of a continuous outcome, such as "mmHg", or of person-time, such as "bed-day". For several outcomes, give
        each one's by its name; a lone unit is that of the first outcome that is not binary.
    rates_per : int
        1000 shows rates per 1,000 of that unit.

    Examples
    --------
    >>> import pathlib, tempfile, swcrt
    >>> result = swcrt.analyze(swcrt.Scenario(effect=-0.1).draw(), ["ETI", "CO-2"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     swcrt.report(result, pathlib.Path(folder, "report.docx"), intervention="rapid testing", outcome="death")
    """
    if not isinstance(result, Result | OutcomesResult):
        raise DataError("Analyse the trial with analyze or analyze_outcomes first, and pass what it returns.")
    if not result.complete:
        raise DataError("This analysis is unfinished. Call its finish(), and pass what that returns.")
    shared = Names(intervention, outcome, rates_per=rates_per)
    if isinstance(result, Result):
        if isinstance(unit, Mapping):
            raise DataError("This result has one outcome. Give its unit as text, such as 'mmHg'.")
        result = with_primary(result.primary_first)
    results = result.with_names(_names_by_outcome(result, shared, unit))
    write_report(SecondaryAnalyses(_primary_of(results)), results, path, str(source))
