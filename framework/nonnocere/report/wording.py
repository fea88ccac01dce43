"""The report's own sentences: what the settings mean, and what a result does not promise."""

from nonnocere.results.outline import Verdict, verdict_of
from nonnocere.results.result import Result
from nonnocere.results.text import percent
from nonnocere.results.units import Units, is_loss


def outcome(result: Result) -> str:
    """The outcome that the tolerance limits."""
    return "harm" if "harm" in result.certificate.labels else "bad outcome"


def settings(result: Result) -> list[tuple[str, str, str]]:
    """The name, value and meaning of τ, α and Γ."""
    certificate, units = result.certificate, Units.of_tau(result.certificate)
    share = f"share of treated patients who may have the {outcome(result)}"
    if units.numeric:
        share = "acceptable mean outcome among treated patients"
    if certificate.guarantee == "average":
        tau = f"The {share}, on average over repeated studies."
        alpha = "A setting of the bound. It does not limit the chance of breaking the tolerance."
    else:
        tau = f"The {'lowest' if units.rises else 'largest'} {share}."
        limit = "approximately" if certificate.guarantee == "approximate" else "at most"
        broken = "any of the limits" if further_settings(result) else "the tolerance"
        broken = "its claim" if certificate.tau is None else broken
        alpha = f"The chance, {limit}, of certifying a rule that breaks {broken}."
    if certificate.tau is None:
        tau = f"The {units.noun} among treated patients has no tolerance of its own."
    gamma = "The strength of hidden bias allowed for, as the assumptions define it. 1 means none."
    return [
        ("Tolerance τ", "None" if certificate.tau is None else units.setting(certificate.tau), tau),
        ("Level α", percent(certificate.alpha), alpha),
        ("Hidden bias Γ", f"{certificate.gamma:.10g}", gamma),
    ]


def further_settings(result: Result) -> list[tuple[str, str]]:
    """Each further limit that was asked for, and its value."""
    certificate, lines = result.certificate, []
    whom = "those given each treatment" if certificate.each_arm else "the treated"
    for name, limit in certificate.limits.items():
        units = Units.of_column(certificate, name)
        lines.append((f"Limit on {name}", f"{units.at_worst} {units.setting(limit)} among {whom}"))
    for name, limit in certificate.excess_limits.items():
        units = Units.of_column(certificate, name)
        size = units.setting(abs(limit)).replace("%", " points")
        gap = f"at least {size} better" if limit < 0 else f"at most {size} worse"
        lines.append((f"Excess of {name}", f"{gap} than as controls, among {whom}"))
    if certificate.max_cost is not None:
        each = ", ".join(
            f"{arm}: {cost if isinstance(cost, str) else format(cost, ',.10g')}"
            for arm, cost in certificate.costs.items()
        )
        lines.append(("Mean cost", f"at most {certificate.max_cost:,.10g} for a patient ({each})"))
    return lines


def limits(result: Result) -> list[tuple[str, str]]:
    """What a reader might take from the result, and why they should not."""
    certificate, verdict = result.certificate, verdict_of(result)
    units = Units.of_tau(certificate)
    beyond = "beyond a limit" if certificate.tau is None or units.rises else "above τ"
    if verdict in (Verdict.NOTHING, Verdict.AUDIT_FAILED):
        return [
            (
                "That treatment is unsafe or useless.",
                "A good rule can fail for lack of rows, and not every possible rule was tried.",
            ),
            (
                "That patients are safe without treatment.",
                "Treating nobody is the fallback because it puts nobody at risk from treatment. "
                "It is not advice to withdraw usual care.",
            ),
        ]
    lines = [
        (
            "A benefit.",
            f"The claim is about the {units.noun} among the treated alone. They might do as well, "
            "or better, without treatment.",
        ),
        (
            f"Any one patient's {'outcome' if units.numeric else 'risk'}.",
            f"It is about the treated as a whole. Some groups among them may be {beyond}.",
        ),
        ("Anything for the untreated.", f"Their {units.noun} is not limited."),
        (
            "That the assumptions are true.",
            "The data cannot show how strong hidden bias is, so Γ is a judgement.",
        ),
    ]
    if further_settings(result) or certificate.tau is None:
        lines[0] = ("A benefit.", "The treated might do as well, or better, without treatment.")
    helps = any(m <= 0 and is_loss(certificate, n) for n, m in certificate.excess_limits.items())
    if helps:
        lines[0] = ("A benefit for everyone treated.", "The claim is about the treated together.")
    if certificate.min_benefit is not None:
        gain = "fall in risk" if certificate.loss_range is None else "improvement"
        lines[0] = (
            "A benefit for everyone treated.",
            f"The {gain} is that of all patients together.",
        )
    if certificate.arms and not certificate.each_arm:
        why = "Its limits are for all the treated together, and one treatment may be beyond them."
        lines.insert(2, ("A limit for each treatment.", why))
    if certificate.arms:
        why = "The choice among the treatments is an estimate, and was not tested."
        lines.insert(1, ("That each patient gets the best treatment.", why))
    if verdict is Verdict.AVERAGE and certificate.tau is not None:
        why = "Good and bad studies average out, and this may be one of the bad ones."
        lines.insert(
            0, (f"That this rule's {units.noun} is within {units.setting(certificate.tau)}.", why)
        )
    if "harm" in certificate.labels and certificate.tau is not None:
        loss = certificate.labels.get("loss", "the other outcome")
        lines.insert(
            0,
            (
                "A limit on the bad outcome.",
                f"τ applies to the harm, and not to the bad outcome ({loss}).",
            ),
        )
    return lines
