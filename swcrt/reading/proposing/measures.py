"""Which columns hold the outcome, and what it is out of."""

import re
from itertools import permutations, product

import numpy as np

from swcrt.core.wording import quoted
from swcrt.reading.building.outcomes import rounding_slack
from swcrt.reading.formats.headers import is_untitled, simplified, suggestion
from swcrt.reading.proposing import roles, words
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.roles import cells_of, hinted, key_of, varies_in_clusters
from swcrt.reading.proposing.structure import combined, counts_in, distinct, filled, holds_dates, is_yes_no, numbers_in
from swcrt.reading.recipe import Question, ask
from swcrt.reading.values.numbers import FRACTION, MEAN_AND_SD
from swcrt.solvers.arrays import Floats

SCALES = (1, 100, 1_000, 10_000, 100_000)
PEOPLE_A_CELL = 4.5  # with more rows than this in a cell, they are not its summaries repeated
_MOST_PAIRED = 10  # columns of counts that are tried two at a time
_FEW_RIVALS = 4  # among more, some pair of counts will fit by chance
_DENOMINATORS = ("n", "non_events", "exposure")


def rows_a_cell(draft: Draft) -> float:
    cluster, period = key_of(draft, "cluster"), key_of(draft, "period")
    if cluster is None or period is None:
        return 1
    if draft.sheet.fetch is not None:  # a sample seldom has two rows of one cell
        rows = draft.sheet.length * len(draft.view) / len(draft.sheet.sample)
        return max(
            rows / max(distinct(cluster) * distinct(period), 1), len(draft.view) / max(distinct(cluster, period), 1)
        )
    return filled(cluster, period) / max(distinct(cluster, period), 1)


def propose_measures(draft: Draft) -> None:
    if not draft.has("outcome"):
        _events(draft)
    if not draft.has("events"):
        _outcome(draft)
        _frequency(draft)
    _two_in_a_cell(draft)
    _ratio_of_two_columns(draft)
    _ask_about_a_logarithm(draft)


def _by_header(draft: Draft, role: str, least: int = 1) -> None:
    names = [name for name in hinted(draft, role, least) if suggestion(name, role) == 3 or _fits(draft, name, role)]
    if role == "n" and len(names) == 1 and words.may_count_only_some(names[0]):
        draft.rivals[role] = names
    elif role not in draft.rivals:
        draft.offer(role, names)


def _fits(draft: Draft, name: str, role: str) -> bool:
    column = draft.view[name]
    if role == "outcome":
        return distinct(column.groups + 1) > 1 or numbers_in(column) is not None
    if role in ("events", "n") and suggestion(name, role) == 1 and suggestion(name, "outcome"):
        return False  # as in 'mean_num_contacts'
    return is_yes_no(column) or any(char.isdigit() for value in column.values.head(20) for char in str(value))


def _events(draft: Draft) -> None:
    before, outcomes = (draft.recipe, dict(draft.rivals)), [n for n in draft.unused if suggestion(n, "outcome") == 3]
    _by_header(draft, "events", 2 if outcomes else 1)
    if not draft.has("events"):
        return
    events, names = draft.recipe.named.get("events"), set(map(simplified, draft.unused))
    is_of_one_person = events is not None and is_yes_no(draft.view[events]) and rows_a_cell(draft) > PEOPLE_A_CELL
    if not draft.has("non_events") and not draft.recipe.equal_exposure:
        if not draft.has("exposure") and not (draft.is_open("exposure") and names & {"n", "exposure"} == {"exposure"}):
            has_time = any(suggestion(name, "exposure") > 1 for name in draft.unused)
            _by_header(draft, "n", 3 if is_of_one_person else 2 if has_time else 1)
        if not draft.given.n:
            _by_header(draft, "exposure", 2 if draft.has("n") else 1)
    if draft.given.events or not draft.is_open("outcome") or draft.recipe.equal_exposure:
        return
    if draft.has(*_DENOMINATORS):
        draft.offer("outcome", [name for name in outcomes if not _restates_the_events(draft, name)])
    elif outcomes:
        draft.recipe, draft.rivals = before
    elif events and (is_yes_no(draft.view[events]) or rows_a_cell(draft) > 1.5 or draft.has("frequency")):
        others = [name for name in draft.unused if suggestion(name, "outcome") == 2]
        draft.settle(events=None)
        is_a_frequency = others and simplified(events) in words.FREQUENCIES
        draft.offer("outcome", others if is_a_frequency else [events, *others])


