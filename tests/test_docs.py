"""The examples in the manual run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from release import manual
from tests.commands import ENVIRONMENT
from tests.trees import ROOT, make

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("spec/**/*.md"))]


def examples(page):
    text = page.read_text()
    typed = [("sh", line) for line in re.findall(r"^\$ (vlcar .*)", text, re.MULTILINE)]
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return (typed if page.name == "README.md" else []) + blocks


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=name)
def test_examples_run(page, tmp_path, tool):
    mounts = page.name == "other-ways.md"
    if mounts and not (tool("fusermount3") and os.access("/dev/fuse", os.W_OK)):
        pytest.skip("FUSE is not available")
    shutil.copytree(ROOT / "samples", tmp_path / "work/samples")
    make(tmp_path, {"bin/vlcar": f'#!/bin/sh\nexec "{sys.executable}" -m vlcar "$@"\n'.encode()})
    (tmp_path / "bin/vlcar").chmod(0o755)
    path = os.pathsep.join(
        [str(tmp_path / "bin"), os.path.dirname(sys.executable), os.environ["PATH"]]
    )
    for language, command in (("sh", ["bash", "-euc"]), ("python", [sys.executable, "-c"])):
        code = "\n".join(text for kind, text in examples(page) if kind == language)
        done = subprocess.run(
            [*command, code],
            cwd=tmp_path / "work",
            env=ENVIRONMENT | {"PATH": path},
            capture_output=True,
            timeout=200,
        )
        assert done.returncode == 0, done.stderr.decode()
        assert b"Traceback" not in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [
        page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme
    ] == []


def test_the_manual_page_is_up_to_date_and_sound(tool):
    assert (ROOT / "docs/vlcar.1").read_text() == manual.page(), "run `make man`"
    subprocess.run([tool("mandoc"), "-Tlint", "-Wwarning", ROOT / "docs/vlcar.1"], check=True)
