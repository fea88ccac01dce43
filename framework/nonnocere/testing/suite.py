"""Choose a component's checks, run them, and gather the verdicts."""

import inspect
from collections.abc import Iterable, Iterator
from typing import Any, Protocol
from unittest import SkipTest

import attrs

from nonnocere.arguments import check_seed
from nonnocere.engine import Engine, default_engine
from nonnocere.errors import InputError, suggestion
from nonnocere.hooks import HOOKS
from nonnocere.registry import registry_of
from nonnocere.testing import (
    bounds,
    methods,
    monotone,
    nuisances,
    policies,
    sources,
    tightness,
    weights,
)
from nonnocere.testing.report import Check, Counterexample, Report
from nonnocere.testing.subject import CheckFunction, Fault, Skip, Subject, trying

CHECKS: dict[str, tuple[CheckFunction, ...]] = {
    "source": sources.CHECKS,
    "nuisance": nuisances.CHECKS,
    "weights": weights.CHECKS,
    "policy": policies.CHECKS,
    "bound": bounds.CHECKS,
    "method": methods.CHECKS,
}


@attrs.frozen(eq=False, repr=False)
class Case:
    """One check of one component, not yet run. Its text makes a good test id."""

    _subject: Subject
    _check: CheckFunction
    _optional: bool = False
    """The component was not asked for by name, so one that lacks options or data is skipped."""

    def run(self) -> Check:
        """Run the check and give its verdict."""
        subject, name = self._subject, self._check.__name__
        requirement = (inspect.getdoc(self._check) or "").partition("\n")[0]
        check = Check(name=name, requirement=requirement, verdict="passed")
        try:
            _require_component(subject, self._optional)
            with trying("During this check"):
                return attrs.evolve(check, detail=self._check(subject) or "")
        except Skip as skip:
            return attrs.evolve(check, verdict="skipped", detail=str(skip))
        except Fault as fault:
            found = Counterexample(
                description=str(fault),
                seed=subject.random_state,
                rerun=subject.rerun(name),
                observed=fault.observed,
                allowed=fault.allowed,
            )
            return attrs.evolve(check, verdict="failed", counterexample=found)

    def verify(self) -> None:
        """Run the check as a test: raise AssertionError if it fails, or SkipTest if it skips."""
        __tracebackhide__ = True
        check = self.run()
        if check.verdict == "skipped":
            raise SkipTest(check.detail)
        if check.verdict == "failed":
            raise AssertionError(f"{self}: {check.requirement}\n{check.counterexample}")

    def __repr__(self) -> str:
        return f"{self._subject.kind}-{self._subject.name}-{self._check.__name__}"


def cases(
    kind: str | None = None,
    *components: Any,
    thorough: bool = False,
    random_state: int = 0,
    engine: Engine | None = None,
) -> list[Case]:
    """Every check of these components, or of all that are registered, for a test runner.

    Example:
        @pytest.mark.parametrize("case", nc.testing.cases("bound", "mine"), ids=str)
        def test_my_bound(case):
            case.verify()
    """
    found = subjects(kind, components, thorough, random_state, engine)
    return [case for subject in found for case in cases_of(subject, None, not components)]


def subjects(
    kind: str | None,
    components: Iterable[Any],
    thorough: bool,
    random_state: int,
    engine: Engine | None,
) -> Iterator[Subject]:
    """The given components of a kind, or every registered one."""
    engine, given, seed = engine or default_engine(), list(components), check_seed(random_state)
    registry = registry_of(engine)
    for each in HOOKS if kind is None and not given else [str(kind)]:
        names = registry.entries(each)
        for choice in given or names:
            try:
                name, component = registry.resolve(each, choice)
            except Exception as error:
                if given:
                    raise
                name, component = choice, error  # one component must not hide all the others
            plain = type(choice).__repr__ is object.__repr__
            yield Subject(
                kind=each,
                name=name,
                component=component,
                engine=engine,
                thorough=thorough,
                random_state=seed,
                spelling=f"{type(choice).__name__}()" if plain else " ".join(repr(choice).split()),
            )


def cases_of(subject: Subject, only: str | None, optional: bool = False) -> list[Case]:
    """A subject's checks, or the one that is named."""
    checks = {check.__name__: check for check in CHECKS[subject.kind]}
    if only is not None and only not in checks:
        raise InputError(f"There is no {subject.kind} check {only!r}. {suggestion(only, checks)}")
    return [Case(subject, checks[name], optional) for name in ([only] if only else checks)]


def report(subject: Subject, checks: list[Check]) -> Report:
    """Gather the verdicts. A bound that passed all of its checks is also measured."""
    found = Report(kind=subject.kind, name=subject.name, checks=checks)
    if subject.kind != "bound" or not found.passed or len(checks) < len(CHECKS["bound"]):
        return found
    table = tightness.tightness(subject)
    notes = tightness.remarks(table) + monotone.remarks(subject)
    return attrs.evolve(found, tightness=table, notes=notes)


def _require_component(subject: Subject, optional: bool) -> None:
    error = subject.component
    if optional and subject.kind == "source" and not isinstance(error, Exception):
        study = sources.loaded(subject)
        error = study.__cause__ if isinstance(study, Fault) else None
        error = error if isinstance(error, InputError) else None
    if isinstance(error, InputError):
        raise Skip(str(error))
    if isinstance(error, Exception):
        raise Fault(f"It could not be built: {type(error).__name__}: {error}")


class _Checker(Protocol):
    def __call__(
        self,
        component: Any,
        /,
        *,
        thorough: bool = False,
        only: str | None = None,
        random_state: int = 0,
        engine: Engine | None = None,
    ) -> Report: ...


def _checker(kind: str, summary: str) -> _Checker:
    def check(
        component: Any,
        /,
        *,
        thorough: bool = False,
        only: str | None = None,
        random_state: int = 0,
        engine: Engine | None = None,
    ) -> Report:
        """{summary}

        Args:
            component: A registered name, or an instance.
            thorough: Try more and larger cases, to see smaller violations.
            only: The name of the one check to run.
            random_state: The seed. The same seed gives the same report.
            engine: Where names are looked up. Default: the engine of the module's functions.
        """
        (subject,) = subjects(kind, [component], thorough, random_state, engine)
        return report(subject, [case.run() for case in cases_of(subject, only)])

    check.__name__ = check.__qualname__ = f"check_{kind}"
    check.__doc__ = (check.__doc__ or "").format(summary=summary)
    return check


check_source = _checker("source", "Check a data source's contract, its seeding and its rows.")
check_nuisance = _checker("nuisance", "Check a nuisance, or a scikit-learn classifier as one.")
check_weights = _checker("weights", "Check that a weight scheme's interval holds the true weight.")
check_policy = _checker("policy", "Check a policy class, its rules, and the guarantee end to end.")
check_bound = _checker("bound", "Check that a bound keeps its promise, and measure its tightness.")
check_method = _checker(
    "method", "Check a method's chains and choice, and the guarantee end to end."
)
