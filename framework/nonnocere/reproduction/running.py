"""Run the paper's experiments, and keep each one's table and figure as soon as it is done."""

import os
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import attrs
import pandas as pd

from nonnocere.analyses.workers import INTERRUPTED
from nonnocere.arguments import check_count, check_jobs, check_seed
from nonnocere.engine import Engine, default_engine
from nonnocere.errors import InputError, each_warning_once, import_extra, suggestion
from nonnocere.plots import canvas
from nonnocere.reproduction.experiments import EXPERIMENTS, Conditions
from nonnocere.study.study import Study
from nonnocere.tables.writing import PathLike, check_output, write_csv

_PUBLISHED = {
    "star": (
        ("star_students.csv", "STAR_Students.sav", "STAR_Students.tab"),
        "STAR_Students from the Harvard Dataverse, doi:10.7910/DVN/SIWH9F",
    ),
    "ist": (
        ("ist.csv", "IST_corrected.csv"),
        "the IST database, version 2, from the University of Edinburgh, doi:10.7488/ds/104",
    ),
}
"""The names that each real study's file may have, and where it comes from."""


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Reproduction:
    """The experiments that ran, each saved in `output` as NAME.csv and NAME.png."""

    output: Path
    """The folder that was written."""
    tables: dict[str, pd.DataFrame]
    """Each experiment's results."""
    seconds: dict[str, float]
    """Each experiment's wall time."""
    skipped: dict[str, str]
    """Why each other experiment did not run, and where to get its data."""

    def __str__(self) -> str:
        lines = [
            f"Wrote {len(self.tables)} of {len(self.tables) + len(self.skipped)} experiments to "
            f"{self.output} in {sum(self.seconds.values()):.0f} s."
        ]
        for why in dict.fromkeys(self.skipped.values()):
            names = (name for name, reason in self.skipped.items() if reason == why)
            lines.append(f"Skipped {', '.join(names)}. {why}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Reproduction: {len(self.tables)} run, {len(self.skipped)} skipped>"


def reproduce(
    experiments: str | Iterable[str] | None = None,
    *,
    output: PathLike,
    repeats: int | None = None,
    data: PathLike | None = None,
    random_state: int = 0,
    n_jobs: int | None = None,
    on_finish: Callable[[str, float], object] | None = None,
    engine: Engine | None = None,
) -> Reproduction:
    """Run the experiments of Ek and Zachariah, with `paper` beside `tight`.

    Args:
        experiments: One name or several. Default: all, skipping those whose data is missing.
        output: The folder for a CSV and a PNG of each. It is made if need be.
        repeats: Default: the paper's 1,000 synthetic studies and 100 splits of a real one.
        data: The folder with the STAR and IST files. Default: the variable NONNOCERE_DATA.
        random_state: The seed.
        n_jobs: The number of processes, as in joblib.
        on_finish: Called with each experiment's name and seconds, once its files are written.
        engine: Where names are looked up. Default: the engine of the module's functions.
    """
    given = Conditions(
        repeats=None if repeats is None else check_count("repeats", repeats),
        random_state=check_seed(random_state),
        n_jobs=check_jobs(n_jobs),
        engine=engine or default_engine(),
    )
    names, files = _names(experiments), _published_files(data)
    import_extra("matplotlib", "plot", "Drawing the experiments")
    skipped = {
        name: _how_to_get(source)
        for name in names
        if (source := EXPERIMENTS[name].data) in _PUBLISHED and source not in files
    }
    if skipped and experiments is not None:
        raise InputError("Cannot run {!r}. {}".format(*next(iter(skipped.items()))))
    names = [name for name in names if name not in skipped]
    folder = _folder(output)
    for name in names:
        for ending in ("csv", "png"):
            check_output(folder / f"{name}.{ending}", files.values())
    needed = dict.fromkeys(EXPERIMENTS[name].data for name in names)
    tables, seconds = {}, {}
    with each_warning_once():
        warnings.filterwarnings("ignore", INTERRUPTED)  # no unfinished table is kept here
        studies = {source: _load(source, files, given) for source in needed}
        for name in names:
            start, experiment = time.perf_counter(), EXPERIMENTS[name]
            tables[name], figure = experiment.run(studies[experiment.data], given)
            # The table goes last, so that having it means that the experiment is whole.
            canvas.save(figure, folder / f"{name}.png", dpi=100)
            write_csv(tables[name], folder / f"{name}.csv")
            seconds[name] = time.perf_counter() - start
            if on_finish is not None:
                on_finish(name, seconds[name])
    return Reproduction(output=folder, tables=tables, seconds=seconds, skipped=skipped)


def _names(experiments: str | Iterable[str] | None) -> list[str]:
    if experiments is None:
        return list(EXPERIMENTS)
    names = [experiments] if isinstance(experiments, str) else list(dict.fromkeys(experiments))
    for name in names:
        if name not in EXPERIMENTS:
            raise InputError(f"There is no experiment {name!r}. {suggestion(name, EXPERIMENTS)}")
    return names


def _published_files(data: PathLike | None) -> dict[str, Path]:
    if data is not None and not Path(data).expanduser().is_dir():
        raise InputError(f"{data} is not a folder. Give the folder with the STAR and IST files.")
    folder = data or os.environ.get("NONNOCERE_DATA")
    return {
        source: path
        for source, (names, _) in _PUBLISHED.items()
        for name in reversed(names)
        if folder and (path := Path(folder, name).expanduser()).is_file()
    }


def _how_to_get(source: str) -> str:
    names, origin = _PUBLISHED[source]
    return (
        f"No {names[0]} was found. Download {origin}, into a folder, and name the folder with "
        "--data (data= in Python) or in the environment variable NONNOCERE_DATA."
    )


def _folder(output: PathLike) -> Path:
    folder = Path(output).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {output}: {error.strerror or error}. Choose another place."
        ) from None
    return folder


def _load(source: str, files: dict[str, Path], given: Conditions) -> Study:
    if source in _PUBLISHED:
        return given.engine.load_study(source, path=files[source])
    return given.engine.load_study(
        "synthetic", scenario=source, n=2000, random_state=given.random_state
    )
