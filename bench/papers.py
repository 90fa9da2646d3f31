"""The experiments of the papers, rerun beside their published figures, and the README's chart."""

import argparse
import random
import string
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import chdir
from pathlib import Path

import vlcar

# Šircelj 2016: bytes with Shannon-Fano, Huffman and the adaptive code, tables included.
_SIRCELJ = {
    "LS1": (27_663, 27_636, 27_619),
    "LS2": (61_901, 61_698, 61_692),
    "LS3": (121_078, 120_900, 120_905),
    "LS4": (462_648, 461_749, 461_739),
    "PS1": (30_501, 30_501, 30_491),
    "PS2": (61_222, 61_222, 61_213),
    "PS3": (122_662, 122_662, 122_655),
    "ARND1": (37_095, 37_055, 37_099),
    "ARND2": (74_139, 74_076, 74_147),
    "ARND3": (148_218, 148_086, 148_192),
    "RND1": (51_697, 51_575, 51_514),
    "RND2": (103_025, 102_797, 102_739),
    "RND3": (205_576, 205_244, 205_187),
}
# Sabadin 2023: efficiency at n = 1, and stored size over original size at n = 1 to 4.
_SABADIN = {
    "kodim01": (99.68, 0.92, 1.07, 0.74, 3.23),
    "kodim02": (99.56, 0.86, 0.92, 0.59, 1.91),
    "kodim03": (99.53, 0.94, 1.19, 0.93, 2.23),
    "kodim04": (99.64, 0.94, 1.20, 0.93, 3.13),
    "kodim05": (99.76, 0.94, 1.28, 1.36, 3.65),
}
# Czekalski, Hilt and Śmigielski 2020: per cent of a text of 6,768 bytes, 1, 5 and 10 times over.
_CZEKALSKI = {
    "vlcar huffman": (62.8, 55.0, 54.9),
    "zip -6": (50.7, 11.0, 6.0),
    "7z-zip -5": (50.2, 10.9, 5.9),
    "7z -5": (50.6, 10.3, 5.2),
    "rar -3": (50.4, 10.1, 5.1),
}
_PANELS = {
    "Text": "slovene/LS4.txt",
    "A program": "program/ooffice",
    "A photograph": "images/kodim01.bmp",
    "Sound": "audio/gc.wav",
}


def report(corpus: Path) -> None:
    """Print each experiment, with the published figures in brackets."""
    _sircelj(corpus)
    _sabadin(corpus)
    _sweep(corpus)
    _czekalski(corpus)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |")
    print()


def _thesis_file(corpus: Path, name: str) -> bytes:
    """The thesis's random files are not published, so these are drawn as it describes."""
    kind, size, chance = name[:-1], 25_600 << int(name[-1]), random.Random(name)
    if kind == "LS":
        return (corpus / f"slovene/{name}.txt").read_bytes()
    if kind == "PS":
        return bytes(ord("A") + place // 2048 % 26 for place in range(size))
    if kind == "ARND":
        return bytes(chance.choices(string.ascii_letters.encode(), k=size))
    return chance.randbytes(size)


def _sircelj(corpus: Path) -> None:
    codecs, rows = ("shannon-fano", "huffman", "adaptive"), []
    for name, published in _SIRCELJ.items():
        data, cells = _thesis_file(corpus, name), []
        for codec, theirs in zip(codecs, published, strict=True):
            found = vlcar.explain(data, codec=codec, level=9, top=1)
            assert found.stored
            cells.append(f"{found.stored.payload_bytes:,} ({theirs:,})")
        rows.append((name, f"{len(data):,}", f"{found.entropy:.2f}", *cells))
    _table(("File", "Bytes", "Entropy", *(f"`{codec}`" for codec in codecs)), rows)


def _sabadin(corpus: Path) -> None:
    rows = []
    for name, (efficiency, *published) in _SABADIN.items():
        found = vlcar.explain(corpus / f"images/{name}.bmp", tuples=True, level=9, top=1)
        ratios = (f"{(n.stored_bytes or 0) / (found.size or 1):.3f}" for n in found.tuples)
        cells = (f"{ours} ({theirs:.2f})" for ours, theirs in zip(ratios, published, strict=True))
        rows.append((name, f"{found.efficiency:.2%} ({efficiency}%)", *cells))
    _table(("File", "Efficiency, n = 1", "n = 1", "n = 2", "n = 3", "n = 4"), rows)


def _sweep(corpus: Path) -> None:
    codecs = ("huffman", "tuple2", "tuple3", "tuple4")
    parts = vlcar.compare(corpus / "slovene/LS4.txt", only=codecs, sweep=True, runs=1).sweep
    rows = [(f"`{name}`", *(_percent(part, f"vlcar {name}") for part in parts)) for name in codecs]
    _table(("Per cent of LS4's first", *(part.source for part in parts)), rows)


def _czekalski(corpus: Path) -> None:
    text, parts = (corpus / "slovene/LS3.txt").read_bytes()[:6768], []
    names = (*_CZEKALSKI, "vlcar -3", "vlcar -9")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for times in (1, 5, 10):
            Path("text.txt").write_bytes(text * times)
            parts.append(vlcar.compare("text.txt", only=names, runs=1))
    rows = []
    for name in names:
        published = [f" ({figure})" for figure in _CZEKALSKI.get(name, ())] or [""] * 3
        cells = (
            _percent(part, name) + theirs for part, theirs in zip(parts, published, strict=True)
        )
        rows.append((f"`{name}`", *cells))
    _table(("Per cent of the text", "Once", "5 times", "10 times"), rows)


def _percent(found: vlcar.Comparison, name: str) -> str:
    for result in found.results:
        if result.name == name:
            return f"{result.percent:.1f}" if result.verified else "failed"
    return "absent"


def chart(corpus: Path, target: Path) -> None:
    """Draw size against speed for four kinds of data, as `compare --html` does for one."""
    from matplotlib.figure import Figure

    from vlcar.study.compare.views import charts, labels

    names = "vlcar -1,vlcar -3,vlcar -6,vlcar -9,zstd -3,zstd -19,zip,7z,bzip3"
    figure = Figure((9, 6.4), layout="constrained")
    for axes, (kind, name) in zip(figure.subplots(2, 2).flat, _PANELS.items(), strict=True):
        found = vlcar.compare(corpus / name, only=names)
        charts.plot_points(axes, found)
        axes.set_title(f"{kind}: {Path(name).name}, {found.size / 1e6:.1f} MB", fontsize=11)
    labels.label_points(figure)
    target.write_text(charts.as_svg(figure), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.papers", description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--chart", type=Path, metavar="SVG", help="draw the chart instead")
    arguments = parser.parse_args()
    if arguments.chart:
        chart(arguments.corpus, arguments.chart)
    else:
        report(arguments.corpus)
