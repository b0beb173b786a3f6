"""The fourth question: which column holds the outcome, and what it is out of."""

import re
from collections.abc import Iterator

import numpy as np

from swcrt.core.labels import as_label
from swcrt.core.notes import Note
from swcrt.core.wording import quoted
from swcrt.reading.building.keys import joined
from swcrt.reading.building.outcomes import come_out_whole, rounding_slack
from swcrt.reading.formats.headers import HINTED, NAMED, STANDARD, is_untitled, simplified, suggestion
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import design, words
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.structure import holds_days
from swcrt.reading.questions import QUESTIONS, ask, problem
from swcrt.reading.recipe import DENOMINATORS
from swcrt.reading.values.answers import answers_of
from swcrt.reading.values.columns import (
    are_counts,
    combined,
    counts_in,
    determines,
    distinct,
    each_once,
    filled,
    holds_dates,
    is_yes_no,
    numbers_in,
)
from swcrt.reading.values.numbers import COUNT_AND_SHARE, FRACTION, MEAN_AND_SD, marks_of, tidied
from swcrt.solvers.arrays import Floats, Ints, Mask

SCALES = (1, 100, 1_000, 10_000, 100_000)
PEOPLE_A_CELL = 4.5  # With more rows than this in a cell, they are not its summaries repeated.
ONE_A_CELL = 1.5  # With fewer rows than this in a cell, each is a summary of it.
_MOST_OFFERED = 5
_MOST_LEVELS = 12  # Of an outcome in words, or in a frequency table.
_FEW_EVENTS = 3  # Most people have no more than this.
_FEW_GROUPS = 3  # The further columns, such as sex, that a frequency table may be broken down by.
_MOST_BLANK = 0.7  # A column of words that is emptier than this holds notes.
_FEW_ROWS = 20  # So few counts may rise from row to row by chance.
_LOOKED_AT = 200  # The first values of a column that tell what it holds.
_CENSORED = 0.1  # The share of those with no event who are followed to the very end, for a column to be their time.
MEANINGS = {
    "n": "'{}' out of '{}'",
    "exposure": "'{}' over the time in '{}'",
    "non_events": "'{}' had the event, and '{}' did not",
}

Options = dict[str, object]


def cells_of(draft: Draft) -> Ints | None:
    cluster, period = draft.groups("cluster"), draft.groups("period")
    return None if cluster is None or period is None else combined(cluster, period)


def rows_a_cell(draft: Draft) -> float:
    cluster, period = draft.groups("cluster"), draft.groups("period")
    if cluster is None or period is None:
        return 1
    in_view = filled(cluster, period) / max(distinct(cluster, period), 1)
    if draft.sheet.fetch is None:
        return in_view
    # A sample seldom has two rows of one cell.
    rows = draft.sheet.length * len(draft.view) / len(draft.sheet.sample)
    return max(in_view, rows / max(distinct(cluster) * distinct(period), 1))


def has_a_row_a_cell(draft: Draft) -> bool:
    """People with dates of their own are also one to a cluster and date, but only some of those have anyone."""
    cluster, period = draft.groups("cluster"), draft.groups("period")
    if cluster is None or period is None or rows_a_cell(draft) >= ONE_A_CELL:
        return False
    is_full = 2 * distinct(cluster, period) > distinct(cluster) * distinct(period)
    return is_full or not holds_days(joined(draft.view, draft.recipe.columns_of("period") or draft.rivals["period"][0]))


