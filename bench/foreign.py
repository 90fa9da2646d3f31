"""Extract each archive in some folders with vlcar and with its peers, and compare the results.

    python -m bench.foreign FOLDER... [--passphrase TEXT]... [--cache FILE]

A file counts if bsdtar, 7-Zip, unzip or tar extracts something from it with status 0. vlcar has
refused it if its status is not 0, and "other content" means that its files are those of no peer.
Each of those needs a look, since peers get some files wrong too.
"""

import argparse
import hashlib
import json
import os
import resource
import shutil
import signal
import stat
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from vlcar.cli.main import main as vlcar_main

Tree = dict[str, str]
"""The digest of each file, and the target of each symlink, by name."""

_SECONDS = 20
_MAX_FILE_SIZE = 1 << 30  # test suites have sparse files of terabytes, which 7-Zip writes in full
_NO_PASSPHRASE = "none is known"  # given so that no peer asks
_PEERS = {
    "bsdtar": ["bsdtar", "--passphrase", "{passphrase}", "--no-fflags", "-xf", "{archive}"],
    "7zz": ["7zz", "x", "-y", "-snld", "-p{passphrase}", "{archive}"],
    "unzip": ["unzip", "-qo", "-P", "{passphrase}", "{archive}"],
    "tar": ["tar", "-xf", "{archive}"],
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.foreign", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--passphrase", action="append", default=[], help="one to try")
    parser.add_argument("--cache", type=Path, help="keep the peers' results in this file")
    arguments = parser.parse_args()
    cache: Path | None = arguments.cache
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    totals: Counter[str] = Counter()
    for archive in _files(arguments.folders):
        if str(archive) not in known:
            known[str(archive)] = _peers_results(archive, arguments.passphrase)
        passphrase, trees = known[str(archive)]
        if trees:
            outcome, detail = _compare(archive, passphrase, trees)
            totals[outcome] += 1
            if detail:
                print(f"{outcome}: {archive.name} ({', '.join(trees)}): {detail}", flush=True)
    if cache:
        cache.write_text(json.dumps(known))
    print(f"Of {totals.total()} files that a peer opens:")
    for outcome in ("same", "other names", "refused", "other content"):
        print(f"{totals[outcome]:6} {totals[outcome] / (totals.total() or 1):6.1%}  {outcome}")


def _files(folders: list[Path]) -> Iterator[Path]:
    for folder in folders:
        yield from sorted(path.absolute() for path in folder.rglob("*") if path.is_file())


def _peers_results(archive: Path, passphrases: list[str]) -> tuple[str | None, dict[str, Tree]]:
    """Return the passphrase that an archive needs, if any, and what each peer makes of it."""
    for passphrase in [None, *passphrases]:
        trees = {}
        wants_passphrase = False
        for peer, words in _PEERS.items():
            fields = {"archive": archive, "passphrase": passphrase or _NO_PASSPHRASE}
            tree, messages = _run_peer([word.format(**fields) for word in words])
            wants_passphrase |= b"password" in messages or b"passphrase" in messages
            if tree is not None:
                trees[peer] = tree
        if trees or not wants_passphrase:
            return passphrase, trees
    return None, {}


def _run_peer(words: list[str]) -> tuple[Tree | None, bytes]:
    """Return what a peer extracts, or None if it fails or makes nothing, and its messages."""
    with tempfile.TemporaryDirectory() as target:
        try:
            done = subprocess.run(
                words,
                cwd=target,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_SECONDS,
                preexec_fn=_limit_file_size,
            )
        except subprocess.TimeoutExpired:
            return None, b""
        has_opened = done.returncode == 0 and os.listdir(target)
        return _describe(Path(target)) if has_opened else None, done.stderr


def _compare(archive: Path, passphrase: str | None, trees: dict[str, Tree]) -> tuple[str, str]:
    """Return the outcome for one archive, and what there is to say about it."""
    ours, messages = _run_vlcar(archive, passphrase)
    if ours is None:
        return "refused", messages.strip().replace(f"{archive.parent}/", "")[:300]
    if ours in trees.values():
        return "same", ""
    theirs = next(iter(trees.values()))
    differences = sorted(ours.items() ^ theirs.items())[:4]
    detail = ", ".join(f"{'+' if item in ours.items() else '-'}{item[0]!a}" for item in differences)
    is_same_content = any(sorted(ours.values()) == sorted(t.values()) for t in trees.values())
    return "other names" if is_same_content else "other content", detail


def _run_vlcar(archive: Path, passphrase: str | None) -> tuple[Tree | None, str]:
    """Extract in a fork, which saves the time of starting Python."""
    scratch = Path(tempfile.mkdtemp())
    words = ["extract", str(archive), "-C", str(scratch / "out")]
    if passphrase:
        (scratch / "passphrase").write_text(passphrase)
        words += ["--passphrase-file", str(scratch / "passphrase")]
    try:
        with open(scratch / "messages", "w+", errors="replace") as messages:
            if not (child := os.fork()):
                try:
                    _limit_file_size()
                    signal.alarm(_SECONDS)
                    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
                    os.dup2(messages.fileno(), 2)
                    os._exit(vlcar_main(words))
                finally:
                    os._exit(2)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            messages.seek(0)
            text = messages.read() or f"status {status}"
        return None if status else _describe(scratch / "out"), text
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _limit_file_size() -> None:
    resource.setrlimit(resource.RLIMIT_FSIZE, (_MAX_FILE_SIZE, _MAX_FILE_SIZE))


def _describe(top: Path) -> Tree:
    tree = {}
    for folder, directories, files, fd in os.fwalk(top) if top.exists() else ():
        for name in directories + files:
            mode = os.stat(name, dir_fd=fd, follow_symlinks=False).st_mode
            path = os.path.relpath(os.path.join(folder, name), top)
            if stat.S_ISLNK(mode):
                tree[path] = f"-> {os.readlink(name, dir_fd=fd)}"
            elif stat.S_ISREG(mode):
                with open(os.open(name, os.O_RDONLY, dir_fd=fd), "rb") as file:
                    tree[path] = hashlib.file_digest(file, "sha256").hexdigest()
    return tree


if __name__ == "__main__":
    main()
