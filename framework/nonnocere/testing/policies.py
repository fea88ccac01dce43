"""The checks of a policy class's search. Those of its rules are in `rules`."""

import attrs

from nonnocere.rules import decide
from nonnocere.testing import end_to_end, rules
from nonnocere.testing.frames import require_column_names
from nonnocere.testing.searches import Search, all_searches, copy_of, propose, searches
from nonnocere.testing.subject import CheckFunction, Fault, Skip, Subject, trying


def proposes_rules(subject: Subject) -> None:
    """Under both methods it yields rules, and some rule treats someone."""
    for search in all_searches(subject)["numeric"]:
        if isinstance(search, Fault):
            raise search
        if not any(decide(rule, search.frame).any() for rule in search.rules):
            raise Fault(f"{search.case}, where treatment plainly helps, no rule treats anyone.")


def every_kind_of_covariate(subject: Subject) -> None:
    """It copes with boolean, ordered and text covariates, and with levels that it never saw."""
    for search in all_searches(subject)["mixed"]:
        if isinstance(search, Fault):
            raise Fault(f"{search} Use nonnocere.columns.kind_of to read or pass over a column.")


def missing_values(subject: Subject) -> None:
    """It learns from and decides rows with missing values, as it declares."""
    if not subject.declares("handles_missing"):
        raise Skip("It does not declare handles_missing.")
    for search in all_searches(subject)["missing"]:
        if isinstance(search, Fault):
            raise search
    for search in searches(subject):
        blank = search.frame.iloc[:0].reindex(range(2))
        for rule in search.some_rules:
            with trying(f"{search.case}, applying {str(rule)!r} to rows with every value missing"):
                decide(rule, blank)


def includes_everyone(subject: Subject) -> None:
    """Treating everyone is among its rules, as it declares."""
    if not subject.declares("includes_everyone"):
        raise Skip("It does not declare includes_everyone.")
    for search in searches(subject):
        if not any(decide(rule, search.frame).all() for rule in search.rules):
            raise Fault(f"{search.case}, no rule treats everyone. Yield nonnocere.EVERYONE.")


def input_left_alone(subject: Subject) -> None:
    """Neither the problem nor a frame given to predict is changed."""
    for search in searches(subject):
        if search.changed:
            raise Fault(f"{search.case}, it changed problem.{search.changed[0]}. Work on a copy.")
        for rule in search.some_rules:
            frame = search.frame.copy()
            decide(rule, frame)
            if not frame.equals(search.frame):
                raise Fault(f"The rule {str(rule)!r} changed the frame given to predict.")


def deterministic(subject: Subject) -> None:
    """The same problem gives the same rules."""
    for search in searches(subject):
        again = propose(subject, copy_of(search.problem), search.case)
        mend = "Seed any randomness from problem.random_state, and keep no state."
        _require_same(search, attrs.evolve(search, rules=again), "when asked again", mend)


def column_order(subject: Subject) -> None:
    """The order of the columns changes neither the rules nor their decisions."""
    for search in searches(subject):
        for rule in search.some_rules:
            require_column_names(rules.predictor(rule), search.frame, f"The rule {str(rule)!r}")
        problem = copy_of(search.problem)
        problem = attrs.evolve(problem, covariates=problem.covariates.iloc[:, ::-1])
        moved = attrs.evolve(search, rules=propose(subject, problem, search.case))
        _require_same(search, moved, "with the columns reversed", "Visit columns sorted by name.")


def row_order(subject: Subject) -> None:
    """The order of the learning rows does not change the rules."""
    for search in searches(subject):
        order = subject.rng("row order").permutation(len(search.problem.terms))
        problem = copy_of(search.problem, order)
        moved = attrs.evolve(search, rules=propose(subject, problem, search.case))
        mend = "Take cuts from sorted values, and break ties by value rather than by position."
        _require_same(search, moved, "with the rows shuffled", mend)


def _require_same(search: Search, other: Search, change: str, mend: str) -> None:
    """Rules may come in any order, so compare the sets of their decisions."""
    with trying(f"{search.case}, {change}"):
        before, after = search.by_decisions, other.by_decisions
    for verb, these, those in (("gains", after, before), ("loses", before, after)):
        if odd := [rule for decisions, rule in these.items() if decisions not in those]:
            raise Fault(f"{search.case}, it {verb} the rule {str(odd[0])!r} {change}. {mend}")


def guarantee_holds(subject: Subject) -> str:
    """With this policy class, certificates are wrong at most α of the time."""
    searches(subject)
    return end_to_end.count_wrong(subject)


CHECKS: tuple[CheckFunction, ...] = (
    proposes_rules,
    every_kind_of_covariate,
    missing_values,
    includes_everyone,
    input_left_alone,
    deterministic,
    rules.rows_decided_alone,
    column_order,
    row_order,
    rules.readable_text,
    rules.declared_columns,
    rules.explained_steps,
    rules.exact_structure,
    rules.saved_form,
    guarantee_holds,
)
