"""Find the file of a published study, which is not shipped with the package."""

import os
from pathlib import Path

import nonnocere as nc


def locate(path: Path | None, names: tuple[str, ...], origin: str) -> Path:
    """Return the given path, or else the first of `names` in the folder NONNOCERE_DATA."""
    if path is not None:
        return path
    folder = os.environ.get("NONNOCERE_DATA")
    for name in names if folder else ():
        if (found := Path(folder or "", name).expanduser()).is_file():
            return found
    looked = f"{folder} (NONNOCERE_DATA) has no {names[0]}" if folder else "No file was given"
    raise nc.InputError(
        f"{looked}. Download {origin}. Then give its path, or save it as {names[0]} in a folder "
        "and name that folder in the environment variable NONNOCERE_DATA."
    )