def _restates_the_events(draft: Draft, name: str) -> bool:
    """As a proportion or a percentage."""
    named = draft.recipe.named
    names = (name, named.get("events"), named.get("n") or named.get("exposure"))
    value, events, size = (None if each is None else numbers_in(draft.view[each]) for each in names)
    if value is None or events is None or size is None:
        return False
    with np.errstate(all="ignore"):
        return any(np.nanmedian(np.abs(value / scale - events / size)) < 0.006 for scale in (1, 100))


def _outcome(draft: Draft) -> None:
    _by_header(draft, "outcome", 2)
    # Beside a row for each person, a column of sizes is a covariate.
    if draft.recipe.rows != "people" and not draft.has("frequency", "exposure") and _has_a_row_a_cell(draft):
        _by_header(draft, "n", 2)
        _by_header(draft, "sd", 1 if draft.has("n") else 2)
        outcome = draft.recipe.named.get("outcome")
        sizes = [name for name in draft.unused if words.counts_people(name) and "population" not in simplified(name)]
        if outcome and draft.is_open("n") and not draft.has("n") and not is_yes_no(draft.view[outcome]):
            draft.offer("n", sizes * (len(sizes) == 1))
    if not draft.has("outcome") and draft.is_open("outcome") and draft.has("cluster") and draft.has("period"):
        # With no clear name to go by, any column that is left could be it.
        names = [name for name in draft.unused if varies_in_clusters(draft, name)]
        names = [name for name in names if not words.names_an_identifier(name) and not is_untitled(name)] or names
        names = [name for name in names if not roles.goes_with_the_period(draft, name)] or names
        spoken_for = {name for role in ("cluster", "period") for name in draft.rivals.get(role, ())}
        names = [name for name in names if name not in spoken_for and not holds_dates(draft.view[name])] or names
        names = [name for name in names if not words.is_age_or_sex(name)] or names
        rank = {
            name: (words.is_trait(name), -suggestion(name, "outcome"), not is_yes_no(draft.view[name]))
            for name in names
        }
        draft.offer("outcome", sorted(names, key=rank.__getitem__))
    outcome = draft.recipe.named.get("outcome")
    if outcome and not draft.has("n", "sd") and draft.recipe.outcome_type is None:
        per, of_people = words.per_what(outcome)
        if per and not of_people and draft.is_open("exposure"):
            draft.offer("exposure", [name for name in draft.unused if words.names_time_at_risk(name)])


def _has_a_row_a_cell(draft: Draft) -> bool:
    """Or a few, beside a standard n or sd: summaries that are repeated must not pass for people."""
    if (rows := rows_a_cell(draft)) < 1.5 or draft.recipe.rows == "parts":
        return True
    outcome = draft.recipe.named.get("outcome")
    has_size = draft.has("n") or any(simplified(name) in ("n", "sd") for name in draft.unused)
    return outcome is not None and not is_yes_no(draft.view[outcome]) and has_size and rows < PEOPLE_A_CELL


def _frequency(draft: Draft) -> None:
    """A frequency table gives itself away by having each outcome once in a cell, or once in each of its groups."""
    named, cells = draft.recipe.named, cells_of(draft)
    if "outcome" not in named or cells is None or not draft.is_open("frequency"):
        return
    if draft.given.rows in ("people", "parts") and "n" not in named:
        return
    outcome = draft.view[named["outcome"]]
    levels = outcome.few_levels(12)
    if len(levels) < 2 or "sd" in named or distinct(cells, outcome.groups) < 1.25 * distinct(cells):
        return
    is_once = distinct(cells, outcome.groups) == filled(cells, outcome.groups)
    if "n" in named:
        is_a_scale = draft.was_guessed("n") and counts_in(outcome) is not None
        if is_once and (len(levels) == 2 or is_a_scale):
            draft.settle(frequency=named["n"], n=False, rows="people")
        return
    counts = [name for name in draft.unused if not words.is_trait(name) and counts_in(draft.view[name]) is not None]
    counts = [name for name in counts if varies_in_clusters(draft, name)]
    likely = [name for name in counts if words.counts_people(name) or simplified(name) in words.FREQUENCIES]
    others = [draft.view[name].groups for name in draft.unused if name not in counts and draft.view[name].few_levels(6)]
    answers = {f"'{name}' counts people": {"frequency": name} for name in likely or counts}
    groups = combined(cells, outcome.groups, *others[:3])
    in_groups = len(others) <= 3 and distinct(groups) == filled(groups)
    # With so many of the possible groups filled, two people would have shared one.
    fills_its_groups = in_groups and filled(groups) > 0.6 * distinct(cells) * np.prod(
        [len(levels), *map(distinct, others)]
    )
    if is_once and likely and draft.given.n is not False:
        draft.offer("frequency", likely)
    elif likely and draft.given.n is not False:
        if in_groups or distinct(cells, outcome.groups) > 0.9 * filled(cells, outcome.groups):
            raise ask(
                f"This looks like a frequency table in which a cluster, period and outcome is repeated. If each row "
                f"stands for {quoted(likely)} people, and none is there twice, say so (frequency).",
                answers | {"Each row is one person": {"frequency": False}},
            )
    elif counts and (is_once or fills_its_groups):
        draft.doubt(
            f"no two rows are alike but for {quoted(counts)}, as in a frequency table, yet each row was read as one "
            "person. If that column counts people, say so (frequency).",
            answers,
            frequency=False,
        )


