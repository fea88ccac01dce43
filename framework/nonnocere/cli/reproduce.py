"""`nonnocere reproduce`."""

import json
from pathlib import Path

import click

from nonnocere.cli.output import json_option, say
from nonnocere.cli.workers import worker_options, workers
from nonnocere.reproduction.experiments import EXPERIMENTS
from nonnocere.reproduction.running import reproduce

_FOLDER = click.Path(path_type=Path)


@click.command("reproduce", epilog="\b\nExperiments:\n  " + "\n  ".join(EXPERIMENTS))
@click.argument("experiments", nargs=-1, metavar="[EXPERIMENT]...")
@click.option("--output", type=_FOLDER, required=True, help="The folder for the CSVs and PNGs.")
@click.option("--repeats", type=int, help="5 is a quick look [default: 1000 synthetic, 100 real].")
@click.option("--data", type=_FOLDER, help="The folder of STAR and IST [default: NONNOCERE_DATA].")
@click.option("--seed", "--random-state", "seed", default=0, show_default=True, help="The seed.")
@worker_options
@json_option
def command(
    experiments: tuple[str, ...],
    output: Path,
    repeats: int | None,
    data: Path | None,
    seed: int,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Run the paper's experiments, with its method beside the default one."""
    finished = []

    def announce(name: str, seconds: float) -> None:
        finished.append(name)
        say(f"Finished {name} in {seconds:.1f} s.", err=True)

    try:
        with workers(jobs, scheduler) as n_jobs:
            done = reproduce(
                experiments or None,
                output=output,
                repeats=repeats,
                data=data,
                random_state=seed,
                n_jobs=n_jobs,
                on_finish=announce,
            )
    except KeyboardInterrupt:
        left = " ".join(name for name in experiments or EXPERIMENTS if name not in finished)
        say(f"\nWhat was finished is kept in {output}. To go on, name the rest: {left}", err=True)
        raise
    summary = {"output": str(done.output), "seconds": done.seconds, "skipped": done.skipped}
    say(json.dumps(summary, indent=2) if as_json else done)
