"""What a release offered keeps working, and nothing becomes public by accident."""

from pathlib import Path

import pytest

from public_surface import surface

LINES = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8").splitlines()
LISTED = {name: words.split() for name, words in (line.split(":") for line in LINES)}


def accepts(now, before):
    """Whether every call that fitted the arguments `before` fits those `now`."""

    def positional(words):
        return [word.rstrip("=") for word in words[: [*words, "*"].index("*")]]

    return (
        positional(now)[: len(positional(before))] == positional(before)
        and all(word in now or f"{word}=" in now for word in before if word != "*")
        and all(word in before for word in now if word != "*" and not word.endswith("="))
    )


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("study tau= * seed=", True),
        ("study tau= alpha= * seed= jobs=", True),
        ("study= tau= seed=", True),
        ("study alpha= tau= * seed=", False),
        ("study tau * seed=", False),
        ("study tau= * random_state=", False),
        ("study tau= * seed= jobs", False),
        ("study * tau= seed=", False),
    ],
)
def test_a_change_of_arguments_is_judged_by_the_calls_that_it_breaks(now, fits):
    assert accepts(now.split(), ["study", "tau=", "*", "seed="]) == fits


def test_every_listed_call_still_works():
    now = surface()
    assert not [name for name in LISTED if name not in now or not accepts(now[name], LISTED[name])]


def test_everything_public_is_listed():
    assert surface() == LISTED, "If it is meant, list it as tests/support/public_surface.py says."
