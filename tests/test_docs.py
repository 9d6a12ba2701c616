"""The examples in the README and the manual.

A `python` or `sh` block is run; `py`, `bash` and other blocks are only shown. A block whose first line is a
comment with just a file name is written to that file. Any other `toml` block may use only a case's keys.
"""

import os
import re
import shutil
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

import pytest

import fracctl as fc
from fracctl.case.mistakes import KEYS
from fracctl.case.reading import check_case
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    fences = re.findall(r"^ *```(\w*)\n(.*?)^ *```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, textwrap.dedent(text)) for language, text in fences]


def file_name(text):
    match = re.match(r"(?:#|//) ([\w/-]+\.\w+)\n", text)
    return match and match[1]


def script(page):
    """The page as one Python program, so that its blocks run in their order and share their variables."""
    steps = ["import pathlib as _pathlib, subprocess as _subprocess"]
    runs = False
    for language, text in blocks(page):
        if name := file_name(text):
            steps.append(f"_pathlib.Path({name!r}).write_text({text!r})")
        elif language == "sh":
            steps.append(f"_subprocess.run(['bash', '-ec', {text!r}], check=True)")
        elif language == "python":
            steps.append(text)
        runs = runs or (language in ("sh", "python") and not name)
    return "\n".join(steps) if runs else None


@pytest.mark.parametrize("page", [page for page in PAGES if script(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    for folder in ("demos", "meshes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "_page.py").write_text(script(page))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        [sys.executable, "_page.py"],
        cwd=tmp_path,
        env={
            **os.environ,
            "PATH": path,
            "PYTHONPATH": str(ROOT),
            "OMP_NUM_THREADS": "1",
            "MPLBACKEND": "agg",
        },
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr


@every_page
def test_parts_of_cases_use_known_keys(page):
    for language, text in blocks(page):
        if language == "toml":
            try:
                check_case(tomllib.loads(text), page)
            except fc.InputError as error:  # a part of a case lacks keys, of course
                assert not re.search(r"unknown (key|table)|must be", str(error)), text


@every_page
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_key_is_documented():
    text = (ROOT / "docs" / "case-file.md").read_text()
    assert [f"{table}.{key}" for table, keys in KEYS.items() for key in keys if f"`{key}`" not in text] == []
