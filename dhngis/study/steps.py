"""The public steps: prepare, optimize, plan and simulate, and reading their files."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from dhngis.errors import InputError, name_some
from dhngis.network import Candidates, Design
from dhngis.progress import Progress, Update
from dhngis.readers.files import FilePath
from dhngis.readers.geopackage import read_geopackage
from dhngis.settings import Settings
from dhngis.study.changes import NAMED_STARTS, Changes, changes_of, dotted, resolve, value_of
from dhngis.study.edits import with_findings, without_results
from dhngis.study.interrupt import stop_on_interrupt

if TYPE_CHECKING:
    from dhngis.study.file import Study

Listener = Callable[[Update], None]
_START_IN_MEMORY = "a given design"


def prepare(
    study: FilePath | None = None,
    *,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Listener | None = None,
    **inputs: Any,
) -> Candidates:
    """Turn streets, buildings and plants into candidate routes, consumers and producers.

    Parameters
    ----------
    study
        A study file. The other arguments overrule it.
    preset
        "planning" (the default) or "wack2023".
    settings
        Changes to the preset, such as ``{"plant.supply_c": 70}``. The candidates remember them.
    progress
        Called with an `Update` as the work goes on.
    **inputs
        Named like the flags of ``dhngis prepare``: ``osm``, ``place``, ``bbox``, ``streets``, ``buildings``,
        ``plants``, ``peak_column`` and so on. A layer is a path or a GeoDataFrame, and ``streets`` may be an osmnx
        graph. ``plants`` may be a list of (lon, lat), or of dictionaries with lon, lat and the producers' columns.
    """
    from dhngis.study.file import read_study

    return prepare_study(read_study(study).overruled(inputs, changes_of(settings, preset)), Progress(progress))


def optimize(
    candidates: Candidates | FilePath,
    *,
    preset: str | None = None,
    method: str | None = None,
    start: str | FilePath | Design | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    bound: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Listener | None = None,
) -> Design:
    """Choose the routes, diameters and plants of the cheapest network. Ctrl-C returns the best design so far.

    What is not given is as the candidates remember it, unless another preset is named.

    Parameters
    ----------
    candidates
        Candidates, a design, or the GeoPackage of either.
    preset
        "planning" or "wack2023".
    method
        "hybrid" (the default), "density" or "minlp".
    start
        "uniform", "shortest", or a design or its file.
    time_limit
        Seconds after which the search ends with its best design.
    seed
        Seeds the search.
    bound
        Whether to spend time on a tighter lower bound.
    settings
        Changes such as ``{"limits.velocity_m_s": 2}``. One of ``plant`` applies to every plant.
    progress
        Called with an `Update` as the work goes on.

    Raises
    ------
    InputError
        If a file, feature or setting is wrong.
    InfeasibleError
        If no design meets the limits.
    """
    design, start = (start, _START_IN_MEMORY) if isinstance(start, Design) else (None, start)
    changes = changes_of(settings, preset, method=method, start=start, time_limit=time_limit, seed=seed, bound=bound)
    tell = Progress(progress)
    return search(*load_source(candidates, changes, tell), tell, design)


def plan(
    study: FilePath | None = None,
    *,
    preset: str | None = None,
    method: str | None = None,
    start: str | FilePath | Design | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    bound: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Listener | None = None,
    **inputs: Any,
) -> Design:
    """Run `prepare`, then `optimize`, with the arguments of both."""
    from dhngis.study.file import read_study

    design, start = (start, _START_IN_MEMORY) if isinstance(start, Design) else (None, start)
    changes = changes_of(settings, preset, method=method, start=start, time_limit=time_limit, seed=seed, bound=bound)
    return plan_study(read_study(study).overruled(inputs, changes), Progress(progress), design)


def simulate(
    design: Candidates | FilePath,
    *,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Listener | None = None,
) -> Design:
    """Keep the pipes, and work out their state and cost again.

    A broken limit is no error: it is a row of ``problems`` with the severity "limit".

    Parameters
    ----------
    design
        A design, candidates whose routes have an ``existing_diameter_m``, or the GeoPackage of either.
    preset, settings, progress
        As for `optimize`.
    """
    return simulate_source(design, changes_of(settings, preset), Progress(progress))


def read_candidates(path: FilePath) -> Candidates:
    """Read and check the candidates in a GeoPackage, which may have been edited by hand. Of a design, read its own."""
    return without_results(_checked(read_geopackage(path), str(path)))


def read_design(path: FilePath) -> Design:
    """Read and check a design. Its figures are as they were written; `simulate` brings them up to date after edits."""
    layers = read_geopackage(path)
    if not isinstance(layers, Design):
        raise InputError(f"{path} holds candidates, but no design. Make one from it with `dhngis optimize`.")
    return _checked(layers, str(path))


def prepare_study(study: Study, progress: Progress) -> Candidates:
    """Return the candidates of a study, which remember its settings."""
    from dhngis.study.inputs import Inputs, prepare_candidates

    settings, changes = resolve({}, study.changes)
    candidates = prepare_candidates(Inputs(**study.inputs), settings, progress)
    if settings.solver.start not in (None, *NAMED_STARTS, _START_IN_MEMORY):
        changes["solver"]["start"] = os.path.abspath(settings.solver.start)  # noqa: PTH100 (keeps links as they are)
    candidates.settings = changes
    return with_findings(candidates, study.findings)


def plan_study(study: Study, progress: Progress, start: Design | None = None) -> Design:
    """Return the design of a study. A wrong setting or start is refused before the inputs are read."""
    settings, _ = resolve({}, study.changes)
    start = start or read_start(settings)
    return search(prepare_study(study, progress), settings, progress, start)


def simulate_source(source: Candidates | FilePath, changes: Changes, progress: Progress) -> Design:
    """Return the state and cost of the pipes of a design, of candidates or of their file."""
    layers, settings = load_source(source, changes, progress, searching=False)
    from dhngis.study.solve import simulate_candidates

    return simulate_candidates(layers, settings, progress)


def load_source(
    source: Candidates | FilePath, changes: Changes, progress: Progress, *, searching: bool = True
) -> tuple[Candidates, Settings]:
    """Return checked layers and the settings of a run on them. The caller's own layers stay as they are."""
    progress("Reading the candidates" if searching else "Reading the design")
    if isinstance(source, Candidates):
        layers, name = source, "the design" if isinstance(source, Design) else "the candidates"
    elif isinstance(source, str | os.PathLike):
        layers, name = read_geopackage(source), str(source)
    else:
        raise InputError(f"Give candidates, a design or a GeoPackage's path, not a {type(source).__name__}.")
    before = _remembered_settings(layers, name)
    remembered = dict(layers.settings)
    if searching and "solver" in remembered:
        remembered["solver"] = _inherited_solver(layers, changes)
    settings, _ = resolve(remembered, changes)
    _refuse_idle_changes(layers, changes, before, settings, searching=searching)
    layers = _checked(layers, name, settings)
    if overrides := {key: getattr(settings.plant, key) for key in changes.get("plant", {})}:
        columns = {key: float("nan") if value is None else float(value) for key, value in overrides.items()}
        layers = dataclasses.replace(layers, producers=layers.producers.assign(**columns))
    return layers, settings


