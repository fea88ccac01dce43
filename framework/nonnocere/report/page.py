"""Fill the templates from a result's own fields, so that a loaded result gives the same page."""

import functools
import math
import os
from typing import Any

import jinja2

from nonnocere.errors import InputError
from nonnocere.registry import Registry
from nonnocere.report import baseline, charts, wording
from nonnocere.report.repeat import python_call
from nonnocere.results import outline, splits, text
from nonnocere.results.diagram import diagram_of, rows_at
from nonnocere.results.outline import Candidate
from nonnocere.results.result import Result
from nonnocere.results.units import Units
from nonnocere.results.wording import slot_name
from nonnocere.tables.writing import PathLike, check_output, write_atomic

_LISTED = 6


def write_page(result: Result, path: PathLike, registry: Registry) -> None:
    """Write the report."""
    write_html(path, page(result, registry))


def write_html(path: PathLike, html: str) -> None:
    """Write a page atomically. A result does not know its inputs, so only HTML is replaced."""
    target = check_output(path)
    if target.suffix.lower() not in (".html", ".htm") and os.path.exists(target):
        raise InputError(f"{path} exists, and may be an input. Give a name that ends in .html.")
    write_atomic(path, html)


def page(result: Result, registry: Registry) -> str:
    """The whole report, as one HTML document that needs no other file."""
    certificate, candidates = result.certificate, outline.candidates_of(result)
    estimate = candidates[0].risk if candidates else math.nan
    units = Units.of_tau(certificate)
    return template("page.html").render(
        _shared(result),
        units=units,
        loss_units=Units.of_loss(certificate),
        further=wording.further_settings(result),
        settings=wording.settings(result),
        limits=wording.limits(result),
        outcome=wording.outcome(result),
        risk_name=outline.risk_name(result),
        steps=result.diagnostics["steps"],
        baseline=baseline.baseline_of(result),
        needs=baseline.needs(result),
        harms=_harms(result),
        nearest=text.nearest_sentence(result),
        division=text.division(result),
        stability=_stability(result),
        favours=text.favours(result),
        overlap=charts.overlap(result.diagnostics["overlap"]),
        candidates=candidates,
        listed=_listed(candidates),
        sequence=charts.sequence(candidates, certificate.tau, units),
        gauges=charts.audit(result, estimate) if result.risk_bound is not None else None,
        repeat=result.command or python_call(certificate, registry.entries),
    )


def fragment(result: Result) -> str:
    """A summary for a notebook. Its styles are inline and take their colours from the theme."""
    return template("notebook.html").render(_shared(result))


def _shared(result: Result) -> dict[str, Any]:
    verdict = outline.verdict_of(result)
    return {
        "result": result,
        "certificate": result.certificate,
        "verdict": verdict.name.lower(),
        "headline": outline.headline(result),
        "audit": result.risk_bound is not None,
        "diagram": diagram_of(result),
        "estimates": text.estimates(result) if result.certified else [],
        "findings": text.audit_findings(result),
        "remarks": text.remarks(result),
        "warnings": [check.text for check in result.checks if check.status == "warning"],
        "check_lines": text.check_lines(result.checks),
    }


def _harms(result: Result) -> list[tuple[int, int]]:
    """Harms in each arm at each step. The key is optional, so a saved file's is checked here."""
    match result.diagnostics.get("harms"):
        case {"treated": [*treated], "controls": [*controls]}:
            whole = len(treated) == len(controls) == len(result.diagnostics["steps"])
            if whole and all(isinstance(count, int) for count in treated + controls):
                return list(zip(treated, controls, strict=True))
    return []


def _stability(result: Result) -> dict[str, Any] | None:
    if (summary := result.diagnostics.get("stability")) is None:
        return None
    tables = splits.tables(summary)
    return {
        "repeats": summary["repeats"],
        "findings": splits.findings(summary),
        "caution": splits.CAUTION,
        "tables": tables,
        "chart": tables and charts.votes(summary["treat"], summary["do_not_treat"]),
    }


def _listed(candidates: list[Candidate]) -> list[Candidate]:
    """The tested rules to print: all of a few, or else the first, the chosen and the last two."""
    done = [c for c in candidates if c.verdict != "not tested"]
    if len(done) <= _LISTED:
        return done
    return [c for c in done if c.chosen or c.number <= 1 or c.number >= done[-1].number - 1]


def _figure(value: float | None, form: str = ",.0f") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return format(value, form).replace("-", "−")


def _mean(value: float | None) -> str:
    return _figure(value, ",.0f" if value is not None and abs(value) >= 1000 else ".4g")


def _finalize(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.5g}"
    return outline.visible(value) if type(value) is str else value  # markup is a subclass


@functools.cache
def template(name: str) -> jinja2.Template:
    """A template of this package, which escapes all text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nonnocere.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_finalize,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": _figure,
        "mean": _mean,
        "slot": slot_name,
        "share": functools.partial(_figure, form=".1%"),
        "setting": text.percent,
        "whole_percent": outline.whole_percent,
        "rows_at": rows_at,
    }
    return environment.get_template(name)
