"""Writing members as a tar or zip, for both `create` and `convert`."""

from collections.abc import Iterable

from vlcar import levels
from vlcar.foreign import streams
from vlcar.foreign.ledger import ForeignMember, Ledger
from vlcar.foreign.tar.writer import write_tar
from vlcar.foreign.zip.writer import write_zip
from vlcar.storage.output import Output


def pack(
    members: Iterable[ForeignMember],
    target: Output,
    format: str,
    level: levels.Named | None,
    threads: int,
    ledger: Ledger,
    utc: bool = False,
    password: bytes | None = None,
) -> None:
    """Write the members as a tar or zip, and finish the target.

    With `utc`, a zip's dates are in UTC rather than local time. A `password` encrypts a zip.
    """
    effort = 9 if level == "max" else level
    compression = format.partition(".")[2]
    compressor = streams.new_compressor(compression, effort, threads) if compression else None
    stream = streams.OutputStream(target, compressor)
    if format == "zip":
        write_zip(members, stream, ledger, effort, utc, password)
    else:
        write_tar(members, stream, ledger)
    stream.finish()
    target.finish()
