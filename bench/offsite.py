"""Backing up to S3, beside restic. The server is moto on 127.0.0.1, and delays each request."""

import argparse
import os
import random
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import chdir, contextmanager
from multiprocessing import Process, Value
from pathlib import Path
from statistics import median
from typing import Any

from bench.long_life import ChangingTree
from bench.processes import PYTHON, VLCAR, Cost, heading, line, require, row, shell, size_row

_DELAY = 0.030
_SLOW_LINK = 10e6  # bytes a second
_NIGHTS = 5
_SECRET = "--passphrase-file passphrase"
_NOISE = """\
import sys
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
stream = Cipher(algorithms.AES(bytes(16)), modes.CTR(bytes(16))).encryptor()
for _ in range(5000):
    sys.stdout.buffer.write(stream.update(bytes(1_000_000)))
"""


class Server:
    """What the server's process shares with this one."""

    def __init__(self) -> None:
        self.port, self.requests, self.received = (Value("q", 0) for _ in range(3))
        self.seconds_per_byte = Value("d", 0)

    def serve(self) -> None:
        import logging

        from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        moto = DomainDispatcherApplication(create_backend_app)

        def delayed(request: Any, respond: Any) -> Iterable[bytes]:
            body = int(request.get("CONTENT_LENGTH") or 0)
            headers = sum(len(key) + len(request[key]) for key in request if key[:5] == "HTTP_")
            with self.requests.get_lock():
                self.requests.value += 1
                self.received.value += len(request["RAW_URI"]) + headers + body
            time.sleep(_DELAY + body * self.seconds_per_byte.value)
            reply: Iterable[bytes] = moto(request, respond)
            return reply

        server = make_server("127.0.0.1", 0, delayed, threaded=True)
        self.port.value = server.server_port
        server.serve_forever()

    def measure(self, command: str) -> tuple[Cost, int, int]:
        """Return a command's cost, the bytes that it has sent with headers, and its requests."""
        self.requests.value = self.received.value = 0
        return shell(command), self.received.value, self.requests.value


@contextmanager
def s3_server() -> Iterator[Server]:
    """Start a server with the bucket `backups`, and lead every client to it and nowhere else."""
    server = Server()
    process = Process(target=server.serve, daemon=True)
    process.start()
    try:
        while not server.port.value and process.is_alive():
            time.sleep(0.05)
        endpoint = f"http://127.0.0.1:{server.port.value}"
        os.environ.update(
            AWS_ENDPOINT_URL=endpoint,
            AWS_ACCESS_KEY_ID="dummy",
            AWS_SECRET_ACCESS_KEY="dummy",
            AWS_DEFAULT_REGION="us-east-1",
            AWS_EC2_METADATA_DISABLED="true",
            AWS_CONFIG_FILE=os.devnull,
            AWS_SHARED_CREDENTIALS_FILE=os.devnull,
            NO_PROXY="127.0.0.1",
            no_proxy="127.0.0.1",
            RESTIC_REPOSITORY=f"s3:{endpoint}/backups/restic",
            RESTIC_PASSWORD_FILE="passphrase",
            RESTIC_CACHE_DIR="cache",
        )
        shell(f"{PYTHON} -c 'import s3fs; s3fs.S3FileSystem().mkdir(\"backups\")'")
        yield server
    finally:
        process.terminate()
        process.join()


def nights(server: Server, corpus: Path) -> None:
    """Edit 1% of 10,000 files each night. Both programs encrypt, and restic keeps its cache."""
    require("restic")
    Path("passphrase").write_text("correct horse battery staple\n")
    ChangingTree((corpus / "text/dickens").read_bytes(), 10_000)
    paths, chance = sorted(Path("tree").glob("*/*")), random.Random(1)
    add = f"{VLCAR} add -q -u {_SECRET} {{}} tree"
    commands = [add.format("s3://backups/direct.vlcar"), "restic -q backup tree"]
    copy = f"{VLCAR} copy -q local.vlcar s3://backups/copy.vlcar"
    shell(f"restic -q init; {'; '.join(commands)}; {add.format('local.vlcar')}; {copy}")
    runs: list[list[tuple[Cost, int, int]]] = [[], []]
    overheads = []
    for night in range(_NIGHTS):
        for path in chance.sample(paths, len(paths) // 100):
            data = path.read_bytes()
            at = chance.randrange(len(data))
            path.write_bytes(data[:at] + b"edit %d\n" % chance.getrandbits(40) + data[at:])
        for which in (1, 0) if night % 2 else (0, 1):
            runs[which].append(server.measure(commands[which]))
        before = os.path.getsize("local.vlcar")
        shell(add.format("local.vlcar"))
        overheads.append(server.measure(copy)[1] - os.path.getsize("local.vlcar") + before)
    work = "`add -u` and `restic backup`"
    row(f"{work}: time", *(Cost(median(one[0].seconds for one in run), 0) for run in runs))
    size_row("Bytes up", *(round(median(one[1] for one in run)) for run in runs))
    size_row("Requests", *(round(median(one[2] for one in run)) for run in runs))
    line("A night's `copy`: the most bytes up beyond the new ones", f"{max(overheads):,}", "", "")


def overlap(server: Server, corpus: Path) -> None:
    """Compare creating at a URL with creating a file and then copying it, over a slow link."""
    server.seconds_per_byte.value = 1 / _SLOW_LINK
    create = f"{VLCAR} create -q -5 {{}} -C {corpus} . --volume-size 4M"
    together = shell(create.format("s3://backups/together.vlcar"))
    coding = shell(create.format("apart.vlcar"))
    sending = shell(f"{VLCAR} copy -q apart.vlcar s3://backups/apart.vlcar --volume-size 4M")
    server.seconds_per_byte.value = 0
    work = f"`create -5` at 10 MB/s, beside coding ({coding.seconds:.1f} s) and then sending"
    row(work, together, Cost(coding.seconds + sending.seconds, 0))


def memory(server: Server, corpus: Path) -> None:
    """Send 5 GB that do not compress. The server keeps them in temporary files."""
    Path("noise.py").write_text(_NOISE)
    cost = shell(f"{PYTHON} noise.py | {VLCAR} create -q s3://backups/large.vlcar --stdin-name x")
    line(f"5 GB to S3, in {cost.seconds:.0f} s: memory", f"{cost.megabytes:.0f} MB", "", "")


def main() -> None:
    parts = {part.__name__: part for part in (nights, overlap, memory)}
    parser = argparse.ArgumentParser(prog="python -m bench.offsite", description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--only", action="append", choices=list(parts))
    arguments = parser.parse_args()
    corpus = arguments.corpus.resolve()
    with tempfile.TemporaryDirectory() as folder, chdir(folder), s3_server() as server:
        heading()
        for name in arguments.only or parts:
            parts[name](server, corpus)


if __name__ == "__main__":
    main()
