"""Read HTML as a browser's parser would, for the tests of the report."""

import html
import re
from html.parser import HTMLParser


class Markup(HTMLParser):
    """The tags of a document, and the words that a reader sees."""

    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self._words = source, [], []
        self.feed(source)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._words.append("" if tag == "b" else " ")

    def handle_data(self, data):
        if self.cdata_elem != "style":
            self._words.append(data)

    def says(self, words):
        return " ".join(str(words).split()) in self.text

    def having(self, tag, name):
        """The attributes of each such tag of this class."""
        return [found for kind, found in self.tags if (kind, found.get("class")) == (tag, name)]

    @property
    def repeat(self):
        return html.unescape(re.search(r'<pre id="repeat">(.*?)</pre>', self.source, re.S)[1])


def report(result, folder):
    result.report(folder / "report.html")
    return Markup((folder / "report.html").read_text("utf-8"))
