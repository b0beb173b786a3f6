"""What headers suggest about their columns, and which row of a sheet is the header."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from swcrt.core.errors import DataError
from swcrt.core.labels import as_label

SEARCHED_ROWS = 200

# A header is the role's standard name, is another name for it, or contains such a name.
STANDARD, NAMED, HINTED = 3, 2, 1
_FULL_ROW = 0.7  # A header fills at least this share of the widest row.
_ROWS_OF_TITLES = 10  # The header is sought in so many rows, from the first full one.

# A header suggests a role if it is one of these names, or else if one of its words is.
_NAMES = {
    "cluster": "cluster clusters site ward clinic clinics hospital practice village school centre center facility "
    "lab laboratory community district zip unit city region icu organisationunit orgunit",
    "period": "period periods time month week quarter year date step steps block wave timepoint round visit",
    "treated": "treated treatment trt tx treat intervention interv arm condition exposed phase group",
    "start": "start starts startperiod crossover switch rollout golive firsttreat firsttreated firsttreatedperiod",
    "events": "events cases deaths died successes numerator num count infections positives",
    "n": "n size denominator denom total indivs individuals people participants patients samplesize trials",
    "exposure": "exposure persontime personyears persondays personmonths pyears pyrs patientdays timeatrisk",
    "outcome": "outcome y mean average avg proportion prop percent percentage pct risk prevalence rate response "
    "score value event",
    "sd": "sd stdev stddev std standarddeviation",
    "stratum": "stratum strata strat stratification",
    "sequence": "sequence seq",
}
NAMES = {role: frozenset(names.split()) for role, names in _NAMES.items()}
_WORD, _WORD_BREAK = re.compile(r"[^\W_]+"), re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
# STARTDATE has the same two words as StartDate.
_RUN_TOGETHER = re.compile(r"\b(start|visit|switch|crossover|rollout|golive)(date|month|week)\b")
_WHOSE_TIME = {"person", "people", "participant", "patient", "bed", "n", "total", "risk"}
TIME_UNITS = {"years", "yrs", "months", "weeks", "days", "hours"}


def words(header: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKC", header).replace("%", " percent ")
    text = _WORD_BREAK.sub(" ", text).casefold()
    return tuple(_WORD.findall(_RUN_TOGETHER.sub(r"\1 \2", text)))


def simplified(header: str) -> str:
    return "".join(words(header))


def is_standard(header: str, role: str) -> bool:
    return simplified(header) == simplified(role) or (role, simplified(header)) == ("start", "startperiod")


def suggestion(header: str, role: str) -> int:
    """How strongly a header suggests a role: STANDARD, NAMED, HINTED, or 0 for not at all."""
    parts = words(header)
    name, found = "".join(parts), set(parts)
    if name == role or (role, name) == ("start", "startperiod"):
        return STANDARD
    # 'Site ID' names the site, but 'Response ID' is no response.
    stem = name if role in ("outcome", "events") else name.removesuffix("id").removesuffix("name")
    if name in NAMES[role] or stem in NAMES[role]:
        return NAMED
    if any(name in names for names in NAMES.values()):
        return 0
    if re.search(r"per10+(?!\d)", name):
        return HINTED if role == "outcome" else 0
    if found & TIME_UNITS and found & _WHOSE_TIME:
        return NAMED if role == "exposure" else 0
    if role == "sd" and found & {"error", "err"}:
        return 0
    # Two words may make one name, as in GO_LIVE_DATE.
    pairs = {first + second for first, second in pairwise(parts)}
    return HINTED if (found | pairs) & NAMES[role] else 0


def _header_row(rows: list[list[str]]) -> int:
    """The first row about as wide as the table, unless the real header lies just under a row of groups."""
    filled = [sum(map(bool, row)) for row in rows]
    if max(filled, default=0) < 2:
        raise DataError(
            "No table was found: the file is empty, or has only one column. It needs a header row, then columns "
            "for the cluster, period, treatment and outcome."
        )
    first = next(k for k, count in enumerate(filled) if count >= max(2, _FULL_ROW * max(filled)))

    def roles_named(k: int) -> int:
        titles = [cell for cell in rows[k] if any(map(str.isalpha, cell))]
        count = sum(any(suggestion(title, role) >= NAMED for title in titles) for role in NAMES)
        return count if k == first or count >= 3 else 0

    return max(range(min(first + _ROWS_OF_TITLES, len(rows))), key=lambda k: (roles_named(k), k == first))


def find_header(rows: list[list[str]]) -> tuple[int, list[str]]:
    """How many rows come before the data, and each column's title. A header may take two rows."""
    k = _header_row(rows)
    header, above, below = rows[k], rows[k - 1] if k else [], rows[k + 1] if k + 1 < len(rows) else []
    first = next(place for place, title in enumerate(header) if title)
    gaps = [place for place in range(first, len(header)) if not header[place]]
    has_numbers = any(re.fullmatch(r"[\d\W]*\d[\d\W]*", cell) for cell in below)
    if below and not below[first] and not has_numbers and any(below[gap] and below[gap - 1] for gap in gaps):
        return k + 2, _two_rows(header, below)
    titles = list(filter(None, header))
    completes = len(set(titles)) < len(titles) or any(upper and not lower for upper, lower in zip(above, header))  # noqa: B905
    return k + 1, _two_rows(above, header) if completes and sum(map(bool, above)) > 1 else header


def _two_rows(upper: list[str], lower: list[str]) -> list[str]:
    """A title that is repeated, as N is under each period, takes the name of its group too."""
    groups = [next(filter(None, upper[k::-1]), "") for k in range(len(upper))]
    repeats = Counter(lower)
    titles = []
    for own, group, title in zip(upper, groups, lower, strict=True):
        if title and repeats[title] > 1:
            titles.append(f"{group} {title}".strip())
        else:
            titles.append(title or own)
    return titles


def distinct_names(titles: Sequence[object]) -> list[str]:
    names = [as_label(title) or f"(column {k + 1})" for k, title in enumerate(titles)]
    repeats = Counter(names)
    # Both copies are marked, so that neither is picked for a role unasked.
    return [f"{name} (column {k + 1})" if repeats[name] > 1 else name for k, name in enumerate(names)]


def is_untitled(name: str) -> bool:
    return name.startswith("(column ")
