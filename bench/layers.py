"""Mail, git repositories and image layers, beside the same content archived as plain files.

The working corpus was made from the everyday corpus, which is therefore needed too. The part `huge`
writes an archive of 5 GB to the temporary folder.
"""

import argparse
import io
import os
import random
import shlex
import shutil
import tarfile
import tempfile
import zlib
from pathlib import Path

from bench.processes import PYTHON, VLCAR, line, require, shell, size_row

_HUGE_SIZE = 5 * 10**9
_GO_GZIP = """package main
import ("compress/gzip"; "io"; "os")
func main() { w := gzip.NewWriter(os.Stdout); io.Copy(w, os.Stdin); w.Close() }
"""
_ZLIB_GZIP = "import gzip, sys; sys.stdout.buffer.write(gzip.compress(sys.stdin.buffer.read(), 6))"


def mail(level: int) -> None:
    alone = _archived(level, "everyday/documents everyday/photos/small")
    size_row(f"mail at -{level}, and its attachments", _archived(level, "working/mail"), alone)


def repository(level: int) -> None:
    require("git", "7zz")
    size = _archived(level, "working/repository")
    shell(
        f"{VLCAR} extract -q a.vlcar -C out; git -C out/working/repository fsck --full; rm -rf out"
    )
    shell("7zz a -mx9 a.7z working/repository/")
    size_row(f"repository at -{level}, and 7-Zip", size, os.path.getsize("a.7z"))
    os.remove("a.7z")


def layer(level: int) -> None:
    folder = _archived(level, "everyday/*")
    size_row(f"layer at -{level}, and its folder", _archived(level, "working/layer"), folder)


def encoders(level: int) -> None:
    """The same tar from each encoder, and as two gzip members."""
    require("gzip", "pigz", "go")
    folders = "everyday/photos/small everyday/tables everyday/weights"
    plain = _archived(level, folders)
    Path("main.go").write_text(_GO_GZIP)
    shell(f"tar --sort=name -cf a.tar {folders}")
    for name, command in {
        "GNU gzip": "gzip < a.tar",
        "zlib": f"{PYTHON} -c {shlex.quote(_ZLIB_GZIP)} < a.tar",
        "Go": "go run main.go < a.tar",
        "pigz": "pigz < a.tar",
        "two members": "(head -c 1000000 a.tar | gzip; tail -c +1000001 a.tar | gzip)",
    }.items():
        shell(f"{command} > a.tar.gz")
        size = _archived(level, "a.tar.gz")
        shell(f"{VLCAR} cat a.vlcar a.tar.gz | cmp - a.tar.gz")
        size_row(f"{name} at -{level}, and its folder", size, plain)


def release(level: int) -> None:
    """A layer with two releases of a program, and then one in which the older is replaced."""
    first, second, third = sorted(path.name for path in Path("everyday/versions").iterdir())
    costs = []
    for is_packed in True, False:
        for name in first, third:
            shutil.rmtree("image", ignore_errors=True)
            shell(f"mkdir image; cp -r everyday/versions/{name} image/a")
            shell(f"cp -r everyday/photos everyday/versions/{second} image")
            if is_packed:
                shell("tar --sort=name -czf image.tar.gz image")
            path = "image.tar.gz" if is_packed else "image"
            if name == first:
                before = _archived(level, path)
            else:
                shell(f"{VLCAR} add -q -{level} a.vlcar {path}")
                costs.append(os.path.getsize("a.vlcar") - before)
    size_row(f"the next layer at -{level}, and the next folder", *costs)


