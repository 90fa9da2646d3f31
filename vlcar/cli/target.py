"""Looking at the name of an archive that is about to be made, for the slips that it may show."""

import errno
import io
import os
import re

import vlcar
from vlcar.errors import FileError, printable

# Each suffix of another format, with the nearest that `convert` writes.
_FOREIGN = {
    suffix: nearest
    for nearest, suffixes in {
        "tar.gz": "tar.gz tgz taz tar.z gz z",
        "tar.bz2": "tar.bz2 tbz tbz2 bz2",
        "tar.xz": "tar.xz txz tar.lzma tar.lz tlz xz lzma lz",
        "tar.zst": "tar.zst tar.zstd tzst tar.lz4 tar.lzo tar.br zst zstd lz4 lzo br",
        "tar": "tar cpio",
        "zip": "zip zipx jar war whl apk epub cbz 7z rar cbr cab arj lzh lha iso",
    }.items()
    for suffix in suffixes.split()
}


def check(archive: str, paths: list[str], force: bool) -> None:
    """Refuse to replace a file that was probably meant as the first of the PATHs."""
    if not os.path.isfile(archive):
        return
    shown = printable(archive)
    if _is_archive(archive):
        if not force and _shares_suffix(archive, paths):
            text = "already exists; ARCHIVE comes first, and --force would replace this one"
            raise FileError(f"{shown}: {text}", errno.EEXIST)
    elif not force or _looks_like_a_path(archive, paths):
        order = "ARCHIVE comes first, as in `vlcar create NEW.vlcar PATH...`"
        if archive.endswith(".vlcar"):
            order = "ARCHIVE comes first, so name another or remove this file"
        raise FileError(f"{shown}: is not a vlcar archive, and is kept; {order}", errno.EEXIST)


def misnamed(archive: str) -> str:
    """Return a warning if the name promises another format, or else nothing."""
    folder, name = os.path.split(archive)
    ending = (suffix for suffix in _FOREIGN if name.lower().endswith(f".{suffix}"))
    if not (suffix := max(ending, key=len, default="")):
        return ""
    from vlcar.cli.hints import command_line

    nearest = _FOREIGN[suffix]
    real = os.path.join(folder, f"{name[: -len(suffix) - 1]}-real.{nearest}")
    line = command_line("convert", *(f"./{n}" if n[0] == "-" else n for n in (archive, real)))
    return (
        f"{printable(archive)}: is a vlcar archive despite its name, and programs for .{suffix} "
        f"cannot open it; {line} makes a real {nearest}"
    )


def _is_archive(path: str) -> bool:
    """Judge by the header. A damaged archive is still one, and so is a newer version's."""
    with open(path, "rb") as file:
        start = io.BytesIO(file.read(512))
    try:
        vlcar.open(start, on_error=lambda _: None).close()
    except vlcar.Error as error:
        return not isinstance(error, vlcar.FormatError) or str(error).endswith("upgrade vlcar")
    return True


def _looks_like_a_path(archive: str, paths: list[str]) -> bool:
    if _shares_suffix(archive, paths):
        return True
    if not paths or archive.endswith(".vlcar") or not os.path.getsize(archive):
        return False
    if paths[-1].endswith(".vlcar"):  # the archive was named last
        return True
    if not _suffix(archive) and all(os.path.isfile(p) and not _suffix(p) for p in paths):
        return True
    return len(paths) > 1 and _is_whole_folder([archive, *paths])


def _is_whole_folder(words: list[str]) -> bool:
    """Say whether a shell made these words of a `*`."""
    folder = os.path.dirname(words[0])
    try:
        names = [name for name in os.listdir(folder or ".") if not name.startswith(".")]
    except OSError:
        return False
    first = words[0] == min(words) or words[0] == min(words, key=str.casefold)
    return first and sorted(words) == sorted(os.path.join(folder, name) for name in names)


def _shares_suffix(archive: str, paths: list[str]) -> bool:
    return bool(suffix := _suffix(archive)) and suffix in map(_suffix, paths)


def _suffix(path: str) -> str:
    """All numbers count as one suffix, as those of rotated logs and of volumes do."""
    return re.sub(r"^\.\d+$", ".0", os.path.splitext(path)[1].lower())
