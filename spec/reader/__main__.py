"""Usage: python -m spec.reader FILE [PASSPHRASE_FILE]

Checks an archive or a volume set and lists it, or decodes a stream.
"""

import sys
from pathlib import Path

from spec.reader.archive import read_archive
from spec.reader.bits import Invalid
from spec.reader.encryption import Secret
from spec.reader.records import read_header
from spec.reader.streams import read_streams
from spec.reader.volumes import MANIFEST_START, join_volumes

if len(sys.argv) not in (2, 3):
    sys.exit(__doc__)
try:
    data = Path(sys.argv[1]).read_bytes()
    if data.startswith(MANIFEST_START):
        path = Path(sys.argv[1])
        beside = (one for one in path.parent.iterdir() if one.name.startswith(path.name))
        data = join_volumes({one.name: one.read_bytes() for one in beside}, path.name)
    secret = Secret(*(Path(name).read_text().partition("\n")[0] for name in sys.argv[2:]))
    if read_header(data).is_stream:
        sys.stdout.buffer.write(read_streams(data, secret))
    else:
        for member in read_archive(data, secret)[-1].values():
            print(f"{member.type:16} {member.size:12} {repr(member.name)[2:-1]}")
except (Invalid, OSError) as reason:
    sys.exit(f"refused: {reason}")
