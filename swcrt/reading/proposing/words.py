"""What the words of a header hint at, beyond its role. A hint proposes; only the values or the user settle."""

import re

from swcrt.reading.formats.headers import HINTED, NAMED, NAMES, TIME_UNITS, simplified, suggestion, words

MEANS = {"mean", "average", "avg"}
PERCENTAGES = {"percent", "percentage", "pct"}
PROPORTIONS = {"proportion", "prop", "risk", "prevalence", *PERCENTAGES}
FREQUENCIES = {"freq", "frequency", "count", "number", "weight", *NAMES["n"]}
_PEOPLE = words("people persons patients participants individuals population women men children residents obs")
_OF_ALL = words("no number num of all in cell sample tested screened enrolled eligible seen observed at risk")
_OF_STRATA = words("randomisation randomization rand no number label id code name group variable factor level")
_PARTS = words(
    "non not without alive survived negative negatives positive failures missing lost events cases deaths died"
)
_IDENTIFIER = r"(.* )?(p?id|identifier|mrn)|(patient|person|subject|participant|record)( ?(id|no|number))?"
_OTHER_TIMES = words("los stay length edu education since wait waiting delay gestation gestational")
_FOLLOW_UP = words("followup follow fu futime survtime survival py obd beddays")
_TRAITS = words("age sex gender male female baseline ethnic ethnicity race birth dob")


def mentions(header: str, wanted: set[str] | tuple[str, ...]) -> bool:
    return not set(words(header)).isdisjoint(wanted)


def per_what(header: str) -> tuple[int | None, bool]:
    """1000 for 'deaths per 1,000', and whether that is of people, as it is not in 'per 1,000 bed days'."""
    found = re.search(r"per(10+)(\D*)$", simplified(header))
    return (int(found[1]), found[2] in {"", *_PEOPLE}) if found else (None, False)


def counts_people(header: str) -> bool:
    """As 'n_patients' and 'Number of women screened' do, and 'total cost' and 'patients alive' do not."""
    return mentions(header, (*_PEOPLE, "n")) and set(words(header)) <= {*_PEOPLE, *NAMES["n"], *_OF_ALL}


def names_an_outcome(header: str) -> bool:
    """As 'ICU outcome' and 'Deaths' do. A score, a rate or a count of something is as often a covariate."""
    is_named = max(suggestion(header, "outcome"), suggestion(header, "events")) >= NAMED
    return is_named or mentions(header, ("outcome", "event", *NAMES["events"] - {"num", "count"}))


def names_a_part(header: str) -> bool:
    return mentions(header, _PARTS)


def may_count_only_some(header: str) -> bool:
    """n_survived and 'patients alive' count people, but need not be all of them."""
    is_unclear = suggestion(header, "n") == HINTED and not counts_people(header)
    return is_unclear and (set(words(header)) & NAMES["n"] == {"n"} or names_a_part(header))


def names_time_at_risk(header: str) -> bool:
    """'Bed days' does, and 'seen within 48 hours' does not."""
    return bool(suggestion(header, "exposure")) or (
        mentions(header, (*TIME_UNITS, *_FOLLOW_UP))
        and not mentions(header, (*_TRAITS, *_OTHER_TIMES))
        and not re.search(r"\d", header)
    )


def names_strata(header: str) -> bool:
    """As 'Randomisation stratum' does, and 'stratum weight' does not."""
    return suggestion(header, "stratum") > 0 and set(words(header)) <= {*NAMES["stratum"], *_OF_STRATA}


def names_steps(header: str) -> bool:
    return mentions(header, ("step", "wave", "sequence", "seq", "group", "cohort", "batch", "order"))


def names_an_identifier(header: str) -> bool:
    return re.fullmatch(_IDENTIFIER, " ".join(words(header))) is not None


def is_age_or_sex(header: str) -> bool:
    """And no more: 'unprotected sex' may be an outcome."""
    traits = ("age", "sex", "gender")
    return mentions(header, traits) and set(words(header)) <= {*traits, "in", *TIME_UNITS}


def is_trait(header: str) -> bool:
    """What nearly every file of people has, and nobody means as the outcome."""
    return mentions(header, _TRAITS) or names_an_identifier(header)
