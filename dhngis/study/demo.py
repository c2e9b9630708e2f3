"""The sample suburb, planned from its study file."""

import shutil
from pathlib import Path

from dhngis.errors import InputError
from dhngis.network import Design
from dhngis.outputs.safe_write import replacing
from dhngis.progress import Progress
from dhngis.study.destination import Destination
from dhngis.study.file import read_study
from dhngis.study.steps import plan_study

_PACKAGE = Path(__file__).parents[1]


def run_demo(folder: Path, progress: Progress, *, overwrite: bool = False) -> tuple[Design, list[Path]]:
    """Write the design, its map and its report, and leave the inputs beside them as a study to start from."""
    # A wheel carries the samples inside the package; a checkout has them beside it.
    samples = _PACKAGE / "samples" if (_PACKAGE / "samples").is_dir() else _PACKAGE.parent / "data"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the demo.")
    study = read_study(samples / "suburb.toml")
    destination = Destination(folder / "design.gpkg", folder / "report.html", folder / "map.html", overwrite)
    destination.check(study.files)
    design = plan_study(study, progress)
    destination.write(design, progress)
    copies = {source: folder / source.name for source in study.files if not (folder / source.name).exists()}
    for source, copy in copies.items():
        with replacing(copy) as temporary:
            shutil.copyfile(source, temporary)
    return design, [*destination.files, *copies.values()]