def outcome_columns(draft: Draft, only_likely: bool = False) -> list[str]:
    """The unused columns whose values could be an outcome, the likeliest first.

    Traits, sizes and categories are unlikely. Exports put outcomes after what was known at first, so the last of the
    others lead. In a table of cells, the smaller counts do.
    """
    cluster, period, view = draft.groups("cluster"), draft.groups("period"), draft.view
    are_cells = has_a_row_a_cell(draft)
    spoken_for = {name for role in design.DESIGN for names in draft.rivals.get(role, ()) for name in names}
    order = {}
    for place, column in enumerate(view[name] for name in draft.unused if name not in spoken_for):
        name, counts = column.name, counts_in(column)
        if (cluster is not None and determines(cluster, column.groups + 1)) or _goes_with(column, cluster, period):
            continue
        is_measured = numbers_in(column) is not None or _mostly(column, FRACTION) or _mostly(column, MEAN_AND_SD)
        if holds_dates(column):
            is_measured = column.blank.mean() > 1 / 4  # It is filled in only for those who had the event.
        if not is_measured and (holds_dates(column) or not column.few_levels(_MOST_LEVELS)):
            continue
        hint = max(suggestion(name, "outcome"), suggestion(name, "events"))
        is_a_key = counts is not None and bool((np.diff(counts) >= 0).all())
        has_two_answers = len(column.few_levels(2)) == 2 and column.blank.mean() < _MOST_BLANK
        is_a_category = not (is_measured or hint >= NAMED or has_two_answers)
        is_of_design = not hint and any(suggestion(name, role) >= NAMED for role in design.DESIGN)
        is_a_size = words.counts_people(name) or words.names_time_at_risk(name)
        order[name] = (
            words.names_an_identifier(name) or is_untitled(name) or is_a_key,
            words.is_age_or_sex(name),
            words.is_trait(name) or is_a_category or is_of_design or is_a_size,
            -hint,
            np.nanmean(counts) if are_cells and counts is not None else not is_yes_no(column),
            -place,
        )
    names = sorted(order, key=order.__getitem__)
    if only_likely:
        return [name for name in names if not any(order[name][:3])]
    return [name for name in names if order[name][:2] == order[names[0]][:2]]


def _goes_with(column: Column, cluster: Ints | None, period: Ints | None) -> bool:
    """Whether a column is the same throughout each period, as its code or its description is."""
    is_shared = cluster is not None and period is not None and distinct(cluster, period) >= 2 * distinct(period)
    return is_shared and period is not None and determines(period, column.groups + 1)


def denominators(draft: Draft, name: str) -> list[tuple[str, str]]:
    """What a column could be out of: each other column, with its role, the likeliest first."""
    guessed = [draft.recipe.named[role] for role in (*DENOMINATORS, "outcome") if draft.was_guessed(role)]
    column, found, are_cells = draft.view[name], [], has_a_row_a_cell(draft)
    values, happened = numbers_in(column), what_happened(column)
    for other in (other for other in (*guessed, *draft.unused) if other != name and not words.is_trait(other)):
        sizes = numbers_in(draft.view[other])
        if sizes is None or (sizes < 0).any() or len(draft.view[other].few_levels(2)) == 2:
            continue
        is_rate = values is not None and are_cells and any(come_out_whole(values, sizes, per, False) for per in SCALES)
        if words.names_time_at_risk(other) or (happened is not None and _is_censored(other, sizes, happened)):
            found += [(other, "exposure")] if _may_be_its_time(other, values, happened, are_cells, is_rate) else []
        elif are_cells and values is not None:
            found += [(other, role) for role in _roles_as_people(draft, other, values, sizes, is_rate)]
    return sorted(found, key=lambda pair: -max(suggestion(pair[0], "n"), suggestion(pair[0], "exposure")))


def _may_be_its_time(time: str, values: Floats | None, happened: Mask | None, are_cells: bool, is_rate: bool) -> bool:
    """A time at risk suits a yes/no, a rate or a count. A stay in hospital follows a yes/no, and is not its time."""
    if happened is not None:
        return not words.mentions(time, ("bed", "hospital", "icu"))
    # A person's score is seldom as small as their count of events.
    return is_rate or bool(
        values is not None and are_counts(values) and (are_cells or np.nanmedian(values) <= _FEW_EVENTS)
    )


def _roles_as_people(draft: Draft, name: str, values: Floats, sizes: Floats, is_rate: bool) -> Iterator[str]:
    """In a table of cells, a column of counts may be those who had no event, or all the people behind the `values`."""
    column, cluster, are_events = draft.view[name], draft.groups("cluster"), are_counts(values)
    if (
        words.names_an_identifier(name)
        or _goes_with(column, cluster, draft.groups("period"))
        or counts_in(column) is None
    ):
        return
    if are_events and words.names_a_part(name) and not suggestion(name, "events"):
        yield "non_events"
    # A cluster's code or number of beds may be above every count too.
    is_above = are_events and not (values > sizes).any() and (cluster is None or not determines(cluster, column.groups))
    if is_above or is_rate or words.counts_people(name) or (suggestion(name, "n") and not are_events):
        yield "n"


def what_happened(column: Column) -> Mask | None:
    """For each row, whether it had the event, if the column is a yes/no or the date of an event."""
    if is_yes_no(column):
        return column.matches(answers_of(column, "event") or ())
    return ~column.blank if holds_dates(column) else None


