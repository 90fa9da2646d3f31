"""Checking the name of an archive that is about to be written, for signs of a mistake.

The commonest mistake is to leave ARCHIVE out, so that the first PATH would be overwritten.
"""

import errno
import os
import re
from collections.abc import Callable

import vlcar
from vlcar.cli import key_options
from vlcar.container.header import has_vlcar_header
from vlcar.errors import FileError, UsageError, printable
from vlcar.storage.local_file import LocalFile
from vlcar.storage.range_reader import SNIFF_SIZE
from vlcar.storage.registry import locate
from vlcar.support.suffixes import check_vlcar_name, implied_format


def foreign_format(archive: str) -> str | None:
    """Return the kind of tar or zip that a new archive's name asks for, or None for vlcar's own.

    A name that promises a format which cannot be written is refused.
    """
    if (named := implied_format(archive)) and not named.writable:
        check_vlcar_name(archive)
    return named.format if named else None


def check(archive: str, paths: list[str], force: bool) -> None:
    """Refuse to replace a file that was probably meant as the first of the PATHs."""
    if not os.path.isfile(archive):
        return
    shown, named = printable(archive), implied_format(archive)
    if _is_archive(archive):
        if named and force and _is_encrypted(archive):
            text = f"is encrypted, and would be replaced by a {named.format} file in the clear"
            raise UsageError(f"{shown}: {text}; rename or delete it first")
        if not force and _shares_suffix(archive, paths):
            text = "already exists; ARCHIVE comes first, and --force would replace this one"
            raise FileError(f"{shown}: {text}", errno.EEXIST)
    elif named:
        named_twice = os.path.normpath(archive) in map(os.path.normpath, paths)  # as by `a.zip *`
        if not named_twice and _looks_like_a_path(archive, paths):
            text = "already exists, and is kept; ARCHIVE comes first, so name another or remove it"
            raise FileError(f"{shown}: {text}", errno.EEXIST)
    elif not force or _looks_like_a_path(archive, paths):
        order = "ARCHIVE comes first, as in `vlcar create NEW.vlcar PATH...`"
        if archive.endswith(".vlcar"):
            order = "ARCHIVE comes first, so name another or remove this file"
        raise FileError(f"{shown}: is not a vlcar archive, and is kept; {order}", errno.EEXIST)


def check_addable(archive: str, notice: Callable[[str], None]) -> None:
    """Refuse `add` under another format's name, unless a vlcar archive has that name already."""
    if not (named := implied_format(archive)):
        return
    if not os.path.exists(archive):
        check_vlcar_name(archive)
    elif os.path.isfile(archive) and _is_archive(archive):
        text = f"is a vlcar archive despite its name, and programs for .{named.suffix} files"
        notice(f"{printable(archive)}: {text} cannot open it; rename it to end in .vlcar")
    else:
        raise UsageError(
            f"{printable(archive)}: is not a vlcar archive, and only those can be added to; "
            "`vlcar convert` turns a tar or zip into one"
        )


def _is_encrypted(path: str) -> bool:
    try:
        return key_options.is_encrypted(path)
    except vlcar.Error:  # a damaged header, or a newer version's
        return False


def _is_archive(path: str) -> bool:
    """Say whether a file has a vlcar archive's header, even a damaged or newer one."""
    if not isinstance(locate(path), LocalFile):  # a manifest or a volume
        return True
    with open(path, "rb") as file:
        return has_vlcar_header(file.read(SNIFF_SIZE))


def _looks_like_a_path(archive: str, paths: list[str]) -> bool:
    """Say whether an existing file given as ARCHIVE seems to be one of the files to archive."""
    if _shares_suffix(archive, paths):
        return True
    if not paths or archive.endswith(".vlcar") or not os.path.getsize(archive):
        return False
    if paths[-1].endswith(".vlcar"):  # the archive was named last
        return True
    last_named = implied_format(paths[-1])
    if (
        last_named
        and last_named.writable
        and not (implied_format(archive) and os.path.exists(paths[-1]))
    ):
        return True  # likewise, unless a tar or zip is being put into another
    if not _suffix(archive) and all(os.path.isfile(p) and not _suffix(p) for p in paths):
        return True
    return len(paths) > 1 and _is_whole_folder([archive, *paths])


def _is_whole_folder(words: list[str]) -> bool:
    """Say whether these words are what a shell makes of `*`."""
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
    """Return a name's suffix. All numbers, as on rotated logs and volumes, count as one suffix."""
    if named := implied_format(path):
        return f".{named.format if named.writable else named.suffix}"
    return re.sub(r"^\.\d+$", ".0", os.path.splitext(path)[1].lower())
