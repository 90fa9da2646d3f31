"""`vlcar grep` on an archive of a source tree, beside extracting it and running `grep -r`.

The tree is extracted in a temporary folder, which should be on tmpfs. TMPDIR says where.
"""

import argparse
import os
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path

from bench.processes import VLCAR, line, race, require, shell

SEARCHES = (
    "deadline",
    "-i deadline",
    "-n 'TODO|FIXME'",
    "'[[:upper:]]+_[0-9]+'",
    "-nw err",
    "-l return",
    "-vc '^$'",
    "-n return",
    "e",
)


def report(tree: Path, rounds: int, searches: list[str]) -> None:
    require("grep")
    os.environ["LC_ALL"] = "C.UTF-8"
    source = f"-C {shlex.quote(str(tree.resolve()))} ."
    print("| Search | Lines | vlcar | Memory | Extract, then `grep -rE` | Ratio |")
    print("|---|--:|--:|--:|--:|--:|", flush=True)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shell(f"{VLCAR} create a.vlcar {source}")
        for words in searches or SEARCHES:
            # The output goes to files, since grep takes short cuts when it writes to /dev/null.
            ours = f"{VLCAR} grep a.vlcar {words} > ours 2> /dev/null || [ $? = 1 ]"
            peer = f"{VLCAR} extract a.vlcar -C out; cd out; "
            peer += f"grep -rE {words} > ../theirs 2> /dev/null || [ $? = 1 ]"
            cost, peer_cost = race(rounds, ours, peer, before="rm -rf out")
            shell('export LC_ALL=C; [ "$(sort ours | cksum)" = "$(sort theirs | cksum)" ]')
            with open("ours", "rb") as output:
                count = sum(1 for _ in output)
            line(
                "`{}`".format(words.replace("|", "\\|")),
                f"{count:,}",
                f"{cost.seconds:.2f} s",
                f"{cost.megabytes:.0f} MB",
                f"{peer_cost.seconds:.2f} s",
                f"{cost.seconds / peer_cost.seconds:.2f}",
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.grep", description=__doc__)
    parser.add_argument("tree", type=Path, help="a source tree, of about 100 MB")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--search", action="append", default=[], help="grep's arguments")
    arguments = parser.parse_args()
    report(arguments.tree, arguments.rounds, arguments.search)
