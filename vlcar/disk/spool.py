"""Making a pipe seekable, since an archive's index and a zip's directory stand at the end."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from vlcar.errors import file_error
from vlcar.support.buffer import write_all


@contextmanager
def spooled(read: Callable[[], bytes], name: str) -> Iterator[IO[bytes]]:
    """Give all that `read` returns as a temporary file, which has no name on the disk."""
    with ExitStack() as stack:
        try:
            copy = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            while piece := read():
                write_all(copy, piece)
            copy.seek(0)
        except OSError as cause:
            raise file_error(f"a copy of {name} in {tempfile.gettempdir()}", cause) from None
        copy.name = name
        yield copy
