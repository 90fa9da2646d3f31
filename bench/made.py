"""Trees and files that benchmarks make from the corpus."""

import os
import random
import string
from itertools import count
from pathlib import Path

_LARGE = (
    "text/dickens",
    "records/nci",
    "records/osdb",
    "records/xml",
    "program/ooffice",
    "scan/mr",
)


def small_name(number: int) -> str:
    return f"{number // 50_000:02}/{number // 500 % 100:02}/note-{number:07}.txt"


def small_files(corpus: Path, top: str, files: int) -> None:
    """Write passages of 50 to 1,000 bytes, 500 to a directory."""
    text, chance = (corpus / "text/dickens").read_bytes(), random.Random(1)
    for number in range(files):
        path, start = f"{top}/{small_name(number)}", chance.randrange(len(text) - 1000)
        if number % 500 == 0:
            os.makedirs(os.path.dirname(path))
        with open(path, "wb", buffering=0) as file:
            file.write(text[start : start + chance.randint(50, 1000)])


def long_text(corpus: Path, name: str, size: int) -> None:
    """Repeat a text, each time with its letters exchanged, so that no copy is like another."""
    text = (corpus / "text/dickens").read_bytes()
    with open(name, "wb") as file:
        for start in range(0, size, len(text)):
            file.write(text[: size - start].translate(_exchange(start, string.ascii_letters)))


def mixed_files(corpus: Path, top: str, size: int) -> None:
    """Write large files of text, records, a program, a scan and noise, none like another."""
    os.mkdir(top)
    originals = [(corpus / name).read_bytes() for name in _LARGE]
    for turn in count():
        binary = _exchange(turn, "".join(map(chr, range(1, 256))))
        text = _exchange(turn, string.ascii_letters + string.digits)
        copies = [data.translate(binary if 0 in data[:1024] else text) for data in originals]
        for number, data in enumerate([*copies, random.Random(turn).randbytes(20_000_000)]):
            Path(top, f"{turn:02}-{number}").write_bytes(data[:size])
            if (size := size - len(data)) <= 0:
                return


def _exchange(seed: int, characters: str) -> bytes:
    values = characters.encode("latin-1")
    return bytes.maketrans(values, bytes(random.Random(seed).sample(values, len(values))))
