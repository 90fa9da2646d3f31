"""A volume set in an S3 bucket, where conditional requests keep writers apart."""

import errno
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import IO, Any

from fsspec.asyn import sync

from vlcar.errors import FileError, UsageError
from vlcar.storage.remote.folders import FsspecFolder
from vlcar.storage.volumes.folder import FIRST_READ, MANIFEST_DRAFT, NamedFile, draft_suffix
from vlcar.storage.volumes.manifest import MAX_MANIFEST_SIZE
from vlcar.storage.volumes.names import is_manifest
from vlcar.support.events import OnNotice

_CONDITION_FAILED = (409, 412)  # 409: another conditional request for the key is under way
_NOT_IMPLEMENTED = 501
_RANGE_PAST_END = 416


class _ConditionsUnknown(Exception):
    """The server says that it does not implement a condition."""


class S3Folder(FsspecFolder):
    """Each file is one request, so a killed writer leaves no invisible multipart upload."""

    max_volume_size = 5 << 30  # the most that one request may carry

    def __init__(self, filesystem: Any, path: str, url: str) -> None:
        super().__init__(filesystem, path, url)
        self._honours_conditions: Future[bool] | None = None

    def lock(self, notice: OnNotice, resources: ExitStack) -> None:
        """There is no lock, but a writer must know if conditions work. Ask while it reads."""
        self._require_name()
        with self.translating_errors():
            self.filesystem.connect()
        self._honours_conditions = resources.enter_context(ThreadPoolExecutor(1)).submit(
            self._probe
        )

    def swaps_atomically(self) -> bool:
        return self._honours_conditions.result() if self._honours_conditions else self._probe()

    def _probe(self) -> bool:
        """Some servers ignore conditions, and some do so only for a key that does not exist."""
        suffix = draft_suffix(MANIFEST_DRAFT)
        with ExitStack() as cleanup:
            for _ in range(2):
                try:
                    self._put(suffix, b"", IfMatch=f'"{"0" * 32}"')
                except (FileExistsError, FileNotFoundError):
                    return True
                except _ConditionsUnknown:
                    break
                cleanup.callback(self.discard, suffix)
        return False

    def _require_name(self) -> None:
        if not self._key("")["Key"] or self.url.endswith("/"):
            raise UsageError(f"{self.name}: names no archive; use s3://BUCKET/NAME.vlcar")

    def named_file(self) -> NamedFile | None:
        self._require_name()
        try:
            named = self._read_start(FIRST_READ)
            if is_manifest(named.data) and len(named.data) < named.size:
                return self._read_start(MAX_MANIFEST_SIZE)
            return named
        except FileNotFoundError:
            return None

    def _read_start(self, length: int) -> NamedFile:
        async def get() -> NamedFile:
            key = self._key("")
            reply = await self.filesystem._call_s3(
                "get_object", **key, Range=f"bytes=0-{length - 1}"
            )
            try:
                data = await reply["Body"].read()
            finally:
                reply["Body"].close()
            size = reply.get("ContentRange", f"/{len(data)}").rpartition("/")[2]
            return NamedFile(int(size), data, reply["ETag"])

        def describe_empty() -> NamedFile:
            return NamedFile(0, b"", self._call("head_object", **self._key(""))["ETag"])

        named: NamedFile = self._within_file(
            lambda: sync(self.filesystem.loop, get), describe_empty
        )
        return named

    def read(self, suffix: str, start: int, stop: int) -> bytes:
        path = self.path + suffix
        return bytes(
            self._within_file(lambda: self.filesystem.cat_file(path, None, start, stop), bytes)
        )

    def _within_file(self, request: Callable[[], Any], past_end: Callable[[], Any]) -> Any:
        with self.translating_errors():
            try:
                return request()
            except OSError as cause:
                if _status(cause) != _RANGE_PAST_END:
                    raise
                return past_end()

    def size(self, suffix: str) -> int:
        return int(self._call("head_object", **self._key(suffix))["ContentLength"])

    def sizes(self) -> dict[str, int]:
        bucket, stem, _ = self.filesystem.split_path(self.path)
        found: dict[str, int] = {}
        page: dict[str, str] = {}
        while True:
            reply = self._call(
                "list_objects_v2", Bucket=bucket, Prefix=f"{stem}.", Delimiter="/", **page
            )
            found |= {one["Key"][len(stem) :]: one["Size"] for one in reply.get("Contents", ())}
            if not reply.get("IsTruncated"):
                return found
            page = {"ContinuationToken": reply["NextContinuationToken"]}

    def put(self, suffix: str, data: bytes) -> None:
        self._put(suffix, data)

    def store(self, suffix: str, draft: IO[bytes], replace: bool = False) -> None:
        draft.seek(0)
        if not replace and self.swaps_atomically():
            self._put(suffix, draft, IfNoneMatch="*")
            return
        if not replace:
            with suppress(FileNotFoundError):
                self.size(suffix)
                raise FileExistsError
        self._put(suffix, draft)

    def swap(self, expected: NamedFile | None, manifest: bytes) -> NamedFile | None:
        condition: dict[str, object] = {}
        if self.swaps_atomically():
            condition = {"IfMatch": expected.version} if expected else {"IfNoneMatch": "*"}
        elif self.named_file() != expected:
            return None
        try:
            return NamedFile(len(manifest), manifest, self._put("", manifest, **condition)["ETag"])
        except (FileExistsError, FileNotFoundError):
            return None

    def remove(self, suffix: str) -> None:
        self._call("delete_object", **self._key(suffix))

    def _put(self, suffix: str, body: bytes | IO[bytes], **condition: object) -> Any:
        """Store an object. A failed condition raises FileExistsError or FileNotFoundError."""
        filesystem, key = self.filesystem, self._key(suffix)

        async def put() -> Any:
            # botocore rewinds a file before it tries again, and s3fs's own retries do not.
            await filesystem.set_session()
            client = await filesystem.get_s3(key["Bucket"])
            options = filesystem._get_s3_method_kwargs(client.put_object, **key, **condition)
            return await client.put_object(Body=body, **options)

        try:
            return sync(filesystem.loop, put)
        except Exception as cause:
            if _status(cause) == _NOT_IMPLEMENTED and condition:
                raise _ConditionsUnknown from None
            raise self.translated(cause) from None
        finally:
            filesystem.invalidate_cache(self.path + suffix)

    def _call(self, method: str, **arguments: object) -> Any:
        with self.translating_errors():
            return self.filesystem.call_s3(method, **arguments)

    def translated(self, cause: Exception) -> Exception:
        if _response(cause).get("Error", {}).get("Code") == "NoSuchBucket":
            return FileError(f"{self.name}: no such bucket", errno.ENOENT)
        if _status(cause) in _CONDITION_FAILED:
            cause = FileExistsError()
        elif _status(cause) == 404:
            cause = FileNotFoundError()
        return super().translated(cause)

    def _key(self, suffix: str) -> dict[str, str]:
        bucket, key, _ = self.filesystem.split_path(self.path + suffix)
        return {"Bucket": bucket, "Key": key}


def _response(error: BaseException) -> dict[str, Any]:
    """Return the server's answer from botocore's error, which s3fs may have wrapped."""
    return getattr(error, "response", None) or getattr(error.__cause__, "response", None) or {}


def _status(error: BaseException) -> int:
    return int(_response(error).get("ResponseMetadata", {}).get("HTTPStatusCode", 0))
