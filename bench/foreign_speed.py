"""Reading in the middle of a mounted tar.gz of 1 GB, and decoding zip and 7z beside 7-Zip."""

import argparse
import gzip
import os
import random
import shlex
import tarfile
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from statistics import median

from bench.processes import VLCAR, heading, race, require, row, shell

PARTS = ("seek", "decode")
_ARCHIVE_SIZE = 10**9
_READS, _READ_SIZE = 20, 64 << 10
_MAKERS = {
    "zip, old encryption": "zip -q1 -P secret a {}",
    "zip, AES": "7zz a -tzip -mx1 -mem=AES256 -psecret a {}",
    "zip, Deflate64": "7zz a -tzip -mx1 -mm=Deflate64 a {}",
    "zip, PPMd": "7zz a -tzip -mm=PPMd a {}",
    "7z, AES": "7zz a -t7z -mx1 -psecret a {}",
    "7z, BCJ2": "7zz a -t7z -mx1 -mf=BCJ2 a {}",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.foreign_speed", description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--archive", type=Path, help="make the tar.gz here, or reuse it")
    arguments = parser.parse_args()
    require("7zz", "zip", "tar", "fusermount3")
    corpus = arguments.corpus.resolve()
    kept = arguments.archive and arguments.archive.resolve()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if arguments.only != "decode":
            _seek(corpus, kept or Path("large.tar.gz"))
        if arguments.only != "seek":
            _decode(corpus / "text/dickens")


def _seek(corpus: Path, archive: Path) -> None:
    """Time reads at random places around the middle, each in a part that has not been read."""
    source = corpus / "text/dickens"
    text = source.read_bytes()
    if not archive.exists():
        _make_large(source, archive)
    shown = shlex.quote(str(archive))
    mounting = shell(f"mkdir view; {VLCAR} mount {shown} view")
    try:
        names = sorted(os.listdir("view"))
        chance = random.Random(1)
        seconds = []
        for name in chance.sample(names[len(names) // 4 : -len(names) // 4], _READS):
            offset = chance.randrange(len(text) - _READ_SIZE)
            began = time.perf_counter()
            with open(f"view/{name}", "rb", buffering=0) as file:
                data = os.pread(file.fileno(), _READ_SIZE, offset)
            seconds.append(time.perf_counter() - began)
            if data != text[offset : offset + _READ_SIZE]:
                raise SystemExit(f"{name} gave the wrong bytes at {offset}")
    finally:
        shell("fusermount3 -u view")
    peer = shell(f"tar -xzOf {shown} --occurrence {names[len(names) // 2]}")
    print(f"A tar.gz of {archive.stat().st_size:,} bytes, with {len(names) * len(text):,} in it:\n")
    print("| Work | Time |\n|---|--:|")
    print(f"| Mounting, which lists it | {mounting.seconds:.1f} s |")
    print(f"| A read of 64 KiB, the median of {_READS} | {median(seconds) * 1000:.0f} ms |")
    print(f"| The slowest of them | {max(seconds) * 1000:.0f} ms |")
    print(f"| `tar -xzO --occurrence` of the middle file | {peer.seconds:.1f} s |\n", flush=True)


def _make_large(source: Path, archive: Path) -> None:
    """Write copies of a file as one gzip stream. They lie too far apart for deflate to match."""
    with (
        open(archive, "wb") as file,
        gzip.GzipFile(fileobj=file, mode="wb", compresslevel=1) as compressed,
        tarfile.open(fileobj=compressed, mode="w") as tar,
    ):
        number = 0
        while file.tell() < _ARCHIVE_SIZE:
            tar.add(source, f"{number:04}")
            number += 1


def _decode(source: Path) -> None:
    Path("passphrase").write_text("secret")
    heading()
    for work, maker in _MAKERS.items():
        shell(f"rm -f a.*; {maker.format(shlex.quote(str(source)))}")
        key = "--passphrase-file passphrase" if "secret" in maker else ""
        row(work, *race(3, f"{VLCAR} verify a.* {key}", "7zz t -psecret a.*"))


if __name__ == "__main__":
    main()
