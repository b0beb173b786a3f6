"""What headers suggest about their columns, and which row of a sheet is the header."""

import re
import unicodedata

from swcrt.errors import DataError

SEARCHED_ROWS = 200

# A header suggests a role if it is one of these names, or else if one of its words is.
_NAMES = {
    "cluster": "cluster clusters site ward clinic clinics hospital practice village school centre center facility "
    "lab laboratory community district zip unit city region icu",
    "period": "period periods time month week quarter year date step steps block wave timepoint round visit",
    "treated": "treated treatment trt tx treat intervention interv arm condition exposed phase group",
    "start": "start startperiod crossover switch rollout firsttreated firsttreatedperiod",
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
_TIME_UNITS = {"years", "yrs", "months", "weeks", "days", "hours"}


def words(header: str) -> list[str]:
    text = unicodedata.normalize("NFKC", header).replace("%", " percent ")
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def simplified(header: str) -> str:
    return "".join(words(header))


_PEOPLE = words("people persons patients participants individuals population women men children residents obs")
_OF_ALL = words("no number num of all in cell sample tested screened enrolled eligible seen observed at risk")
_OF_STRATA = words("randomisation randomization rand no number label id code name group variable factor level")


def out_of(header: str) -> int | None:
    """1000 for 'deaths per 1,000' or 'per 1,000 patients', but None for 'per 1,000 bed days'."""
    found = re.search(r"per(10+)(\D*)$", simplified(header))
    return int(found[1]) if found and found[2] in {"", *_PEOPLE} else None


def counts_people(header: str) -> bool:
    """As 'n_patients' and 'Number of women screened' do, and 'total cost' and 'patients alive' do not."""
    found = set(words(header))
    return bool(found & {*_PEOPLE, "n"}) and found <= {*_PEOPLE, *NAMES["n"], *_OF_ALL}


def names_strata(header: str) -> bool:
    """As 'Randomisation stratum' does, and 'stratum weight' does not."""
    return suggestion(header, "stratum") > 0 and set(words(header)) <= {*NAMES["stratum"], *_OF_STRATA}


def suggestion(header: str, role: str) -> int:
    """3 for the standard name, 2 for another name for the role, 1 for a header that contains one, else 0."""
    name = simplified(header)
    if name == role or (role, name) == ("start", "startperiod"):
        return 3
    if name in NAMES[role] or name.removesuffix("id").removesuffix("name") in NAMES[role]:
        return 2
    if any(name in names for names in NAMES.values()):
        return 0
    found = set(words(header))
    if re.search(r"per10+(?!\d)", name):
        return int(role == "outcome")
    if found & _TIME_UNITS and found & {"person", "people", "participant", "patient", "bed", "n", "total", "risk"}:
        return 2 * (role == "exposure")
    if role == "sd" and found & {"error", "err"}:
        return 0
    return int(any(word in NAMES[role] for word in words(header)))


def find_header(rows: list[list[str]]) -> int:
    """The first row about as wide as the table, unless the real header lies just under a row of groups."""
    filled = [sum(map(bool, row)) for row in rows]
    if max(filled, default=0) < 2:
        raise DataError(
            "No table was found: the file is empty, or has only one column. It needs a header row, then columns "
            "for the cluster, period, treatment and outcome."
        )
    first = next(k for k, count in enumerate(filled) if count >= max(2, 0.7 * max(filled)))

    def roles_named(k: int) -> int:
        count = sum(any(suggestion(cell, role) >= 2 for cell in rows[k]) for role in NAMES)
        return count if k == first or count >= 3 else 0

    return max(range(min(first + 10, len(rows))), key=lambda k: (roles_named(k), k == first))
