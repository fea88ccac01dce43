"""The engine: a set of plugins, and the jobs that pick components from it by name."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar, Unpack, cast

import attrs

from nonnocere.arguments import check_levels, check_study
from nonnocere.assembly.asking import given_rule
from nonnocere.assembly.audit import audit_result
from nonnocere.assembly.audited_rows import study_from
from nonnocere.assembly.result import assemble
from nonnocere.contracts.components import Rule
from nonnocere.data.frames import Frame
from nonnocere.errors import InputError, PluginError
from nonnocere.guarantee.analysis import Analysis
from nonnocere.registry import Registry, default_registry
from nonnocere.results.diagram import with_audited_chart
from nonnocere.results.result import Result
from nonnocere.results.saved_roles import with_saved_limits
from nonnocere.settings import Settings, TestSettings, set_up, takes
from nonnocere.study.study import Source, Study

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Engine:
    """The installed plugins and any registered on this engine, apart from every other engine."""

    def __init__(self) -> None:
        self._registry = Registry()

    def register(self, plugin: object) -> None:
        """Add the components of a plugin: a module or an object with `hookimpl` hooks."""
        self._registry.register(plugin)

    def available(self, kind: str) -> list[str]:
        """The names of one kind: "source", "nuisance", "weights", "policy", "bound" or "method"."""
        return list(self._registry.entries(kind))

    def create(self, kind: str, name: str, /, **options: Any) -> Any:
        """Build a component from its name and options."""
        return self._registry.create(kind, name, **options)

    def load_study(self, source: str | Source, /, **options: Any) -> Study:
        """Load a study from a source's name and options, or from a source."""
        if isinstance(source, str):
            source = self.create("source", source, **options)
        elif options:
            raise InputError("Options go with a source's name. Build this source with them.")
        name, built = self._registry.resolve("source", source)
        study = built.load()
        if not isinstance(study, Study):
            raise PluginError(f"The source {name!r} gave a {type(study).__name__}, not a Study.")
        return study

    @takes(Settings)
    def certify(
        self,
        study: Study,
        tau: float | None = None,
        alpha: float = 0.1,
        gamma: float = 1.0,
        **settings: Unpack[Settings],
    ) -> Result:
        """Learn a rule for whom to treat, and certify its treatment risk.

        Args:
            study: The data, from `Study.from_frame` or `load_study`.
            tau: The highest acceptable risk of the bad outcome among treated patients, or the
                worst acceptable mean of a numeric one. None if only other claims are made.
            alpha: The chance, at most, that the certificate is wrong.
            gamma: The factor by which hidden bias may change the odds of treatment or of
                selection. 1 means no hidden bias.
        """
        levels = check_levels(tau, alpha, gamma, study)
        analysis = Analysis(study, set_up(self._registry, study, **settings), levels[2:])
        (planned,) = analysis.plan([levels])
        result = assemble(analysis, analysis.test(planned, nearest=True))
        nearest = result.nearest and attrs.evolve(result.nearest, engine=self)
        return attrs.evolve(result, nearest=nearest, engine=self)

    @takes(TestSettings)
    def audit(
        self,
        study: Study | Frame,
        rule: Rule | Result | str | os.PathLike[str],
        tau: float | None = None,
        alpha: float = 0.1,
        gamma: float = 1.0,
        **settings: Unpack[TestSettings],
    ) -> Result:
        """Certify a rule that was fixed without this study.

        Only the rows that a nuisance model or a cap needs are held back. The result also has
        `breakdown_gamma` and `risk_bound`. Arguments not listed here are those of `certify`.

        Args:
            study: A study, or a frame whose columns have the roles that the result kept. It may
                hold treated rows alone.
            rule: A rule, a result, "everyone", or the path of a saved result.
            tau: Default: the result's, as are the further limits and the costs.
        """
        given = given_rule(rule, self._registry)
        if isinstance(given, Result):
            tau = given.certificate.tau if tau is None else tau
            study = study if isinstance(study, Study) else study_from(study, given)
            has_controls = not study.treatment.all()
            settings = cast(
                TestSettings, with_saved_limits(given.certificate, settings, has_controls)
            )
        check_study(study, needs_controls=False)
        assert isinstance(study, Study)
        levels = check_levels(tau, alpha, gamma, study)
        if study.treatment.all() and not settings.get("weights"):
            settings["weights"] = "trial"  # Γ is then about who came to be treated.
        setup = set_up(self._registry, study, False, **settings)
        result = with_audited_chart(audit_result(study, setup, given, *levels), given)
        return attrs.evolve(result, engine=self)

    def load_result(self, path: str | os.PathLike[str]) -> Result:
        """Read a result that `Result.save` wrote. No code from the file is run."""
        from nonnocere.results.saving import load_result

        return load_result(path, self._registry)


def default_engine() -> Engine:
    """The engine behind the module's functions."""
    engine = Engine.__new__(Engine)
    engine._registry = default_registry()
    return engine


def _on_default(method: Callable[Concatenate[Engine, _P], _T]) -> Callable[_P, _T]:
    """Turn a method into a function of the default engine, with the same signature and docs."""

    @functools.wraps(method)
    def function(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        return method(default_engine(), *args, **kwargs)

    signature = inspect.signature(method)
    rest = list(signature.parameters.values())[1:]
    function.__signature__ = signature.replace(parameters=rest)  # type: ignore[attr-defined]
    function.__qualname__ = method.__name__
    return function


register = _on_default(Engine.register)
available = _on_default(Engine.available)
create = _on_default(Engine.create)
load_study = _on_default(Engine.load_study)
certify = _on_default(Engine.certify)
audit = _on_default(Engine.audit)
load_result = _on_default(Engine.load_result)