def _is_censored(name: str, times: Floats, happened: Mask) -> bool:
    """An event ends follow-up early, so those who have none pile up at its full length, or have the longer times."""
    if np.isnan(times[happened]).all() or np.isnan(times[~happened]).all():
        return False
    at_the_end = times == np.nanmax(times)
    is_piled = at_the_end[~happened].mean() > max(_CENSORED, 5 * at_the_end[happened].mean())
    is_shorter = np.nanmean(times[happened]) < np.nanmean(times[~happened])
    return bool(words.mentions(name, ("time", "t")) and is_shorter) or (
        is_piled and len(np.unique(times)) > _MOST_LEVELS
    )


def outcome_options(draft: Draft, name: str, size: str | None = None, role: str = "n") -> Options:
    """The options that make a column the outcome, out of the column `size` if there is one."""
    values = counts_in(draft.view[name])
    options: Options = dict.fromkeys(DENOMINATORS)
    are_events = values is not None and not words.mentions(name, {*words.MEANS, *words.PROPORTIONS, "rate"})
    if size is None:
        are_events = are_events and any(role == "n" or has_a_row_a_cell(draft) for _, role in denominators(draft, name))
    else:
        options = dict.fromkeys(DENOMINATORS, False) | {role: size}
        sizes, numbers = numbers_in(draft.view[size]), numbers_in(draft.view[name])
        if role == "n" and values is not None and sizes is not None:
            are_events = are_events and (values > sizes).mean() < 1 / 2
        if numbers is not None and sizes is not None and not are_events:
            # A mean of whole scores comes out whole too, so per 1 need not be a proportion.
            options["per"] = next((per for per in SCALES[1:] if come_out_whole(numbers, sizes, per, role == "n")), None)
    if are_events and not words.per_what(name)[0]:
        return options | {"events": name, "outcome": False}
    return options | {"outcome": name, "events": False}


def outcome_answers(draft: Draft, names: list[str]) -> dict[str, Options]:
    """Each of these columns as the outcome: alone, or out of each of its likeliest denominators."""
    answers: dict[str, Options] = {}
    are_cells = has_a_row_a_cell(draft)
    for name in names[:_MOST_OFFERED]:
        column, sizes = draft.view[name], denominators(draft, name)
        if not are_cells or not sizes or counts_in(column) is None:
            answers[name] = {"outcome": name, "events": False}
        if are_cells or not is_yes_no(column) or len(names) == 1:
            for size, role in sizes[:_FEW_GROUPS]:
                answers[MEANINGS[role].format(name, size)] = outcome_options(draft, name, size, role)
    return answers


def propose_measures(draft: Draft) -> None:
    if not draft.has("outcome"):
        _events(draft)
    if not draft.has("events"):
        _outcome(draft)
        _frequency(draft)
    _two_in_a_cell(draft)
    _ratio_of_two_columns(draft)


def _by_header(draft: Draft, role: str, least: int = HINTED) -> None:
    """Fills an open role from the columns whose values allow it and whose headers suggest it."""
    if not draft.is_open(role) or role in draft.rivals:
        return
    names = [name for name in design.by_header(draft, role, least) if _fits(draft.view[name], role)]
    if role == "n" and len(names) == 1 and words.may_count_only_some(names[0]):
        draft.rivals[role] = [(names[0],)]
    else:
        draft.offer(role, names)


def _fits(column: Column, role: str) -> bool:
    hint = suggestion(column.name, role)
    if role in ("events", "n") and _numbers_the_rows(column):
        return False
    if hint == STANDARD:
        return True
    if role == "outcome":
        return distinct(column.groups + 1) > 1 or numbers_in(column) is not None
    if role in ("events", "n") and hint == HINTED and suggestion(column.name, "outcome"):
        return False  # It is a mean, as 'mean_num_contacts' is.
    has_numbers = any(marks_of(tidied(as_label(value))) for value in column.values.head(_LOOKED_AT))
    has_pairs = any(_mostly(column, pair) for pair in (FRACTION, COUNT_AND_SHARE, MEAN_AND_SD))
    return has_numbers or has_pairs or (role == "events" and is_yes_no(column))


def _numbers_the_rows(column: Column) -> bool:
    """As a column headed N or Num often does."""
    counts = counts_in(column)
    return counts is not None and len(counts) > _FEW_ROWS and counts[0] == 1 and bool((np.diff(counts) > 0).all())


