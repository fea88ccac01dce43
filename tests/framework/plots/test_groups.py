import numpy as np
import pytest

import nonnocere as nc
from nonnocere.plots import canvas
from small_worlds import Only, trial, trial_frame

pytest.importorskip("matplotlib")


@pytest.mark.parametrize(("simultaneous", "title"), [(True, "at once"), (False, "per group only")])
def test_each_group_shows_its_risk_and_its_verdict_in_words(simultaneous, title):
    frame = trial_frame(600, 0, lambda x: np.where(x < 0.5, 0.1, 0.6))
    frame["pay"] = np.select([frame["x"] < 0.5, frame["x"] < 0.99], [r"$\a$", "b"], "c" * 90)
    found = nc.certify_subgroups(trial(frame), "pay", 0.3, policy=Only(), simultaneous=simultaneous)
    ax = found.plot(canvas.figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert [bar.get_width() for bar in ax.patches] == [found.table["risk_estimate"][0], 0, 0]
    assert [text.get_text() for text in ax.texts] == ["treats 100%", "not certified", "not tested"]
    names = [label.get_text().split("\n")[0] for label in ax.get_yticklabels()]
    assert names[:2] == [r"pay = $\a$", "pay = b"]
    assert len(names[2]) == 40
    assert list(ax.lines[0].get_xdata()) == [0.3, 0.3]
    assert ax.get_title("left").endswith(title)
