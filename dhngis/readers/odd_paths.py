"""Paths that pyogrio takes for URLs: it reads "!" as the end of an archive, and drops what follows a ";"."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PLAIN_STEM = "file"


def is_odd(file: Path) -> bool:
    """Return whether pyogrio would open another file than this one."""
    return "!" in str(file) or ";" in file.name


@contextmanager
def plainly_named(file: Path) -> Iterator[Path]:
    """Yield the file's absolute path or, if that is odd, a temporary copy of it and of its companions."""
    if not is_odd(file := file.absolute()):
        yield file
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for sibling in file.parent.iterdir():
            if sibling.stem == file.stem and sibling.is_file():
                shutil.copyfile(sibling, Path(folder, PLAIN_STEM + sibling.suffix))
        yield Path(folder, PLAIN_STEM + file.suffix)
