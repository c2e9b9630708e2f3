"""The commands that make a GeoPackage: plan, prepare, optimize, simulate and demo."""

from pathlib import Path
from typing import Annotated, Any

from dhngis.cli import options
from dhngis.cli.inputs import study_inputs, with_input_flags
from dhngis.cli.options import OUTPUT, ProgressStyle, argument, option
from dhngis.cli.printing import print_candidates, print_design
from dhngis.cli.terminal import running

StudyFile = Annotated[Path | None, argument("STUDY.toml", "A study file. Flags overrule it.")]


@with_input_flags
def plan(
    study_file: StudyFile = None,
    *,
    inputs: dict[str, Any],
    preset: options.Preset = None,
    method: options.Method = None,
    start: options.Start = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    bound: options.Bound = False,
    assignments: options.Assignments = None,
    output: options.Output,
    report: options.Report = None,
    map_file: options.Map = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
    progress: options.Style = ProgressStyle.AUTO,
    stop_file: options.StopFile = None,
) -> None:
    """Plan a network from map data: prepare, then optimize.

    Ctrl-C ends the search and keeps the best design so far.
    """
    with running(progress, stop_file) as tell:
        from dhngis.study.destination import Destination
        from dhngis.study.file import read_study
        from dhngis.study.steps import plan_study

        changes = _changes(
            assignments, preset, method=method, start=start, time_limit=time_limit, seed=seed, bound=bound or None
        )
        study = read_study(study_file).overruled(study_inputs(inputs), changes)
        destination = Destination(output, report, map_file, overwrite)
        destination.check(study.files)
        design = plan_study(study, tell)
        destination.write(design, tell)
    print_design(design, destination.files, as_json=as_json)


@with_input_flags
def prepare(
    study_file: StudyFile = None,
    *,
    inputs: dict[str, Any],
    preset: options.Preset = None,
    assignments: options.Assignments = None,
    output: options.Output,
    map_file: options.Map = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
    progress: options.Style = ProgressStyle.AUTO,
) -> None:
    """Turn map data into candidates that you can edit in QGIS."""
    with running(progress) as tell:
        from dhngis.study.destination import Destination
        from dhngis.study.file import read_study
        from dhngis.study.steps import prepare_study

        study = read_study(study_file).overruled(study_inputs(inputs), _changes(assignments, preset))
        destination = Destination(output, None, map_file, overwrite)
        destination.check(study.files)
        candidates = prepare_study(study, tell)
        destination.write(candidates, tell)
    print_candidates(candidates, destination.files, as_json=as_json)


def optimize(
    candidates: Annotated[Path, argument("CANDIDATES.gpkg", "Candidates, or a design to plan anew.")],
    *,
    preset: options.Preset = None,
    method: options.Method = None,
    start: options.Start = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    bound: options.Bound = False,
    assignments: options.Assignments = None,
    output: options.Output,
    report: options.Report = None,
    map_file: options.Map = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
    progress: options.Style = ProgressStyle.AUTO,
    stop_file: options.StopFile = None,
) -> None:
    """Choose the cheapest network among candidates.

    Settings start from those that the file remembers. Ctrl-C ends the search and keeps the best design so far.
    """
    with running(progress, stop_file) as tell:
        from dhngis.study.changes import files_of
        from dhngis.study.destination import Destination
        from dhngis.study.steps import load_source, search

        changes = _changes(
            assignments, preset, method=method, start=start, time_limit=time_limit, seed=seed, bound=bound or None
        )
        destination = Destination(output, report, map_file, overwrite)
        destination.check([candidates, *files_of(changes)])
        layers, settings = load_source(candidates, changes, tell)
        if remembered_start := files_of({"solver": {"start": settings.solver.start}}):
            destination.check(remembered_start)
        design = search(layers, settings, tell)
        destination.write(design, tell)
    print_design(design, destination.files, as_json=as_json)


def simulate(
    source: Annotated[Path, argument("DESIGN.gpkg", "A design, or candidates with existing pipes.")],
    *,
    preset: options.Preset = None,
    assignments: options.Assignments = None,
    output: options.Output,
    report: options.Report = None,
    map_file: options.Map = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
    progress: options.Style = ProgressStyle.AUTO,
) -> None:
    """Keep the pipes, and work out their state and cost again.

    Limits that are broken are listed, and the file is written all the same.
    """
    with running(progress) as tell:
        from dhngis.study.changes import files_of
        from dhngis.study.destination import Destination
        from dhngis.study.steps import simulate_source

        changes = _changes(assignments, preset)
        destination = Destination(output, report, map_file, overwrite)
        destination.check([source, *files_of(changes)])
        design = simulate_source(source, changes, tell)
        destination.write(design, tell)
    print_design(design, destination.files, as_json=as_json)


def demo(
    *,
    output: Annotated[Path, option(OUTPUT, "FOLDER", "Where to write. Default: demo.", "--output", "-o")] = Path(
        "demo"
    ),
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
    progress: options.Style = ProgressStyle.AUTO,
) -> None:
    """Plan and report a real suburb, offline."""
    with running(progress) as tell:
        from dhngis.study.demo import run_demo

        design, files = run_demo(output, tell, overwrite=overwrite)
    print_design(design, files, as_json=as_json)


def _changes(assignments: list[str] | None, preset: str | None, **flags: Any) -> dict[str, Any]:
    from dhngis.study.changes import changes_of, parse_assignments

    return changes_of(parse_assignments(assignments or []), preset, **flags)
