"""The report as headless Chromium lays it out and prints it."""

import html
import json
import os
import re
import shutil
import subprocess

import attrs
import pytest

import sample_results as samples
from markup import report
from nonnocere.results.wording import rule_text

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")

WIDTHS = (380, 1100)
# The report runs no script, so a page around it does the measuring.
MEASURE = """<pre id="found"></pre><script>
onload = () => found.textContent = JSON.stringify(Object.fromEntries(
  [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, root = page.documentElement;
    const boxes = query => [...page.querySelectorAll(query)].map(e => e.getBoundingClientRect());
    return [frame.title, {
      text: page.body.innerText,
      overflow: root.scrollWidth - root.clientWidth,
      bold: [...page.querySelectorAll("b")].map(element => element.textContent),
      bars: boxes("#overlap rect").map(box => box.width * box.height),
      fill: [...page.querySelectorAll(".treat")].map(e => getComputedStyle(e).backgroundColor),
    }];
  })));
</script>"""


def chromium(page, *flags):
    quiet = "gpu quic background-networking component-update sync"
    command = [CHROMIUM, "--headless", "--no-first-run", *(f"--disable-{x}" for x in quiet.split())]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={page.parent / 'user'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    run = subprocess.run(
        [*command, *flags, page.as_uri()], capture_output=True, check=True, timeout=120
    )
    return run.stdout.decode()


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    results = {kind: samples.result(kind) for kind in samples.KINDS}
    results |= {k: attrs.evolve(results["typed"], policy=v) for k, v in samples.AWKWARD.items()}
    pages = {name: report(result, folder).source for name, result in results.items()}
    pages["too wide"] = pages["typed"].replace("<h1>", '<h1 style="width: 2000px">')
    frames = "".join(
        f'<iframe title="{name} {width}" width="{width}" srcdoc="{html.escape(page)}"></iframe>'
        for name, page in pages.items()
        for width in WIDTHS
    )
    (folder / "all.html").write_text(f'<meta charset="utf-8">{frames}{MEASURE}', "utf-8")
    dom = chromium(folder / "all.html", "--dump-dom")
    return json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dom, re.S)[1]))


def test_no_page_is_wider_than_a_phone_or_a_desktop(rendered):
    too_wide = {name for name, page in rendered.items() if page["overflow"] > 0}
    assert too_wide == {f"too wide {width}" for width in WIDTHS}


@pytest.mark.parametrize("kind", samples.KINDS)
def test_the_claim_and_the_charts_are_visible(kind, rendered):
    page = rendered[f"{kind} 1100"]
    assert samples.result(kind).certificate.claim in page["text"]
    assert min(page["bars"], default=1) > 0
    assert page["bars"] or "Propensity" not in page["text"]
    assert "rgba(0, 0, 0, 0)" not in page["fill"]


def test_users_text_is_shown_as_typed(rendered):
    page = rendered["typed 1100"]
    assert rule_text(samples.result("typed")) in page["text"]
    assert samples.COLUMN in page["text"]
    assert samples.LEVEL in page["text"]
    assert "dose" not in page["bold"]


def test_it_prints_on_a_few_sheets_of_a4(tmp_path):
    report(samples.with_tests([0.1] * 200, untested=100, chosen=150), tmp_path)
    chromium(tmp_path / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    sheets = re.findall(rb"/MediaBox \[0 0 (\S+) (\S+)\]", (tmp_path / "report.pdf").read_bytes())
    assert 2 <= len(sheets) <= 5
    assert all(list(map(float, sheet)) == pytest.approx([595, 842], abs=1) for sheet in sheets)
