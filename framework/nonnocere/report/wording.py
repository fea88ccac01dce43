"""The report's own sentences: what the settings mean, and what a result does not promise."""

from nonnocere.results.outline import Verdict, verdict_of
from nonnocere.results.result import Result
from nonnocere.results.text import percent


def outcome(result: Result) -> str:
    """The outcome that the tolerance limits."""
    return "harm" if "harm" in result.certificate.labels else "bad outcome"


def settings(result: Result) -> list[tuple[str, str, str]]:
    """The name, value and meaning of τ, α and Γ."""
    certificate = result.certificate
    share = f"share of treated patients who may have the {outcome(result)}"
    if certificate.guarantee == "average":
        tau = f"The {share}, on average over repeated studies."
        alpha = "A setting of the bound. It does not limit the chance of breaking the tolerance."
    else:
        tau = f"The largest {share}."
        limit = "approximately" if certificate.guarantee == "approximate" else "at most"
        alpha = f"The chance, {limit}, of certifying a rule that breaks the tolerance."
    gamma = "The strength of hidden bias allowed for, as the assumptions define it. 1 means none."
    return [
        ("Tolerance τ", percent(certificate.tau), tau),
        ("Level α", percent(certificate.alpha), alpha),
        ("Hidden bias Γ", f"{certificate.gamma:.10g}", gamma),
    ]


def limits(result: Result) -> list[tuple[str, str]]:
    """What a reader might take from the result, and why they should not."""
    certificate, verdict = result.certificate, verdict_of(result)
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
            "The claim is about the risk among the treated alone. They might do as well, or "
            "better, without treatment.",
        ),
        (
            "Any one patient's risk.",
            "It is about the treated as a whole. Some groups among them may be above τ.",
        ),
        ("Anything for the untreated.", "Their risk is not limited."),
        (
            "That the assumptions are true.",
            "The data cannot show how strong hidden bias is, so Γ is a judgement.",
        ),
    ]
    if certificate.min_benefit is not None:
        lines[0] = (
            "A benefit for everyone treated.",
            "The fall in risk is that of all patients together.",
        )
    if verdict is Verdict.AVERAGE:
        why = "Good and bad studies average out, and this may be one of the bad ones."
        lines.insert(0, (f"That this rule's risk is within {percent(certificate.tau)}.", why))
    if "harm" in certificate.labels:
        loss = certificate.labels.get("loss", "the other outcome")
        lines.insert(
            0,
            (
                "A limit on the bad outcome.",
                f"τ applies to the harm, and not to the bad outcome ({loss}).",
            ),
        )
    return lines
