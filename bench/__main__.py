"""Measure vlcar beside its peers on a corpus, and print the tables of docs/ as Markdown."""

import argparse
import subprocess
import sys
from pathlib import Path

PARTS = {
    "kernels": "The Huffman kernel",
    "paper_codecs": "The codecs of the papers",
    "media": "Pictures and sound",
    "sizes": "Sizes and levels",
    "archives": "Whole commands",
    "adapters": "Convert, mount, URLs and Dask",
    "papers": "The papers' experiments",
}

parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
parser.add_argument("corpus", type=Path, help="a folder with one folder for each class of data")
parser.add_argument("--only", action="append", choices=list(PARTS))
arguments = parser.parse_args()
if not (arguments.corpus / "text/dickens").is_file():
    parser.error(f"{arguments.corpus} is not the corpus; docs/performance.md says what it holds")
status = 0
for part in arguments.only or PARTS:
    print(f"\n## {PARTS[part]}\n", flush=True)
    # A process for each, since a child's peak memory is never reported as below its parent's.
    command = [sys.executable, "-m", f"bench.{part}", str(arguments.corpus.resolve())]
    status |= subprocess.call(command, cwd=Path(__file__).parent.parent)
sys.exit(bool(status))