def _events(draft: Draft) -> None:
    """A column of events, with its denominator. Without one, it may turn out to be each person's outcome."""
    recipe, rivals = draft.recipe, dict(draft.rivals)
    outcomes = design.by_header(draft, "outcome", STANDARD)
    _by_header(draft, "events", NAMED if outcomes else HINTED)
    if not draft.has("events"):
        return
    events = draft.recipe.named.get("events")
    is_yes_or_no = events is not None and is_yes_no(draft.view[events])
    if not draft.has("non_events") and not recipe.equal_exposure:
        times = design.by_header(draft, "exposure", NAMED)
        standard = set(map(simplified, draft.unused)) & {"n", "exposure"}
        if not draft.has("exposure") and not (draft.is_open("exposure") and standard == {"exposure"}):
            least = NAMED if times else HINTED
            _by_header(draft, "n", STANDARD if is_yes_or_no and rows_a_cell(draft) > PEOPLE_A_CELL else least)
        if not draft.given.n:
            _by_header(draft, "exposure", NAMED if draft.has("n") else HINTED)
    if draft.given.events or not draft.is_open("outcome") or recipe.equal_exposure:
        return
    if draft.has(*DENOMINATORS):
        draft.offer("outcome", [name for name in outcomes if not restates_the_outcome(draft, name)])
    elif outcomes:
        draft.recipe, draft.rivals = recipe, rivals
    elif is_yes_or_no or not has_a_row_a_cell(draft) or draft.has("frequency"):
        own = [events] if events else [names[0] for names in draft.rivals.pop("events")]
        draft.settle(events=None)
        others = [name for name in design.by_header(draft, "outcome", NAMED) if name not in own]
        is_a_frequency = others and simplified(own[0]) in words.FREQUENCIES
        draft.offer("outcome", others if is_a_frequency else own + others)


def restates_the_outcome(draft: Draft, name: str) -> bool:
    """As the proportion, the percentage or the rate that the events make, or as those who had none."""
    named = draft.recipe.named
    names = (name, named.get("events"), named.get("n") or named.get("exposure"))
    values, events, sizes = (None if each is None else numbers_in(draft.view[each]) for each in names)
    if values is None or events is None or sizes is None:
        return False
    is_rounded_share = any(np.nanmedian(np.abs(values / per - events / sizes)) < 0.006 for per in SCALES[:2])
    is_a_share = _is_their_ratio(values, events, sizes) or (is_rounded_share and suggestion(name, "outcome") > 0)
    return is_a_share or np.array_equal(values + events, sizes)


def _outcome(draft: Draft) -> None:
    _by_header(draft, "outcome", NAMED)
    outcome, rows = draft.recipe.named.get("outcome"), rows_a_cell(draft)
    is_a_number = outcome is not None and not is_yes_no(draft.view[outcome])
    # Beside a row for each person a column of sizes is a covariate, but repeated summaries must not pass for people.
    others = [name for name in draft.unused if not _numbers_the_rows(draft.view[name])]
    has_size = draft.has("n") or any(simplified(name) in ("n", "sd") for name in others)
    are_summaries = (
        has_a_row_a_cell(draft) or draft.recipe.rows == "parts" or (is_a_number and has_size and rows < PEOPLE_A_CELL)
    )
    if are_summaries and draft.recipe.rows != "people" and not draft.has("frequency", "exposure"):
        _by_header(draft, "n", NAMED)
        _by_header(draft, "sd", HINTED if draft.has("n") else NAMED)
        sizes = [name for name in others if words.counts_people(name) and "population" not in simplified(name)]
        if is_a_number and len(sizes) == 1 and draft.is_open("n") and not draft.has("n"):
            draft.settle(n=sizes[0])
    if draft.is_open("outcome") and not draft.has("outcome") and draft.has("cluster") and draft.has("period"):
        draft.offer("outcome", outcome_columns(draft))
    outcome = draft.recipe.named.get("outcome")
    if outcome and not draft.has("n", "sd") and draft.is_open("outcome_type") and draft.is_open("exposure"):
        per, of_people = words.per_what(outcome)
        if per and not of_people:
            draft.offer("exposure", list(filter(words.names_time_at_risk, draft.unused)))


