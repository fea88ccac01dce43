"""The MkDocs hook that makes the README the site's first page."""

from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

README = Path(__file__).parents[2] / "README.md"


def on_files(files: Any, config: Any) -> Any:
    text = README.read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=text))
    return files
