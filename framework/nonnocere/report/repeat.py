"""The Python that repeats a run, written from its certificate."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from nonnocere.results.certificate import Certificate
from nonnocere.results.saved_roles import named_baseline

Available = Callable[[str], Collection[str]]


def python_call(certificate: Certificate, available: Available) -> str:
    """Code that gives the result again. `available` lists the registered names of a kind."""
    audit = certificate.components.get("method") == "audit"
    needs = ["study: the Study that was analysed"] + ["rule: the rule that was audited"] * audit
    settings = [f"{name}={getattr(certificate, name)!r}" for name in ("tau", "alpha", "gamma")]
    by = [repr(certificate.words["group"])] if "group" in certificate.words else []
    arguments = [", ".join(["study", *["rule"] * audit, *by, *settings])]
    call = f"result = nc.{'audit' if audit else 'certify'}("
    if by:
        call = "groups = nc.certify_subgroups(  # this result is among groups.results"
        needs.append("grouping: a dict of any cuts, simultaneous and min_rows that were given")
        arguments.append("**grouping")
    for kind in ("weights", "nuisance", "policy", "bound", "method"):
        slot = _nuisance_slot(certificate) if kind == "nuisance" else kind
        if slot not in certificate.components or (kind == "method" and audit):
            continue
        name, options = certificate.components[slot], certificate.options.get(slot, {})
        if kind == "method" and name in ("paper", "tight"):
            value = f"nc.{name.capitalize()}({', '.join(_keywords(options))})"
        elif name in available(kind):
            parts = [repr(kind), repr(name), *_keywords(options)]
            value = f"nc.create({', '.join(parts)})" if options else repr(name)
        else:
            value = kind
            needs.append(f"{kind}: your own {name!r}" + f", with {options!r}" * bool(options))
        arguments.append(f"{kind}={value}")
    asked: dict[str, object] = {
        "min_benefit": certificate.min_benefit,
        "max_share": certificate.max_share,
        "limits": certificate.limits or None,
        "excess_limits": certificate.excess_limits or None,
        "each_arm": certificate.each_arm or None,
        "costs": certificate.costs or None,
        "max_cost": certificate.max_cost,
    }
    asked |= {f"{role}_name": text for role, text in certificate.words.items() if role != "group"}
    asked["labels"] = certificate.column_labels or None
    arguments += [f"{name}={value!r}" for name, value in asked.items() if value is not None]
    if (outside := certificate.learned_from) is not None:
        arguments.append(
            f"learn_from={outside['file']!r}" if "file" in outside else "learn_from=outside"
        )
        needs += ["outside: the other patients that were learned from"] * ("file" not in outside)
    if certificate.arms and (named := named_baseline(certificate)) is not None:
        arguments.append(f"baseline={named!r}")
    elif certificate.baseline is not None:
        arguments.append("baseline=baseline")
        needs.append(f"baseline: the rule {certificate.baseline!r}")
    return "\n".join(
        [
            "import nonnocere as nc",
            "",
            *(f"# {need}" for need in needs),
            call,
            *(f"    {argument}," for argument in arguments),
            f"    random_state={certificate.random_state!r},",
            ")",
        ]
    )


def _nuisance_slot(certificate: Certificate) -> str | None:
    """One argument fills two slots. This is the slot that shows it, or None if it was left out."""
    propensity, selection = map(certificate.components.get, ("nuisance", "selection"))
    if certificate.components.get("recording", "flexible") != "flexible":
        return "recording"
    if selection in (None, propensity) or not certificate.sizes["population"]:
        return "nuisance"
    # A trial's propensity is kept whatever the argument, which then models selection alone.
    randomized = any(line.startswith("Treatment was random") for line in certificate.assumptions)
    return "selection" if randomized else None


def _keywords(options: Mapping[str, Any]) -> list[str]:
    if all(name.isidentifier() for name in options):
        return [f"{name}={value!r}" for name, value in options.items()]
    return [f"**{dict(options)!r}"]
