"""Measure vlcar beside its peers on the corpora, and print the tables of docs/ as Markdown."""

import argparse
import subprocess
import sys
from pathlib import Path

# Each part, with its title and the folders that it is run on.
PARTS = {
    "sizes": ("Sizes", "{classic}", "{everyday}", "{working}"),
    "peers": ("Beside tar with zstd, restic and 7-Zip", "{everyday}"),
    "trees": ("Beside tar with zstd", "{classic}"),
    "real_trees": ("Size and the serial share", "{classic}", "{everyday}"),
    "archives": ("Whole commands", "{classic}"),
    "grep": ("Searching", "{classic}/source"),
    "browse": ("The browser", "{classic}"),
    "versions": ("Versions", "{everyday}"),
    "long_life": ("A thousand nights", "{classic}"),
    "parity": ("Parity", "{classic}"),
    "offsite": ("Backing up to S3", "{classic}"),
    "jpeg": ("JPEG", "{everyday}/photos"),
    "deflate": ("Deflate", "{everyday}"),
    "numeric": ("Floats and tables", "{everyday}"),
    "logs": ("Logs and dumps", "{working}"),
    "layers": ("Mail, repositories and layers", "{working}"),
    "mixing": ("Context mixing", "{classic}"),
    "kernels": ("The Huffman kernel", "{classic}"),
    "paper_codecs": ("The codecs of the papers", "{classic}"),
    "media": ("Pictures and sound", "{classic}"),
    "codec_sizes": ("Each codec's sizes", "{classic}"),
    "adapters": ("Convert, mount, URLs and Dask", "{classic}"),
    "foreign_speed": ("Other programs' archives", "{classic}"),
    "papers": ("The papers' experiments", "{classic}"),
}

parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
parser.add_argument("classic", type=Path, help="a folder with one folder for each class of data")
parser.add_argument(
    "everyday", type=Path, nargs="?", help="likewise; without it, parts are left out"
)
parser.add_argument("--working", type=Path, metavar="DIR", help="likewise")
parser.add_argument("--only", action="append", choices=list(PARTS))
arguments = parser.parse_args()
if not (arguments.classic / "text/dickens").is_file():
    parser.error(f"{arguments.classic} is not the corpus; docs/performance.md says what it holds")
corpora = {
    name: path and path.resolve() for name, path in vars(arguments).items() if name != "only"
}
status = 0
for part in arguments.only or PARTS:
    title, *folders = PARTS[part]
    for folder in (one for one in folders if corpora[one[1 : one.index("}")]]):
        print(f"\n## {title}\n", flush=True)
        # A process for each, since a child's peak memory is never reported as below its parent's.
        command = [sys.executable, "-m", f"bench.{part}", folder.format(**corpora)]
        if part == "trees" and arguments.everyday:
            command += ["--everyday", str(corpora["everyday"])]
        if part == "layers":
            if not arguments.everyday:
                continue
            command.append(str(corpora["everyday"]))
        status |= subprocess.call(command, cwd=Path(__file__).parent.parent)
sys.exit(bool(status))
