"""Finding, installing and running the engine. pip is kept from every index."""

import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
import qgis.utils
from planner import (
    ENGINE,
    PROJECT_FOLDER,
    error_of,
    fill_in_village,
    finish,
    pause,
    press,
    processes_naming,
    wait_until,
)
from qgis.core import QgsApplication, QgsSettings

BACKEND = """
import shutil
def build_wheel(folder, *_, **__):
    shutil.copy({name!r}, folder)
    return {name!r}
"""


def engine_wheel(folder, version=None):
    """Pack the real engine. It finds its libraries through a .pth file, as pip cannot fetch them here."""
    from dhngis_qgis.about import VERSION

    ask = [ENGINE, "-I", "-c", "import os, pytest; print(os.path.dirname(pytest.__path__[0]))"]
    libraries = subprocess.run(ask, capture_output=True, text=True, check=True).stdout
    version = version or VERSION
    wheel, info = folder / f"dhngis-{version}-py3-none-any.whl", f"dhngis-{version}.dist-info"
    with zipfile.ZipFile(wheel, "w") as archive:
        for path in (PROJECT_FOLDER / "dhngis").rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                content = path.read_bytes().replace(f'__ = "{VERSION}"'.encode(), f'__ = "{version}"'.encode())
                archive.writestr(path.relative_to(PROJECT_FOLDER).as_posix(), content)
        archive.writestr("libraries.pth", libraries)
        archive.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: dhngis\nVersion: {version}\n")
        archive.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        archive.writestr(f"{info}/RECORD", "")
    return wheel


def engine_repository(folder, version=None):
    """Return a git repository with a build backend of its own, for the same reason."""
    folder.mkdir()
    (folder / "backend.py").write_text(BACKEND.format(name=engine_wheel(folder, version).name))
    (folder / "pyproject.toml").write_text('[build-system]\nrequires=[]\nbuild-backend="backend"\nbackend-path=["."]')
    for step in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Engine"]):
        subprocess.run(["git", *step], cwd=folder, check=True, capture_output=True)
    return folder


def install(dialog, source):
    dialog.source.setText(str(source))
    press(dialog.install_button)
    wait_until(dialog.install_button.isEnabled)
    return dialog.status.text()


@pytest.fixture
def dialog(bare_panel):
    from dhngis_qgis.engine.locate import private_folder

    bare_panel.engine.check()
    press(bare_panel.engine.set_up_button)
    # The borrowed libraries are built for the Python that runs the tests.
    bare_panel.engine.dialog.python.setEditText(str(ENGINE))
    yield bare_panel.engine.dialog
    bare_panel.engine.dialog.reject()
    shutil.rmtree(private_folder(), ignore_errors=True)


def environments():
    return list(Path.home().glob("data/dhngis/engine-*/*"))


def test_first_use_installs_the_engine_and_a_failed_update_keeps_it(bare_panel, dialog, tmp_path):
    assert bare_panel.engine.isVisible()
    assert dialog.python.count() > 0
    fill_in_village(bare_panel)
    assert "not installed yet" in error_of(bare_panel, bare_panel.run_button)

    assert install(dialog, engine_wheel(tmp_path)) == "The engine is installed and ready."
    assert "Successfully installed dhngis" in dialog.log.toPlainText()
    wait_until(bare_panel.engine.isHidden)
    (first,) = environments()
    assert bare_panel.engine.python() == first / "bin" / "python"
    assert finish(bare_panel, bare_panel.candidates_button).layers["consumers"].featureCount() == 5

    assert "version 9.9.0, but this plugin needs" in install(dialog, engine_repository(tmp_path / "new er", "9.9.0"))
    assert environments() == [first]

    assert "ready" in install(dialog, engine_repository(tmp_path / "repository").as_uri())
    (second,) = environments()
    assert second != first
    assert bare_panel.engine.python() == second / "bin" / "python"


def test_the_installer_never_takes_a_bare_name(dialog):
    from dhngis_qgis.engine.install import pip_requirement

    for source in ("dhngis", "dhngis==0.1.0", "", "--pre", "missing.whl", "x" * 300):
        dialog.status.clear()
        assert install(dialog, source).startswith("Choose the engine's wheel")
    assert environments() == []
    assert pip_requirement("https://git.invalid/dhngis.git@v1") == "git+https://git.invalid/dhngis.git@v1"
    assert pip_requirement("git@git.invalid:us/dhngis.git") == "git+ssh://git@git.invalid/us/dhngis.git"


def test_an_install_that_is_cancelled_or_has_no_python_leaves_nothing(dialog, tmp_path):
    wheel = engine_wheel(tmp_path)
    dialog.source.setText(str(wheel))
    press(dialog.install_button)
    # venv starts ensurepip as a process of its own.
    wait_until(lambda: any("ensurepip" in command for command in processes_naming(Path.home() / "data")))
    press(dialog.close_button)
    wait_until(lambda: not processes_naming(Path.home() / "data"), seconds=1)
    assert environments() == []

    dialog.python.setEditText(str(tmp_path / "python"))
    assert "could not be started" in install(dialog, wheel)
    assert environments() == []


def test_an_installed_engine_is_chosen_or_found_on_the_path(bare_panel, dialog, monkeypatch):
    dialog.use_engine(Path(dialog.python.itemText(0)))
    wait_until(dialog.install_button.isEnabled)
    assert "No module named dhngis" in dialog.status.text()
    dialog.use_engine(ENGINE.with_name("dhngis"))
    wait_until(bare_panel.engine.isHidden)
    assert bare_panel.engine.python().parent == ENGINE.parent.resolve()

    QgsSettings().remove("dhngis")
    monkeypatch.setenv("PATH", str(ENGINE.parent), prepend=":")
    bare_panel.engine.check()
    assert bare_panel.engine.python().parent == ENGINE.parent.resolve()


def test_a_process_gets_none_of_qgiss_paths_and_its_lines_arrive_whole(monkeypatch):
    from dhngis_qgis.engine.process import PythonProcess

    for name in ("PYTHONHOME", "PROJ_LIB", "GDAL_DATA"):
        monkeypatch.setenv(name, "/nowhere")
    script = """if True:
        import os, time
        print([name for name, value in os.environ.items() if value == "/nowhere"])
        for byte in '{"stage": "Wärme"}\\n{"error": "zu kühl"}'.encode():
            os.write(2, bytes([byte]))
            time.sleep(0.003)
        os._exit(2)
    """
    process, updates = PythonProcess(ENGINE, ["-c", script]), []
    process.progressed.connect(updates.append)
    process.start()
    wait_until(lambda: not process.running)
    assert (process.last_line, updates, process.error) == ("[]", [{"stage": "Wärme"}], "zu kühl")


def test_unloading_during_a_run_ends_it(panel, tmp_path):
    fill_in_village(panel)
    press(panel.run_button)
    wait_until(lambda: processes_naming(tmp_path))
    assert qgis.utils.unloadPlugin("dhngis_qgis")
    pause()
    assert processes_naming(tmp_path) == []
    assert QgsApplication.processingRegistry().providerById("dhngis") is None
    assert qgis.utils.loadPlugin("dhngis_qgis")
    assert qgis.utils.startPlugin("dhngis_qgis")
    assert len(qgis.utils.plugins["dhngis_qgis"].panel.form.plants.plants()) == 1
