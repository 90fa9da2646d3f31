"""Cutting a writer's bytes into volumes, and storing those while it goes on."""

import threading
from bisect import bisect_right
from concurrent.futures import Future
from contextlib import suppress
from typing import IO

from vlcar.storage.volumes.change import SetChange
from vlcar.storage.volumes.manifest import Volume, VolumeHasher
from vlcar.storage.volumes.names import suffix_of
from vlcar.support.buffer import Buffer, write_all


class NewVolumes:
    """Cuts bytes into volumes. One is uploaded while the next is filled, and all can be read."""

    def __init__(self, change: SetChange, start: int) -> None:
        self._change = change
        self.end = start
        self.volumes: list[Volume] = []
        """Those that have been stored."""
        self._starts: list[int] = []  # of the volumes and then the drafts
        self._drafts: dict[int, IO[bytes]] = {}  # by index
        self._hasher: VolumeHasher | None = None  # of the draft that is being filled
        self._upload: Future[None] | None = None
        self._lock = threading.Lock()

    def suffixes(self) -> list[str]:
        return [suffix_of(volume.number) for volume in self.volumes]

    def write(self, data: Buffer) -> None:
        rest = memoryview(data)
        while rest:
            with self._lock:
                if not self._hasher:
                    self._drafts[len(self._starts)] = self._change.folder.new_draft()
                    self._starts.append(self.end)
                    self._hasher = VolumeHasher()
                room = self._change.volume_size - self._hasher.size
                part, rest = rest[:room], rest[room:]
                draft = self._drafts[len(self._starts) - 1]
                draft.seek(self._hasher.size)
                write_all(draft, part)
                self._hasher.update(part)
                self.end += len(part)
            if len(part) == room:
                self._send()

    def store_all(self) -> None:
        self._send()
        self._wait()

    def _send(self) -> None:
        """Store the draft that was being filled. One goes at a time, so numbers stay in order."""
        if not (hasher := self._hasher):
            return
        self._wait()
        self._hasher = None
        index = len(self._starts) - 1
        if self._change.folder.is_local:
            with self._lock:
                self.volumes.append(hasher.volume(self._change.store(self._drafts[index])))
                self._drafts.pop(index).close()
            return
        upload: Future[None] = Future()
        with self._lock:  # a reader must not move the position of a draft that is being sent
            self._upload = upload
        threading.Thread(target=self._run_upload, args=(index, hasher, upload), daemon=True).start()

    def _run_upload(self, index: int, hasher: VolumeHasher, upload: Future[None]) -> None:
        try:
            number = self._change.store(self._drafts[index])
            with self._lock:
                self.volumes.append(hasher.volume(number))
                self._drafts.pop(index).close()
            upload.set_result(None)
        except BaseException as error:
            upload.set_exception(error)

    def _wait(self) -> None:
        if self._upload:
            self._upload.result()

    def read(self, offset: int, length: int) -> bytes:
        """Return the start of a range: as much of it as lies in one volume."""
        with self._lock:
            index = bisect_right(self._starts, offset) - 1
            start = offset - self._starts[index]
            is_sent = self._upload and not (self._hasher and index == len(self._starts) - 1)
            if index in self._drafts and not is_sent:
                self._drafts[index].seek(start)
                return self._drafts[index].read(length)
        if index >= len(self.volumes):
            self._wait()
        volume = self.volumes[index]
        stop = min(start + length, volume.size)
        with suppress(FileNotFoundError):
            if data := self._change.folder.read(suffix_of(volume.number), start, stop):
                return data
        raise self._change.conflict()  # another writer has taken it for a leftover

    def stop(self) -> None:
        """Wait for any upload, so that it is known what was stored, and discard the drafts."""
        if self._upload:
            self._upload.exception()
        with self._lock:
            while self._drafts:
                with suppress(OSError):
                    self._drafts.popitem()[1].close()