def _two_in_a_cell(draft: Draft) -> None:
    """12/40, or a mean with its standard deviation."""
    named = draft.recipe.named
    name = named.get("events") or named.get("outcome")
    if name is None and "sd" in named and _mostly(draft, named["sd"], MEAN_AND_SD) and draft.is_open("outcome"):
        draft.rivals.pop("outcome", None)
        return draft.settle(outcome=named["sd"])
    if name is None or (draft.has("events") and draft.has("outcome")):
        return
    if _mostly(draft, name, FRACTION) and not draft.given.n and not draft.given.exposure:
        draft.settle(events=name, n=name, outcome=False, exposure=False, sd=False)
        draft.rivals.pop("n", None)
    elif _mostly(draft, name, MEAN_AND_SD) and not draft.has("sd", "events") and draft.is_open("sd"):
        if suggestion(name, "sd") or _mostly(draft, name, re.compile(".*±.*")):
            return draft.settle(sd=name)
        raise ask(
            f"The cells of column '{name}' hold a second number in brackets. If it is the standard deviation, choose "
            "this column for that too (sd). If it is a standard error or a percentage, delete it.",
            {"It is the standard deviation": {"sd": name}},
        )


def _mostly(draft: Draft, name: str, pattern: re.Pattern[str]) -> bool:
    texts = [value.strip() for value in draft.view[name].values.head(200) if isinstance(value, str) and value.strip()]
    return sum(bool(pattern.fullmatch(text)) for text in texts) >= max(1, len(texts) / 2)


def _counts(draft: Draft) -> dict[str, np.ndarray]:
    """The columns of whole numbers that could be events or their denominator."""
    guessed = [draft.recipe.named[role] for role in ("n", "outcome", "events") if draft.was_guessed(role)]
    names = [name for name in (*guessed, *draft.unused) if not words.is_trait(name) and not is_untitled(name)]
    found = {
        name: counts_in(draft.view[name]) for name in names[:40] if name in guessed or varies_in_clusters(draft, name)
    }
    return dict([(name, values) for name, values in found.items() if values is not None][:_MOST_PAIRED])


def _ratio_of_two_columns(draft: Draft) -> None:
    """An outcome that only restates two other columns gives way to them."""
    name, given = draft.recipe.named.get("outcome"), draft.given
    if (
        name is None
        or not draft.was_guessed("outcome")
        or suggestion(name, "outcome") == 3
        or draft.has("events", "sd")
    ):
        return
    if (
        given.events is False
        or given.outcome_type == "continuous"
        or rows_a_cell(draft) > 1.5
        or words.mentions(name, words.MEANS)
    ):
        return
    if (values := numbers_in(draft.view[name])) is None or distinct(draft.view[name].groups) < 4:
        return
    counts = {other: found for other, found in _counts(draft).items() if other != name}
    sizes = {other: numbers_in(draft.view[other]) for other in draft.unused if words.names_time_at_risk(other)} | counts
    for (events, happened), (size, people) in product(counts.items(), sizes.items()):
        role = "exposure" if words.names_time_at_risk(size) else "n"
        is_open = events != size and getattr(given, role) in (None, size)
        if is_open and people is not None and _is_their_ratio(values, happened, people):
            return draft.settle(**{"outcome": False, "events": events, "n": False, "exposure": False, role: size})


def _is_their_ratio(values: Floats, events: Floats, sizes: Floats) -> bool:
    if (events > sizes).any() or (~np.isnan(values + events + sizes)).sum() <= 3:
        return False
    return any(not (np.abs(values / per * sizes - events) > rounding_slack(values, sizes, per)).any() for per in SCALES)


