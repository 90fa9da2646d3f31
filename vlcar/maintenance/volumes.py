"""Repairing a volume set: putting single volumes back, and rebuilding a lost manifest."""

from collections.abc import Sequence
from contextlib import closing, suppress
from typing import IO, cast

from vlcar.container import detect_parity
from vlcar.container.header import HEADER_SIZE, has_vlcar_header
from vlcar.errors import DamageError
from vlcar.storage.range_reader import RangeReader
from vlcar.storage.volumes.change import SetChange
from vlcar.storage.volumes.joined import READ_SIZE, JoinedVolumes
from vlcar.storage.volumes.manifest import MIN_VOLUME_SIZE, Manifest, Volume, VolumeHasher
from vlcar.storage.volumes.names import suffix_of
from vlcar.support.buffer import ReadAt, write_all
from vlcar.support.events import ignore


def put_back(joined: JoinedVolumes, read: ReadAt, how: str, change: SetChange) -> int:
    """Write each faulty volume again from `read`, if that gives what the manifest lists.

    Return how many bytes that were. `how` completes the notice "is put back".
    """
    total = 0
    for index in joined.faulty_indexes():
        volume = joined.manifest.volumes[index]
        start, stop = joined.starts[index : index + 2]
        hasher = VolumeHasher()
        with closing(change.folder.new_draft()) as draft, suppress(DamageError):
            for offset in range(start, stop, READ_SIZE):
                data = read(offset, min(READ_SIZE, stop - offset))
                hasher.update(data)
                write_all(draft, data)
            if hasher.volume(volume.number) == volume:
                change.folder.store(suffix_of(volume.number), draft, replace=True)
                change.folder.grant_access(suffix_of(volume.number))
                change.notice(f"{joined.forget_fault(index)}, and is put back {how}")
                total += volume.size
    return total


def rebuild_manifest(change: SetChange) -> None:
    """List all volumes in a new manifest, if together they are one archive.

    Nothing is left out, since the next change would take what is not listed for a leftover.
    """
    folder = change.folder
    volumes = [_describe(change, number) for number in change.numbers()]
    whole = _longest_archive(change, volumes)
    if not whole:
        raise DamageError(
            f"{folder.name}: its manifest is lost, and its volumes make no whole archive; join "
            "them with cat, and try `vlcar repair` or `vlcar salvage` on that file"
        )
    if others := [volume for volume in volumes if volume not in whole]:
        first, last = (folder.name + suffix_of(whole[at].number) for at in (0, -1))
        raise DamageError(
            f"{folder.name}{suffix_of(others[0].number)}: does not belong to the archive that "
            f"{first} to {last} make. Either a volume is missing, or a killed run left this one; "
            f"to do without the {len(others):,} outside that range, move them away and repair again"
        )
    change.volume_size = max(MIN_VOLUME_SIZE, *(volume.size for volume in volumes))
    for volume in volumes[-1:]:
        change.keep_as_private_as(suffix_of(volume.number))
    change.commit(volumes)
    change.notice(
        f"{folder.name}: its manifest is rebuilt from {len(volumes):,} volumes, which cannot show "
        f"if later ones are lost; new volumes will have up to {change.volume_size:,} bytes"
    )


def _describe(change: SetChange, number: int) -> Volume:
    hasher = VolumeHasher()
    while data := change.folder.read(suffix_of(number), hasher.size, hasher.size + READ_SIZE):
        hasher.update(data)
    return hasher.volume(number)


def _longest_archive(change: SetChange, volumes: Sequence[Volume]) -> Sequence[Volume]:
    """Return the newest run of volumes that starts with a header and ends in a commit.

    A commit's seal holds only at its own offset, so none is missing between the two.
    """
    folder = change.folder
    volumes = [volume for volume in volumes if volume.size]
    for first in reversed(range(len(volumes))):
        is_start = has_vlcar_header(folder.read(suffix_of(volumes[first].number), 0, HEADER_SIZE))
        for stop in range(len(volumes), first, -1) if is_start or not first else ():
            run = tuple(volumes[first:stop])
            joined = cast(IO[bytes], JoinedVolumes(folder, Manifest(MIN_VOLUME_SIZE, 0, run)))
            if detect_parity.ends_in_commit(RangeReader(joined, folder.name, ignore, tail_size=0)):
                return run
    return ()
