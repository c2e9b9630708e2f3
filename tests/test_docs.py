"""The examples of the README and the manual run, page by page, in a folder with a copy of data/.

A `python` block runs in its page's namespace. In a `console` block, each line after "$ " is a dhngis command, and
the rest is output. A block with title="NAME" after its language is written to that file. Other blocks are not run.
"""

import os
import re
import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote

import matplotlib
import matplotlib.pyplot as plt
import pytest
from markdown_it import MarkdownIt
from typer.testing import CliRunner

from dhngis.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def tokens_of(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def run_examples(page):
    """Run a page's blocks in the current folder."""
    namespace = {"__name__": "example"}
    for block in (token for token in tokens_of(page) if token.type == "fence"):
        language, _, options = block.info.strip().partition(" ")
        if title := re.search(r'title="([^"]+)"', options):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(block.content, encoding="utf-8")
        elif language == "python":
            # Blank lines make a traceback give the line of the page.
            exec(compile("\n" * (block.map[0] + 1) + block.content, str(page), "exec"), namespace)
        elif language == "console":
            commands = re.findall(r"^\$ (.*)", block.content.replace("\\\n", " "), re.MULTILINE)
            assert commands, f"line {block.map[0] + 1} of {page.name}: no line of the block starts with '$ '"
            for command in commands:
                run_command(command)


def run_command(command):
    program, *arguments = shlex.split(command.removeprefix("python -m "), comments=True)
    if program == "cd":
        os.chdir(*arguments)
        return
    assert program == "dhngis", f"only dhngis and cd are run; put `{command}` in an sh block"
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"{command}\n{result.output}"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield tmp_path
    plt.close("all")


def has_examples(page):
    return any(token.type == "fence" and token.info.startswith(("python", "console")) for token in tokens_of(page))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, folder):
    run_examples(page)


@pytest.mark.parametrize(
    ("language", "example", "error"),
    [("console", "$ dhngis report missing.gpkg -o a.html", AssertionError), ("python", "1 / 0", ZeroDivisionError)],
)
def test_a_broken_example_is_noticed(language, example, error, folder):
    (folder / "page.md").write_text(f"1. A step:\n\n   ```{language}\n   {example}\n   ```\n")
    with pytest.raises(error):
        run_examples(folder / "page.md")


def headings_of(page):
    tokens = tokens_of(page)
    texts = [tokens[index + 1].content for index, token in enumerate(tokens) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in texts}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_pictures_lead_somewhere(page):
    inline = [child for token in tokens_of(page) for child in token.children or []]
    targets = [
        token.attrs.get("href") or token.attrs["src"] for token in inline if token.type in ("link_open", "image")
    ]
    broken = []
    for target in (target for target in targets if not re.match(r"\w+:", target)):
        name, _, heading = unquote(target).partition("#")
        file = page.parent / name if name else page
        if not file.exists() or (heading and file.suffix == ".md" and heading not in headings_of(file)):
            broken.append(target)
    assert broken == []
