"""How soon `vlcar browse` answers in Chromium, on archives of a million small files.

Each view is opened in a server that has only just started, and again once the sizes are added up.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from bench import made
from bench.processes import VLCAR, line, require, shell

_EDITS = 1000
_VIEWS = {
    "A folder": "/files/{folder}",
    "Sorted by size": "/files/{folder}?sort=size",
    "The treemap": "/files/tree?as=treemap",
    "A file": "/files/{file}",
    "Its size": "/storage/{file}",
    "Its versions": "/versions/{file}",
    "Two versions compared": "/compare/{file}?old=1&new=2",
    "The timeline": "/timeline/",
    "What changed": "/changes/",
    "A search by name": "/search/?q=note-0000777",
    "A search by content": "/search/?q=Pickwick+edited&in=content",
}


def report(corpus: Path, files: int, keep: Path | None) -> None:
    require("chromium")
    corpus = corpus.resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(keep or scratch):
        if not os.path.exists("flat.vlcar"):
            _make_archives(corpus, files)
        last = made.small_name(files - files // _EDITS)
        with sync_playwright() as playwright:
            quiet = ["--disable-background-networking", "--disable-component-update"]
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=quiet
            )
            for archive, file in ("nested", last), ("flat", os.path.basename(last)):
                print(f"\n| {archive} | At once: answer | Complete | Later: answer | Complete |")
                print("|---|--:|--:|--:|--:|", flush=True)
                _measure(browser.new_page(), f"{archive}.vlcar", f"tree/{file}")


def _make_archives(corpus: Path, files: int) -> None:
    """Archive the files 500 to a folder, and all in one. A second generation edits some."""
    made.small_files(corpus, "tree", files)
    names = [f"tree/{made.small_name(number)}" for number in range(files)]
    for archive in ("nested", "flat"):
        if archive == "flat":
            for number, name in enumerate(names):
                names[number] = f"tree/{os.path.basename(name)}"
                os.rename(name, names[number])
            shell("find tree -mindepth 1 -type d -delete")
        shell(f"{VLCAR} create -q {archive}.vlcar tree")
        for name in names[:: files // _EDITS]:
            with open(name, "a") as file:
                file.write("\nPickwick edited this.\n")
        shell(f"{VLCAR} add -q -u {archive}.vlcar tree")
    shutil.rmtree("tree")


def _measure(page: Page, archive: str, file: str) -> None:
    views = {
        name: path.format(file=file, folder=os.path.dirname(file)) for name, path in _VIEWS.items()
    }
    early = {}
    for name, path in views.items():
        with _server(archive) as (_, address):
            page.goto(address)
            early[name] = _open(page, address.partition("/?")[0] + path, time.perf_counter())
    began = time.perf_counter()
    with _server(archive) as (pid, address):
        line("The first screen, from the command's start", *_open(page, address, began), "", "")
        for name, path in views.items():
            later = _open(page, address.partition("/?")[0] + path, time.perf_counter())
            line(name, *early[name], *later)
        peak = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]
        line("The server's memory", "", "", "", f"{int(peak) * 1024 / 1e6:.0f} MB")


def _open(page: Page, address: str, began: float) -> tuple[str, str]:
    """Return the time until a page has loaded, and until it is complete."""
    response = page.goto(address)
    answered = time.perf_counter() - began
    if not (response and response.ok):
        raise RuntimeError(f"{address} failed")
    page.wait_for_function("() => document.getElementById('status').hidden", timeout=120_000)
    return f"{answered:.2f} s", f"{time.perf_counter() - began:.2f} s"


@contextmanager
def _server(archive: str) -> Iterator[tuple[int, str]]:
    """Run the command, and yield its process id and the address that it prints."""
    command = [*shlex.split(VLCAR), "browse", "-q", "--no-open", archive]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            yield server.pid, server.stdout.readline().strip()
        finally:
            server.terminate()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.browse", description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--files", type=int, default=1_000_000)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the archives here for reuse")
    arguments = parser.parse_args()
    report(arguments.corpus, arguments.files, arguments.keep)
