"""Making trees, and describing them without vlcar's help."""

import hashlib
import os
import random
import stat
from pathlib import Path

ROOT = Path(__file__).parent.parent
NOBODY = 65534
_WORDS = (ROOT / "samples/text/lighthouse.txt").read_bytes().split()


def make(root, files):
    """Create files from a dict. None is a directory, and a str is a symlink's target."""
    for name, content in files.items():
        path = Path(os.fsdecode(os.path.join(os.fsencode(root), os.fsencode(name))))
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            path.mkdir(exist_ok=True)
        elif isinstance(content, str):
            path.symlink_to(content)
        else:
            path.write_bytes(content)
    return Path(root)


def prose(size, seed=0):
    """Return random words. A long text is drawn in steps, since a word has over three bytes."""
    chance, left = random.Random(seed), size // 3 + 1
    text = bytearray()
    while left and len(text) <= size:
        step = min(left, 10_000)
        text += b" ".join([*chance.choices(_WORDS, k=step), b""])
        left -= step
    return bytes(text[:size].ljust(size))


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def contents(root):
    """Return each regular file's bytes by its name."""
    paths = (path for path in Path(root).rglob("*") if path.is_file() and not path.is_symlink())
    return {str(path.relative_to(root)): path.read_bytes() for path in paths}


def describe(root):
    """Return all that tar keeps of each name under `root`, at any depth."""
    found, inodes = {}, {}
    ahead = [(b"", os.open(root, os.O_RDONLY))]
    while ahead:
        prefix, fd = ahead.pop()
        for base in map(os.fsencode, os.listdir(fd)):
            name, status = prefix + base, os.stat(base, dir_fd=fd, follow_symlinks=False)
            path = b"/proc/self/fd/%d/%s" % (fd, base)
            keys = os.listxattr(path, follow_symlinks=False)
            found[name] = {
                "mode": stat.filemode(status.st_mode),
                "owner": (status.st_uid, status.st_gid),
                "mtime": status.st_mtime_ns,
                "device": status.st_rdev,
                "xattrs": {key: os.getxattr(path, key, follow_symlinks=False) for key in keys},
                "content": _content(path, status),
            }
            if stat.S_ISDIR(status.st_mode):
                ahead.append((name + b"/", os.open(base, os.O_RDONLY, dir_fd=fd)))
            else:
                found[name]["links"] = inodes.setdefault(status.st_ino, set())
                found[name]["links"].add(name)
        os.close(fd)
    return found


def _content(path, status):
    if stat.S_ISLNK(status.st_mode):
        return os.readlink(path)
    if not stat.S_ISREG(status.st_mode):
        return None
    with open(path, "rb", buffering=0) as file:
        if status.st_size < 1 << 28:
            return hashlib.file_digest(file, "md5").digest()
        islands, at = {}, 0
        try:
            while True:
                at = file.seek(at, os.SEEK_DATA)
                data = file.read(4096)
                if any(data):
                    islands[at] = data
                at += 4096
        except OSError:
            return status.st_size, islands
