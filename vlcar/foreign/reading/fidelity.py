"""The metadata that each foreign format records, so that `diff` compares no more than that."""

from collections.abc import Sequence

from vlcar.foreign.zip.directory import ZipEntry
from vlcar.reading.interface import Fidelity

_SECOND = 10**9
_DOS_STEP = 2 * _SECOND
_NTFS_STEP = 100
_FLOAT_STEP = 1000  # some programs write a pax time from a floating-point number
_DAY = 86_400 * _SECOND
_DOS_EPOCH = 315_532_800 * _SECOND  # the start of 1980, which each time zone reaches within a day
_USUAL_MODES = (0o644, 0o755, 0o444)

_UNIX_FORMAT = Fidelity(time_steps=(_SECOND,), all_xattrs=False, all_directories=False)
_WINDOWS_FORMAT = _UNIX_FORMAT._replace(
    time_steps=(_DOS_STEP, _SECOND, _NTFS_STEP), owners=False, hard_links=False, special_files=False
)
_CONTENT_ONLY = _WINDOWS_FORMAT._replace(default_modes=range(0o10000))
_BY_FORMAT = {
    "tar": _UNIX_FORMAT._replace(time_steps=(_SECOND, _FLOAT_STEP)),
    "cpio": _UNIX_FORMAT,
    # Programs that write an image usually make all of it read-only, and give it to root.
    "iso": _WINDOWS_FORMAT._replace(time_steps=(_SECOND,), default_modes=range(0o10000)),
    "rpm": _UNIX_FORMAT,
    # These modes are derived from the attributes of Windows.
    "7z": _WINDOWS_FORMAT._replace(time_steps=(_SECOND, _NTFS_STEP), default_modes=_USUAL_MODES),
    "rar": _WINDOWS_FORMAT._replace(default_modes=(*_USUAL_MODES, 0o555)),
    "zip": _WINDOWS_FORMAT._replace(
        earliest_times=range(_DOS_EPOCH - _DAY, _DOS_EPOCH + _DAY),
        default_modes=_USUAL_MODES,
    ),
}


def fidelity_of(format: str, zip_entries: Sequence[ZipEntry]) -> Fidelity:
    """Return what an archive records. A zip has modes and owners only if its maker added them."""
    fidelity = _BY_FORMAT.get(format.partition(".")[0], _CONTENT_ONLY)
    if format != "zip":
        return fidelity
    has_modes = all(entry.attributes >> 16 for entry in zip_entries)  # the upper half is the mode
    has_owners = all(entry.owner is not None for entry in zip_entries)
    if has_modes:
        fidelity = fidelity._replace(default_modes=())
    return fidelity._replace(owners=has_owners)