def read_start(settings: Settings) -> Design | None:
    """Return the design that the settings name as the start, if they name one."""
    start = settings.solver.start
    if start is None or start in NAMED_STARTS:
        return None
    if not os.path.exists(os.path.expanduser(start)):  # noqa: PTH110, PTH111 (Path raises on odd names)
        raise InputError(f'The start "{start}" is no file. Give uniform, shortest, none or the GeoPackage of a design.')
    return read_design(start)


def search(candidates: Candidates, settings: Settings, progress: Progress, start: Design | None = None) -> Design:
    """Return the design of checked layers."""
    start = start or read_start(settings)
    with stop_on_interrupt(progress):
        from dhngis.study.solve import optimize_candidates

        return optimize_candidates(without_results(candidates), settings, progress, start)


def _checked(layers: Any, name: str, settings: Settings | None = None) -> Any:
    from dhngis.candidates.check import check_candidates

    return check_candidates(layers, name, settings or _remembered_settings(layers, name))


def _remembered_settings(layers: Candidates, name: str) -> Settings:
    try:
        return resolve({}, layers.settings)[0]
    except InputError as error:
        raise InputError(f"In the settings that {name} remembers: {error}") from None


def _inherited_solver(layers: Candidates, changes: Changes) -> dict[str, Any]:
    """What belongs to one method does not carry over to another, nor an earlier run's start design to this run."""
    solver = dict(layers.settings["solver"])
    if isinstance(layers, Design) and solver.get("start") not in NAMED_STARTS:
        solver.pop("start", None)
    if value_of(changes, "solver.method") not in (None, solver.get("method", "hybrid")):
        solver = {key: value for key, value in solver.items() if key not in ("start", "effort", "minlp_solver")}
    return solver


def _refuse_idle_changes(
    layers: Candidates, changes: Changes, before: Settings, after: Settings, *, searching: bool
) -> None:
    """A change that could have no effect is an error, so that nobody believes that it had one."""
    old, new = before.model_dump(), after.model_dump()
    changed = [key for key, _ in dotted(changes) if value_of(old, key) != value_of(new, key)]
    too_late = [key for key in changed if key.startswith(("demand.", "routes."))]
    annual_mwh = layers.consumers.get("annual_mwh")
    if "consumers.full_load_hours" in changed and annual_mwh is not None and annual_mwh.notna().all():
        too_late.append("consumers.full_load_hours")
    if too_late:
        raise InputError(
            f"{name_some(too_late)} would change how the candidates are made, and they are made already. "
            "Give such settings to `dhngis prepare` or `dhngis plan`, or edit the layers."
        )
    if not searching and (unused := [key for key in changed if key.startswith("solver.")]):
        raise InputError(
            f"Simulating keeps the pipes, so it has no use for {name_some(unused)}. Use `dhngis optimize`."
        )
