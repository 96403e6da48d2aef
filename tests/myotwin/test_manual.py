"""The manual's links lead somewhere, and it names all that there is."""

import re
from pathlib import Path

import pytest
import typer

import myotwin
from myotwin.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PACKAGES = ("myocore", "sim", "estimation", "hardware", "experiments", "myotwin", "benchmarks", "examples")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_path_resolves(page):
    broken = []
    for link in re.findall(r"\]\((?!https://)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    folders = "|".join((*PACKAGES, "tests", r"\.ci"))
    paths = re.findall(rf"(?<=[` ])(?:{folders})/[\w./-]*\w", page.read_text(encoding="utf-8"))
    assert broken + [path for path in paths if not (ROOT / path).exists()] == []


def test_the_code_names_only_pages_that_exist():
    sources = [path for package in (*PACKAGES, "tests") for path in ROOT.glob(f"{package}/**/*.py")]
    named = {page for path in sources for page in re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8"))}
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])] == []


def test_every_command_and_every_member_of_a_recording_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    group = typer.main.get_command(app)
    assert [
        name for name in group.list_commands(typer.Context(group)) if f"myotwin {name}" not in manual
    ] == []
    members = [name for name in dir(myotwin.Recording) if not name.startswith("_")]
    assert [name for name in members if not re.search(rf"[`.]{name}\b", manual)] == []
