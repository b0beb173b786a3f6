"""`report`: a result, written as a file."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from swcrt.analysis.result import Result
from swcrt.analysis.units import Names
from swcrt.core.errors import DataError
from swcrt.reporting.secondary import SecondaryAnalyses

ENDINGS = (".docx", ".html", ".htm")


def report_bytes(
    secondary: SecondaryAnalyses, ending: str, source: str = "", extras: frozenset[str] = frozenset()
) -> bytes:
    # Charts and Word are slow to import, and most uses of the package need neither.
    from swcrt.reporting.content import report_content
    from swcrt.reporting.html import to_html
    from swcrt.reporting.word import to_word

    return (to_word if ending == ".docx" else to_html)(report_content(secondary, source, extras))


def check_destination(path: str | PathLike[str]) -> Path:
    if not isinstance(path, str | PathLike) or Path(path).suffix.lower() not in ENDINGS:
        raise DataError(f"A report's name must end in .docx, for Word, or in .html. '{path}' does not.")
    if not Path(path).parent.is_dir():
        raise DataError(f"There is no folder '{Path(path).parent}' for the report. Make it, or choose another.")
    return Path(path)


def write_report(result: Result, path: str | PathLike[str], source: str, extras: frozenset[str] = frozenset()) -> None:
    path = check_destination(path)
    content = report_bytes(SecondaryAnalyses(result), path.suffix.lower(), source, extras)
    try:
        path.write_bytes(content)
    except OSError as error:
        raise DataError(
            f"The report could not be written to '{path}': {error.strerror}. If it is open in Word, close it; "
            "otherwise choose another name."
        ) from None


def report(
    result: Result,
    path: str | PathLike[str],
    *,
    source: str = "",
    intervention: str = "",
    outcome: str = "",
    unit: str = "",
    rates_per: int = 1,
) -> None:
    """Write the report that the Results page gives.

    Parameters
    ----------
    result : Result
        What `analyze` returned.
    path : str or path
        Ending in .docx for Word, or in .html. A file of that name is replaced.
    source : str
        The data file's name, for the title and for the call that reads it again.
    intervention, outcome : str
        What the sentences, tables and figures call them.
    unit : str
        That of a continuous outcome, such as "mmHg", or of person-time, such as "bed-day".
    rates_per : int
        1000 shows rates per 1,000 of that unit.

    Examples
    --------
    >>> import pathlib, tempfile, swcrt
    >>> result = swcrt.analyze(swcrt.Scenario(effect=-0.1).draw(), ["ETI", "CO-2"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     swcrt.report(result, pathlib.Path(folder, "report.docx"), intervention="rapid testing", outcome="death")
    """
    if not isinstance(result, Result):
        raise DataError("Analyse the trial with analyze first, and pass what it returns.")
    if not result.complete:
        raise DataError("This analysis is unfinished. Call its finish(), and pass what that returns.")
    names = Names(intervention, outcome, unit, rates_per).checked_for(result.grid.trial.outcome)
    write_report(replace(result, names=names), path, str(source))
