"""The keywords that the public functions share, each declared once.

A public function lists the groups that it takes in a `TypedDict`, and turns its keywords into one
`Options` before it does anything else. docs/python.md says what each keyword means to a caller.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

from vlcar import levels
from vlcar.container.encryption.keyring import Ask, Keyring, Names, Passphrases, Trust
from vlcar.errors import UsageError
from vlcar.support.events import OnError, OnNotice, Progress, ignore
from vlcar.support.paths import Name
from vlcar.support.workers import thread_count

if TYPE_CHECKING:
    from concurrent.futures import Executor as Executor

    from vlcar.support.times import When
else:
    Executor = object  # importing the real one would slow every command down


class OpeningKeys(TypedDict, total=False):
    """What opens an encrypted archive."""

    passphrase: Passphrases
    identities: Names
    ask: Ask | None


class WritingKeys(OpeningKeys, total=False):
    """What opens an archive, encrypts a new one, and allows a change."""

    recipients: Names
    trust: Trust


class CodingKeywords(TypedDict, total=False):
    """How content is stored."""

    codec: str | None
    level: levels.Named | None
    solid: bool | None
    recompress: bool
    parity: int | str | None


class VolumeKeywords(TypedDict, total=False):
    """Whether the archive is cut into volumes."""

    volume_size: int | None


class NamingKeywords(TypedDict, total=False):
    """When a new generation was made, and what it is called."""

    time: "When | None"
    label: str | None


class ProgressKeywords(TypedDict, total=False):
    """How a long call reports its progress."""

    progress: Progress | None


class ReportingKeywords(TypedDict, total=False):
    """Where errors and notices go while the work continues."""

    on_error: OnError | None
    on_notice: OnNotice | None


class RunningKeywords(ReportingKeywords, total=False):
    """How a long call runs."""

    threads: int | None


class WorkKeywords(RunningKeywords, ProgressKeywords, total=False):
    """How a long call runs, and all that it reports to its caller meanwhile."""


class LimitKeywords(TypedDict, total=False):
    """The most that a call takes from an archive."""

    max_size: int | None
    max_members: int | None


class ForeignKeywords(LimitKeywords, total=False):
    """How the headers of a tar, zip or other foreign archive are read."""

    encoding: str | None


class MemberKeywords(LimitKeywords, total=False):
    """The limits and the callback of a call that goes through an archive's members."""

    on_member: Callable[[str], None] | None


class RestoringKeywords(MemberKeywords, total=False):
    """How members are restored to the disk."""

    overwrite: bool
    skip_existing: bool
    same_owner: bool | None


class ExtractKeywords(RestoringKeywords, ProgressKeywords, total=False):
    """What `Reader.extract` takes."""

    exclude: Iterable[Name] | Name
    strip_components: int
    numeric_owner: bool
    preserve_permissions: bool
    check_space: bool
    update: bool


class ChoosingKeywords(TypedDict, total=False):
    """Which files a walk over the disk takes."""

    exclude: Iterable[Name] | Name
    gitignore: bool
    dereference: bool
    one_file_system: bool
    exclude_caches: bool


_NO_KEYS = Keyring()
_MAX_NUMBER_DIGITS = 18


class Options(NamedTuple):
    """The keywords of one call, with the defaults filled in."""

    keys: Keyring = _NO_KEYS
    codec: str | None = None
    level: levels.Named | None = None
    solid: bool | None = None
    recompress: bool = True
    parity: int | str | None = None
    reproducible: bool = False
    threads: int | None = None
    executor: Executor | None = None
    progress: Progress | None = None
    on_error: OnError | None = None
    on_notice: OnNotice | None = None
    on_member: Callable[[str], None] | None = None
    max_size: int | None = None
    max_members: int | None = None
    overwrite: bool = False
    skip_existing: bool = False
    same_owner: bool | None = None
    numeric_owner: bool = False
    preserve_permissions: bool = False
    exclude: Iterable[Name] | Name = ()
    strip_components: int = 0
    check_space: bool = True
    encoding: str | None = None
    update: bool = False
    gitignore: bool = False
    dereference: bool = False
    one_file_system: bool = False
    exclude_caches: bool = False
    dry_run: bool = False
    job: str = ""
    time: "When | None" = None
    label: str | None = None
    volume_size: int | None = None

    @property
    def notice(self) -> OnNotice:
        """The caller's `on_notice`, or a function that does nothing."""
        return self.on_notice or ignore

    @property
    def chooses_coding(self) -> bool:
        """Whether the caller said anything about codecs, other than the level."""
        return (self.codec, self.solid, self.recompress) != (None, None, True)


class AtTime(NamedTuple):
    """Asks for the generation that was the newest at a time."""

    time_ns: int


GenerationChoice = int | str | AtTime
"""A generation's number, its label, or a time."""


def generation_choice(generation: int | str | None, at: "When | None") -> GenerationChoice | None:
    """Check the keywords `generation` and `at`, and return what they ask for, if anything."""
    if at is not None:
        if generation is not None:
            raise UsageError("choose a generation with --generation or with --at, not both")
        from vlcar.support.times import latest_time

        return AtTime(latest_time(at))
    if generation is None or isinstance(generation, int):
        return generation
    text = str(generation)
    if not text:
        raise UsageError("a generation is given by its number or label, which cannot be empty")
    return (
        int(text) if text.isascii() and text.isdigit() and len(text) <= _MAX_NUMBER_DIGITS else text
    )


def options_from(keywords: Mapping[str, Any], accepted: type) -> Options:
    """Check a call's keywords against the `TypedDict` that it declares, and gather them."""
    for keyword in keywords.keys() - accepted.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {keyword!r}")
    thread_count(keywords.get("threads"))  # refuses a number that makes no sense
    others = dict(keywords)
    keys = {name: others.pop(name) for name in WritingKeys.__annotations__ if name in others}
    return Options(Keyring(**keys), **others)