def pairs_of_counts(draft: Draft) -> dict[str, dict[str, object]]:
    """Answers for a table of cells: one column of counts out of another that it is never above, or beside it."""
    counts = _counts(draft) if cells_of(draft) is not None and rows_a_cell(draft) < 1.5 else {}
    pairs = [(events, size) for events, size in permutations(counts, 2) if np.nanmax(counts[events]) > 1]
    within = [(events, size) for events, size in pairs if not (counts[events] > counts[size]).any()]
    readings = [("'{}' out of '{}'", "n", pair) for pair in within]
    if len(counts) == 2:
        readings += [("'{}' over the person-time in '{}'", "exposure", pair) for pair in within]
        readings += [("'{}' had the event, and '{}' did not", "non_events", pair) for pair in within or pairs]
    return {
        said.format(events, size): {"events": events, "outcome": False, "n": False, role: size}
        for said, role, (events, size) in readings
    }


def _ask_about_a_logarithm(draft: Draft) -> None:
    for role in filter(draft.was_guessed, ("n", "exposure")):
        if words.mentions(name := draft.recipe.named[role], ("log", "ln", "log10", "offset")):
            raise ask(
                f"Column '{name}' may be the logarithm of the person-time, as a model's offset is. Give the "
                "person-time itself, which is its exponential, and choose that column (exposure).",
                {f"'{name}' is no logarithm": {role: name}},
            )


def which_of(draft: Draft, role: str) -> Question:
    question, names = roles.which_of(draft, role), draft.rivals[role]
    if role == "n" and len(names) == 1 and "events" in draft.recipe.named:
        text = f"The number of people could be column '{names[0]}', but it may count only some of them."
        answers = missing_denominator(draft, names).answers
        return Question(f"{text} Say whether it is everyone (n), or those with no event (non_events).", answers)
    if (role == "outcome" or (role == "n" and not {"events", "outcome"} & set(draft.recipe.named))) and (
        pairs := pairs_of_counts(draft)
    ):
        text = (
            f"{question} If they are counts, choose the events (events), with all the people (n), those with no event "
            "(non_events) or the person-time (exposure)."
        )
        likeliest = dict(list(pairs.items())[:3]) if len(names) <= _FEW_RIVALS else {}
        return Question(text, {**likeliest, **question.answers, **pairs})
    return question


def problems_with_measures(draft: Draft) -> list[str]:
    named, recipe, problems = draft.recipe.named, draft.recipe, list[str]()
    if not draft.has("outcome", "events"):
        text = "Choose the column that holds the outcome (outcome), or the number of events (events)."
        problems.append(Question(text, pairs_of_counts(draft)))
    if "events" in named and not draft.has(*_DENOMINATORS) and not recipe.equal_exposure:
        problems.append(missing_denominator(draft, [name for name in _counts(draft) if name != named["events"]]))
    if "events" in named and recipe.outcome_type == "continuous":
        problems.append(f"The events in '{named['events']}' cannot be continuous. Choose an outcome column instead.")
    for first, second in (("events", "outcome"), ("n", "exposure"), ("n", "non_events"), ("non_events", "exposure")):
        if first in named and second in named:
            text = f"Column '{named[first]}' ({first}) and column '{named[second]}' ({second}) do not go together."
            answers = {named[kept]: {other: False} for kept, other in permutations((first, second))}
            problems.append(Question(f"{text} Choose one of them.", answers))
    return problems


def missing_denominator(draft: Draft, names: list[str]) -> Question:
    events, answers = counts_in(draft.view[draft.recipe.named["events"]]), dict[str, dict[str, object]]()
    for name in names:
        if words.names_time_at_risk(name):
            answers[f"'{name}' is the person-time"] = {"exposure": name}
            continue
        could_be_all = events is not None and (n := counts_in(draft.view[name])) is not None and not (events > n).any()
        everyone: dict[str, dict[str, object]] = {f"'{name}' counts everyone": {"n": name}} if could_be_all else {}
        the_rest: dict[str, dict[str, object]] = {
            f"'{name}' counts those with no event": {"non_events": name, "n": False}
        }
        answers |= the_rest | everyone if words.names_a_part(name) else everyone | the_rest
        answers[f"'{name}' is the person-time"] = {"exposure": name, "n": False}
    return Question(
        f"The events in '{draft.recipe.named['events']}' need a denominator. Choose the column with the number of "
        "people (n), those with no event (non_events) or the person-time (exposure), or take exposure as equal "
        "(equal_exposure). If each row is one person, make it the outcome.",
        answers | {"Every row has the same exposure": {"equal_exposure": True}},
    )
