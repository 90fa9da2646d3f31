"""Whole archives of each class of data beside the peers, and the time that level 9 takes."""

import argparse
import os
import random
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

_VLCAR = (sys.executable, "-m", "vlcar")
_RANDOM_BYTES = 20_000_000


class Run(NamedTuple):
    seconds: float
    memory: int
    """The peak of resident bytes."""


class Sizes(NamedTuple):
    default: int
    tar_zstd: int
    best: int
    seven_zip: int


def report(corpus: Path) -> None:
    """Print the sizes of each folder in `corpus`, and how they and the times meet the targets."""
    classes = _classes(corpus)
    with TemporaryDirectory() as name:
        work = Path(name)
        sizes = {folder.name: _sizes(folder, work) for folder in classes}
        _print_sizes(sizes)
        print("\n| Measure | Result | Target | Met |\n|---|--:|--:|---|")
        _print_size_targets(sizes)
        _print_media_targets(corpus, sizes, work)
        _print_growth_target(work)
        _print_copies_target(max(classes, key=lambda folder: len(_files(folder))), work)
        _print_time_targets(corpus, work)


def report_levels(corpus: Path, levels: Iterable[int] = range(1, 10)) -> None:
    """Print the size, time and memory of one archive of `corpus` at each level."""
    print("| Level | Bytes | Create, s | Extract, s | Create, MB | Extract, MB |")
    print("|---|--:|--:|--:|--:|--:|")
    for level in levels:
        with TemporaryDirectory() as name:
            archive = Path(name, "a.vlcar")
            create = _create(archive, corpus, level)
            extract = _run(*_VLCAR, "extract", archive, "-C", Path(name, "out"))
            _run("diff", "-r", corpus, Path(name, "out", corpus.name))
            times = f"{create.seconds:.2f} | {extract.seconds:.2f}"
            memory = f"{create.memory / 1e6:.0f} | {extract.memory / 1e6:.0f}"
            print(f"| `-{level}` | {archive.stat().st_size:,} | {times} | {memory} |")


def _classes(corpus: Path) -> list[Path]:
    return sorted(path for path in corpus.iterdir() if path.is_dir())


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def _run(*command: str | Path, folder: Path | None = None) -> Run:
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return Run(time.perf_counter() - start, usage.ru_maxrss * 1024)


def _create(archive: Path, folder: Path, level: int) -> Run:
    return _run(*_VLCAR, "create", archive, f"-{level}", "-C", folder.parent, folder.name)


def _create_7z(archive: Path, folder: Path) -> Run:
    return _run("7zz", "a", "-mx9", archive, folder.name, folder=folder.parent)


def _take_size(path: Path) -> int:
    size = path.stat().st_size
    path.unlink()
    return size


def _size(folder: Path, level: int, work: Path) -> int:
    _create(work / "a.vlcar", folder, level)
    return _take_size(work / "a.vlcar")


def _sizes(folder: Path, work: Path) -> Sizes:
    tar, seven = work / "a.tar.zst", work / "a.7z"
    _run("tar", "-I", "zstd -3", "--sort=name", "-cf", tar, "-C", folder.parent, folder.name)
    _create_7z(seven, folder)
    return Sizes(_size(folder, 3, work), _take_size(tar), _size(folder, 9, work), _take_size(seven))


def _total(sizes: Mapping[str, Sizes]) -> Sizes:
    return Sizes(*map(sum, zip(*sizes.values(), strict=True)))


def _print_sizes(sizes: Mapping[str, Sizes]) -> None:
    print("| Class | Default | tar, `zstd -3` | Ratio | `-9` | `7zz -mx9` | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, (default, tar, best, seven) in {**sizes, "all": _total(sizes)}.items():
        print(
            f"| {name} | {default:,} | {tar:,} | {default / tar:.3f} "
            f"| {best:,} | {seven:,} | {best / seven:.3f} |"
        )


def _print_target(measure: str, result: float, target: float) -> None:
    print(f"| {measure} | {result:.3f} | {target:.2f} | {'yes' if result <= target else 'NO'} |")


def _print_size_targets(sizes: Mapping[str, Sizes]) -> None:
    total = _total(sizes)
    default = {name: row.default / row.tar_zstd for name, row in sizes.items()}
    best = {name: row.best / row.seven_zip for name, row in sizes.items() if name != "fax"}
    _print_target("Default over tar with zstd, all", total.default / total.tar_zstd, 0.93)
    _print_target("The same, worst class", max(default.values()), 1.01)
    _print_target("`-9` over 7-Zip, all", total.best / total.seven_zip, 0.91)
    _print_target("The same, worst class but `fax`", max(best.values(), default=0), 1.02)
    for name in ("text", "records", "slovene"):
        if name in best:
            _print_target(f"The same, `{name}`", best[name], 0.91)


def _print_media_targets(corpus: Path, sizes: Mapping[str, Sizes], work: Path) -> None:
    def total(name: str, *command: str) -> int:
        size = 0
        for path in _files(corpus / name):
            _run(*command, work / "peer", path)
            size += _take_size(work / "peer")
        return size

    if "images" in sizes:
        png = total("images", "optipng", "-quiet", "-o2", "-out")
        _print_target("`-9` over optimised PNG, `images`", sizes["images"].best / png, 0.73)
    if "audio" in sizes:
        flac = total("audio", "flac", "-8", "--no-padding", "--no-seektable", "-s", "-o")
        _print_target("`-9` over `flac -8`, `audio`", sizes["audio"].best / flac, 1)


def _print_growth_target(work: Path) -> None:
    noise = work / "noise"
    noise.write_bytes(random.Random(1).randbytes(_RANDOM_BYTES))
    growth = max(_size(noise, level, work) for level in range(1, 10)) - _RANDOM_BYTES
    allowed = _RANDOM_BYTES // 10_000 + 512
    _print_target("Growth of random bytes over 0.01% + 512, worst level", growth / allowed, 1)


def _print_copies_target(tree: Path, work: Path) -> None:
    copies = work / "copies"
    shutil.copytree(tree, copies / "a", symlinks=True)
    one = _size(copies, 3, work)
    shutil.copytree(tree, copies / "b", symlinks=True)
    _print_target(f"Two copies of `{tree.name}` over one", _size(copies, 3, work) / one, 1.02)


def _print_time_targets(corpus: Path, work: Path) -> None:
    archive, seven = work / "all.vlcar", work / "all.7z"
    ours, theirs = _create(archive, corpus, 9).seconds, _create_7z(seven, corpus).seconds
    _print_target(f"`-9` creates in {ours:.1f} s, 7-Zip in {theirs:.1f} s", ours / theirs, 1)
    rounds = [
        (
            _run(*_VLCAR, "extract", archive, "-C", work / f"ours{turn}").seconds,
            _run("7zz", "x", f"-o{work}/theirs{turn}", seven).seconds,
        )
        for turn in range(3)
    ]
    _run("diff", "-r", corpus, work / "ours0" / corpus.name)
    ours, theirs = map(min, zip(*rounds, strict=True))
    _print_target(f"`-9` extracts in {ours:.2f} s, 7-Zip in {theirs:.2f} s", ours / theirs, 2.5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.sizes", description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with one folder for each class")
    parser.add_argument(
        "--levels", metavar="DIGITS", help="instead, measure these levels on the whole corpus"
    )
    arguments = parser.parse_args()
    if arguments.levels:
        report_levels(arguments.corpus.resolve(), map(int, arguments.levels))
    else:
        report(arguments.corpus.resolve())