def huge(level: int) -> None:
    """Memory for a tar.gz of 5 GB, and the time to read 1 KB from its middle."""
    source = f"PYTHONPATH={shlex.quote(str(Path(__file__).parent.parent))} {PYTHON} -c"
    source += " 'from bench.layers import write_huge; write_huge()'"
    cost = shell(f"{source} | {VLCAR} create -q -{level} huge.vlcar --stdin-name a.tar.gz")
    line(f"5 GB in at -{level}", f"{cost.megabytes:.0f} MB", f"{cost.processor:.0f} s", "")
    read = "import sys, vlcar; a = vlcar.open('huge.vlcar'); (m,) = a; assert m.transform;"
    cost = shell(f'{PYTHON} -c "{read} sys.stdout.buffer.writelines(a.stream(m.path))"')
    line("5 GB out", f"{cost.megabytes:.0f} MB", f"{cost.processor:.0f} s", "")
    cost = shell(f'{PYTHON} -c "{read} list(a.stream(m.path, m.size // 2, 1000))"')
    line("1 KB from the middle", f"{cost.megabytes:.0f} MB", f"{cost.processor:.2f} s", "")
    os.remove("huge.vlcar")


def given(level: int, path: Path, threads: int) -> None:
    """Memory for a tar.gz of real files, from a pipe and back into one."""
    name, options = shlex.quote(str(path)), f"-j{threads} given.vlcar"
    cost = shell(f"cat {name} | {VLCAR} create -q -{level} {options} --stdin-name a.tar.gz")
    line(f"{path.name} in at -{level}", f"{cost.megabytes:.0f} MB", f"{cost.processor:.0f} s", "")
    size_row("Its bytes", os.path.getsize("given.vlcar"), path.stat().st_size)
    cost = shell(f"{VLCAR} cat {options} a.tar.gz | cmp - {name}")
    line("Out", f"{cost.megabytes:.0f} MB", f"{cost.processor:.0f} s", "")
    os.remove("given.vlcar")


def write_huge() -> None:
    """Write one deflate stream that is cheap to make: stored noise, and a little deflated text."""
    import numpy

    out = io.BufferedWriter(io.FileIO(1, "w", closefd=False))  # an unbuffered one may write a part
    generator = numpy.random.default_rng(1)
    out.write(b"\x1f\x8b\x08" + bytes(7))
    crc = size = written = number = 0
    while written < _HUGE_SIZE:
        is_text = number % 256 == 255
        data = generator.bit_generator.random_raw(
            random.Random(number).randrange(1 << 17)
        ).tobytes()
        data = data.hex().encode() if is_text else data
        header = tarfile.TarInfo(f"file-{number}")
        header.size = len(data)
        data = header.tobuf() + data + bytes(-len(data) % tarfile.BLOCKSIZE)
        compressor = zlib.compressobj(int(is_text), wbits=-zlib.MAX_WBITS)
        written += out.write(compressor.compress(data) + compressor.flush(zlib.Z_SYNC_FLUSH))
        crc, size, number = zlib.crc32(data, crc), size + len(data), number + 1
    out.write(b"\3\0" + crc.to_bytes(4, "little") + (size % 2**32).to_bytes(4, "little"))
    out.flush()


def _archived(level: int, paths: str) -> int:
    shell(f"rm -f a.vlcar; {VLCAR} create -q -{level} a.vlcar {paths}")
    return os.path.getsize("a.vlcar")


_PARTS = {part.__name__: part for part in (mail, repository, layer, encoders, release, huge)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.layers", description=__doc__)
    parser.add_argument("working", type=Path, help="the working corpus")
    parser.add_argument("everyday", type=Path, help="the everyday corpus")
    parser.add_argument("--only", action="append", choices=list(_PARTS))
    parser.add_argument("--level", action="append", type=int, help="(default: 6 and 9; 6 for huge)")
    parser.add_argument("--given", type=Path, help="measure only the memory for this tar.gz")
    parser.add_argument("--threads", type=int, default=2, help="for --given")
    arguments = parser.parse_args()
    given_path = arguments.given and arguments.given.resolve()
    corpora = {name: getattr(arguments, name).resolve() for name in ("working", "everyday")}
    print("| Work | vlcar | Beside | Ratio |\n|---|--:|--:|--:|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, path in corpora.items():
            os.symlink(path, name)
        if given_path:
            for level in arguments.level or (6, 9):
                given(level, given_path, arguments.threads)
            return
        for name in arguments.only or _PARTS:
            for level in arguments.level or (6, 9):
                if name != "huge" or arguments.level or level == 6:
                    _PARTS[name](level)


if __name__ == "__main__":
    main()
