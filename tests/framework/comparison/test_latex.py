"""A comparison's table for a paper."""

import shutil
import subprocess

import pytest

import nonnocere as nc
from clinic import run

AWKWARD = {
    "my_bound.py:Mine & 5% #1": r"my\_bound.py:Mine \& 5\% \#1",
    r"[a] \input{x} $^~": r"{[}a] \textbackslash{}input\{x\} \$\textasciicircum{}\textasciitilde{}",
    "*Γ ≤ 2, λ<1 --fast\n\nMalmö": r"{*}$\Gamma$ $\le$ 2, $\lambda$\textless{}1 -{}-fast  Malmö",
}


@pytest.fixture(scope="module")
def comparison():
    def refusing(study, case, seed):
        raise nc.InputError("No.\r\\stop")

    learners = [{}, lambda study, case, seed: nc.EVERYONE, refusing]
    case = nc.Case(nc.load_study("synthetic", n=600), tau=0.2, name="50% of {them}")
    return nc.compare(dict(zip(AWKWARD, learners, strict=True)), case, repeats=4, n_jobs=1)


def test_each_row_has_its_label_as_text_and_its_figures(comparison):
    lines = comparison.to_latex().splitlines()
    start = lines.index(r"\multicolumn{6}{l}{\textit{50\% of \{them\}}} \\") + 1
    rows = [line.removesuffix(r" \\").split(" & ") for line in lines[start : start + 3]]
    first = comparison.table.iloc[0]
    assert [row[0] for row in rows] == list(AWKWARD.values())
    assert rows[0][1:3] == [f"${first.benefit:.3f}$ (${first.benefit_se:.3f}$)", ""]
    assert rows[1][3:5] == ["$100$", r"$100.0$ ($39.8$--$100.0$)\rlap{$^\dagger$}"]
    assert rows[2][2].startswith(f"${-first.benefit:.3f}$")
    assert [line[0] for line in lines if r"\stop" in line] == ["%"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_it_compiles(comparison, tmp_path):
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{start}\n{comparison.to_latex()}\\end{{document}}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout


def test_the_command_writes_it_and_one_repeat_has_no_standard_error(tmp_path):
    flags = ("--cases", "small-300-all-safe", "--repeats", 1, "--jobs", 1, "--bound", "betting")
    assert run("compare", *flags, "--latex", tmp_path / "t.tex").exit_code == 0
    (row,) = (
        line
        for line in (tmp_path / "t.tex").read_text("utf-8").splitlines()
        if line.startswith("betting")
    )
    assert "$ (--) & " in row