def _frequency(draft: Draft) -> None:
    """A frequency table gives itself away by having each outcome once in a cell, or once in each of its groups."""
    named, cells, view = draft.recipe.named, cells_of(draft), draft.view
    if "outcome" not in named or "sd" in named or cells is None or not draft.is_open("frequency"):
        return
    outcome = view[named["outcome"]]
    levels, pairs = outcome.few_levels(_MOST_LEVELS), combined(cells, outcome.groups)
    if len(levels) < 2 or 4 * distinct(pairs) < 5 * distinct(cells):
        return
    if "n" in named:
        if each_once(pairs) and (len(levels) == 2 or (draft.was_guessed("n") and counts_in(outcome) is not None)):
            draft.settle(frequency=named["n"], n=False, rows="people")
    elif draft.given.rows not in ("people", "parts"):
        _frequency_among_unused(draft, cells, pairs, len(levels))


def _frequency_among_unused(draft: Draft, cells: Ints, pairs: Ints, levels: int) -> None:
    """`pairs` numbers each row's cell and outcome together, and the outcome has that many `levels`."""
    view, is_once = draft.view, each_once(pairs)
    counts = [name for name in outcome_columns(draft) if not words.is_trait(name) and counts_in(view[name]) is not None]
    likely = [name for name in counts if words.counts_people(name) or simplified(name) in words.FREQUENCIES]
    if not counts:
        return
    others = [
        view[name].groups for name in draft.unused if name not in counts and view[name].few_levels(_MOST_LEVELS // 2)
    ]
    groups = combined(pairs, *others[:_FEW_GROUPS])
    in_groups = len(others) <= _FEW_GROUPS and each_once(groups)
    # With most of the possible groups filled, two people would have shared one.
    is_full = in_groups and filled(groups) > 0.6 * distinct(cells) * np.prod([levels, *map(distinct, others)])
    is_nearly_once = (
        bool(likely) and draft.given.n is not False and (in_groups or distinct(pairs) > 0.9 * filled(pairs))
    )
    answers = {f"'{name}' counts people": {"frequency": name} for name in likely or counts}
    if is_once and is_nearly_once:
        draft.offer("frequency", likely)
    elif is_nearly_once and (levels == 2 or is_full):
        raise ask(
            "This looks like a frequency table in which a cluster, period and outcome is repeated. If each row stands "
            f"for {quoted(likely)} people, and none is there twice, say so (frequency).",
            "frequency",
            answers={**answers, "Each row is one person": {"frequency": False}},
        )
    elif is_once or is_full or is_nearly_once:
        draft.doubt(
            f"few rows are alike but for {quoted(likely or counts)}, as in a frequency table, yet each row was read as "
            "one person. If that column counts people, say so (frequency).",
            "frequency",
            answers=answers,
            frequency=False,
        )


def _two_in_a_cell(draft: Draft) -> None:
    """12/40, or a mean with its standard deviation."""
    named = draft.recipe.named
    name = named.get(draft.recipe.outcome_role)
    if name is None and "sd" in named and _mostly(draft.view[named["sd"]], MEAN_AND_SD) and draft.is_open("outcome"):
        draft.rivals.pop("outcome", None)
        return draft.settle(outcome=named["sd"])
    if name is None or (draft.has("events") and draft.has("outcome")):
        return
    column = draft.view[name]
    if _mostly(column, FRACTION) and not draft.given.n and not draft.given.exposure:
        draft.settle(events=name, n=name, outcome=False, exposure=False, sd=False)
        draft.rivals.pop("n", None)
    elif _mostly(column, MEAN_AND_SD) and not draft.has("sd", "events") and draft.is_open("sd"):
        if suggestion(name, "sd") or _mostly(column, re.compile(".*±.*")):
            return draft.settle(sd=name)
        raise ask(
            f"The cells of column '{name}' hold a second number in brackets. If it is the standard deviation, choose "
            "this column for that too (sd). If it is a standard error or a percentage, delete it.",
            "sd",
            answers={"It is the standard deviation": {"sd": name}},
        )


def _mostly(column: Column, pattern: re.Pattern[str]) -> bool:
    texts = [value.strip() for value in column.values.head(_LOOKED_AT) if isinstance(value, str) and value.strip()]
    return sum(bool(pattern.fullmatch(text)) for text in texts) >= max(1, len(texts) / 2)


def _ratio_of_two_columns(draft: Draft) -> None:
    """A guessed outcome that only restates two other columns gives way to them."""
    name, given = draft.recipe.named.get("outcome", ""), draft.given
    is_free = draft.was_guessed("outcome") and given.events is None and given.outcome_type != "continuous"
    is_meant = suggestion(name, "outcome") == STANDARD or words.mentions(name, words.MEANS)
    if not is_free or is_meant or draft.has("events", "sd") or not has_a_row_a_cell(draft):
        return
    if (values := numbers_in(draft.view[name])) is None or distinct(draft.view[name].groups) < 4:
        return
    for events in [*draft.recipe.columns_of("n"), *outcome_columns(draft)][:_MOST_LEVELS]:
        happened = counts_in(draft.view[events])
        for size, role in denominators(draft, events) if happened is not None else ():
            sizes = numbers_in(draft.view[size])
            if size != name and getattr(given, role) in (None, size) and _is_their_ratio(values, happened, sizes):
                return draft.settle(**{"outcome": False, "events": events, "n": False, "exposure": False, role: size})


def _is_their_ratio(values: Floats, events: Floats | None, sizes: Floats | None) -> bool:
    if events is None or sizes is None or (events > sizes).any() or (~np.isnan(values + events + sizes)).sum() <= 3:
        return False
    return any(not (np.abs(values / per * sizes - events) > rounding_slack(values, sizes, per)).any() for per in SCALES)


def ask_for_the_outcome(draft: Draft) -> Note | None:
    recipe, question = draft.recipe, QUESTIONS["outcome"]
    named = recipe.named
    if "events" in draft.rivals or "outcome" in draft.rivals or not draft.has("outcome", "events"):
        # Values cannot tell an outcome from a covariate, so a column is named only if its header says so too, or if
        # there is hardly a choice.
        rivals = [name for role in ("events", "outcome") for (name,) in draft.rivals.get(role, ())]
        names = outcome_columns(draft, only_likely=True) or rivals
        if len(names) == 2 and (all_of_them := [size for size, _ in denominators(draft, names[0]) if size in names]):
            names = [name for name in names if name not in all_of_them]
        if len(names) > 1:
            names = list(filter(words.names_an_outcome, rivals))
            names = [x for x in names if numbers_in(draft.view[x]) is not None or is_yes_no(draft.view[x])]
        could_be = f" It could be column {' or '.join(map(repr, names))}." if names else ""
        text = f"{question}{could_be} Choose the column that holds the outcome (outcome), or the events (events)."
        return problem(text, "outcome", "events", answers=outcome_answers(draft, names))
    name = named[recipe.outcome_role]
    sizes = [size for role in DENOMINATORS for (size,) in draft.rivals.get(role, ())]
    if sizes or (recipe.events and not draft.has(*DENOMINATORS) and not recipe.equal_exposure):
        could_be = f"It could be column {' or '.join(map(repr, sizes))}. " if sizes else ""
        return problem(
            f"{question} '{name}' needs a denominator. {could_be}Choose the column with the number of people (n), "
            "those with no event (non_events) or the person-time (exposure), or take exposure as equal "
            "(equal_exposure). If each row is one person, make it the outcome.",
            *(*DENOMINATORS, "equal_exposure"),
            answers={
                **{
                    MEANINGS[role].format(name, size): outcome_options(draft, name, size, role)
                    for size, role in denominators(draft, name)
                },
                "Every row has the same exposure": {"equal_exposure": True},
            },
        )
    if recipe.events and recipe.outcome_type == "continuous":
        return problem(f"The events in '{name}' cannot be continuous. Choose an outcome column instead.", "outcome")
    for role in filter(draft.was_guessed, ("n", "exposure")):
        if words.mentions(named[role], ("log", "ln", "log10", "offset")):
            return problem(
                f"Column '{named[role]}' may be the logarithm of the person-time, as a model's offset is. Give the "
                "person-time itself, which is its exponential, and choose that column (exposure).",
                "exposure",
                answers={f"'{named[role]}' is no logarithm": {role: named[role]}},
            )
    for first, second in (("events", "outcome"), ("n", "exposure"), ("n", "non_events"), ("non_events", "exposure")):
        if first in named and second in named:
            text = f"Column '{named[first]}' ({first}) and column '{named[second]}' ({second}) do not go together."
            answers = {named[first]: {second: False}, named[second]: {first: False}}
            return problem(f"{question} {text} Choose one of them.", first, second, answers=answers)
    return None
