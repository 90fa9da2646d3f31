"""Hints for mistyped commands, and for the habits of tar, zip and 7-Zip users.

A hint is only added to an error message. Nothing is ever done on a guess.
"""

import errno
import os
import re
import shlex
from argparse import Namespace
from collections.abc import Collection, Sequence
from difflib import get_close_matches

from vlcar.errors import FileError, FormatError, NeedsUpgrade, NoSuchMember, printable
from vlcar.member import fs_bytes, plain_name

# Other programs' words for each command. Those that are merely spelt like it are left to difflib.
_SYNONYMS = {
    "create": "c pack archive zip new make",
    "add": "a r append put",
    "add --update": "u update sync freshen backup",
    "list": "l t v dir contents",
    "extract": "x e unpack unzip untar unarchive restore get",
    "verify": "test check",
    "stat": "i info",
    "cat": "p print",
    "grep": "search egrep zgrep zipgrep rg",
    "sum": "h hash checksum sha256sum",
    "rm": "d delete del remove",
    "mv": "rn rename",
    "log": "history generations snapshots",
    "compact": "gc prune forget vacuum repack",
    "repair": "fix mend",
    "salvage": "recover rescue",
    "keys": "passwd password",
    "encode": "compress",
    "decode": "decompress uncompress",
    "compare": "b bench benchmark",
    "--version": "version",
}
_TAR_COMMANDS = {
    "c": "create",
    "x": "extract",
    "t": "list",
    "r": "add",
    "u": "add --update",
    "d": "diff",
}

_TARGET_ADVICE = "the target directory is given as -C DIR"
_ORDER_ADVICE = "ARCHIVE needs no option; it comes first"
_FORMAT_ADVICE = "the archive's name chooses the format, as in NAME.vlcar, NAME.tar.gz or NAME.zip"
_SYMLINK_ADVICE = "-L stores what symlinks point to"
_GLOB_ADVICE = "a MEMBER is a glob unless a member has just that name"
_PATTERN_ADVICE = "PATTERN is as for grep -E, or with -F plain text"
_READERS = "list ls tree du find grep stat cat sum extract verify log diff mount"
# Each row has commands, options of other programs, and advice. The first row that fits counts.
# Only options for which difflib would suggest nothing, or the wrong thing, belong here.
_FOREIGN_OPTIONS = (
    (
        "extract salvage",
        "-d --dest --destination --output --output-dir --target --to",
        _TARGET_ADVICE,
    ),
    ("extract salvage", "-o", f"{_TARGET_ADVICE}, and --overwrite replaces files"),
    ("extract salvage", "-f", f"{_ORDER_ADVICE}, and --overwrite replaces files"),
    ("extract salvage", "-y --force -U", "--overwrite replaces existing files"),
    ("extract salvage", "-k -n --keep-old-files --skip-old-files", "use --skip-existing"),
    ("extract", "-O -c --to-stdout --stdout", "`vlcar cat` writes members to standard output"),
    ("salvage", "-p --preserve-permissions --same-permissions", "modes are always restored"),
    ("extract", "-l -t --list --dry-run", "`vlcar list` prints the members"),
    ("extract list create add", "-x", "--exclude GLOB leaves names out"),
    ("extract list rm", "--wildcards --include -i", _GLOB_ADVICE),
    ("extract list verify", "-z -J -a --gzip --xz --zstd", "the codec is found by itself"),
    ("create add", "-r -R --recursive", "a directory always brings its contents"),
    ("create add", "-h --follow-symlinks", _SYMLINK_ADVICE),
    ("create add", "-o --output", _ORDER_ADVICE),
    ("create add", "-@", "-T - takes PATHs from standard input"),
    ("create add", "-s", "--stdin-name NAME stores standard input"),
    ("create add", "--preserve-permissions --same-permissions", "modes are always stored"),
    ("create", "-z -J -a --gzip --bzip2 --xz --zstd", _FORMAT_ADVICE),
    ("create add", "-z -J -a -m --gzip --bzip2 --xz --zstd", "use --codec, or -1 to -9"),
    ("create", "-u --update --delete --checksum", "that is for `vlcar add`"),
    ("create add compact convert encode", "-0 --store", "--codec store leaves data as it is"),
    ("create add compact convert encode", "--best --ultra --fast", "the levels are -1 to -9"),
    ("encode decode", "-c -k -o --stdout --keep --output", "it writes to standard output only"),
    ("find", "-n -i -t -s -m -p", "the tests take two dashes: --name, --type, --size, --newer"),
    ("grep", "-e --regexp", "PATTERN follows ARCHIVE; put one that starts with a dash after --"),
    ("grep", "-G --basic-regexp --perl-regexp", _PATTERN_ADVICE),
    ("grep", "-P", f"{_PATTERN_ADVICE}; a passphrase is read from --passphrase-file FILE"),
    ("grep", "-A -B -C -o --context", "for that, pipe `vlcar cat` into grep"),
    ("tree stat", "-h", "`vlcar du -h` and `vlcar ls -lh` show sizes such as 1.5M"),
    ("cat", "-1 -2 -3 -4 -5 -6 -7 -8 -9", "an offset from the end is written as --offset=-1K"),
    ("create add convert", "--tag --comment", "--label TEXT names the generation"),
    (_READERS, "--time --date --before --as-of", "--at WHEN reads the archive as it was then"),
    (_READERS, "--label --tag --snapshot", "--generation takes a number or a label"),
    ("diff", "-d", "the directory is given as -C DIR"),
    ("list verify log diff stat cat sum compact", "-f --file", _ORDER_ADVICE),
    ("create add extract", "--file", _ORDER_ADVICE),
)
# Letters that 7-Zip and tar use for different commands.
_OTHER_MEANINGS = {"t": " `vlcar verify` tests an archive.", "d": " `vlcar diff` compares."}
_PASSPHRASE_OPTION = re.compile(r"-[pPe]|--(pass|pw|secret|encrypt|decrypt|symmetric)[-a-z]*")
_KEY_OPTION = re.compile(r"--(private-|public-|ssh-)?key(-?file)?")
_FILE_NAME = re.compile(r"[^/*?[]+\.[^\W\d]\w*")  # with a suffix, and neither a path nor a glob


def command_line(*words: str) -> str:
    """Return a command that is safe to show, and to paste into a shell."""
    return f"`vlcar {' '.join(map(_quoted, words))}`"


def for_command(words: Sequence[str], commands: Collection[str]) -> str:
    """Return advice for a first word that is not a command, or nothing."""
    word, *rest = words
    bare = word.lstrip("-")
    if word.startswith("-") and (later := next((w for w in rest[:3] if w in commands), None)):
        rest.remove(later)
        return f"the command comes first, as in {command_line(later, word, *rest)}"
    if word in ("-d", "--decompress"):
        return "did you mean `vlcar extract`, or `vlcar decode` for a stream?"
    if meant := _intended_command(word, bool(rest), commands):
        rest = [w for w in rest if not re.fullmatch(r"-[vzjJ]*f|-[zJ]|--file", w)]
        line = command_line(*meant.split(), *rest)
        return f"did you mean {line}?{_OTHER_MEANINGS.get(bare, '')}"
    if word.endswith(".vlcar") or os.path.isfile(word):
        if rest and rest[0] in commands:
            return f"the command comes first, as in {command_line(rest[0], word, *rest[1:])}"
        example = command_line("create" if rest else "list", *words)
        return f"a command comes first, as in {example}"
    close = get_close_matches(bare, commands, n=1)
    return f"did you mean {close[0]}?" if close else ""


def _intended_command(word: str, has_operands: bool, commands: Collection[str]) -> str | None:
    """Return the command that does what this word does in another archiver."""
    bare = word.lstrip("-")
    if word == "-r":  # as in zip
        return "create"
    if word == "-v" and not has_operands:
        return "--version"
    if bare.lower() in commands:
        return bare.lower()
    for command, synonyms in _SYNONYMS.items():
        if bare in synonyms.split():
            return command
    tar_letters = re.fullmatch(r"[vfzjJap]*([cxtrud])[vfzjJaph]*", bare)
    return _TAR_COMMANDS[tar_letters[1]] if tar_letters else None


def for_option(command: str, option: str, known: Collection[str]) -> str:
    """Return advice for an option that a command lacks, or nothing."""
    for commands, names, advice in _FOREIGN_OPTIONS:
        if command in commands.split() and option in names.split():
            return advice
    if "--passphrase-file" in known and (advice := _for_key_option(command, option, known)):
        return advice
    is_key = _KEY_OPTION.fullmatch(option) or _PASSPHRASE_OPTION.fullmatch(option)
    if command == "copy" and (is_key or option == "--identity"):
        return "it needs no key, and copies an encrypted archive as it is"
    if len(option) <= 3:  # too short to resemble anything
        return ""
    completions = [name for name in known if name.startswith(option)]
    close = completions or get_close_matches(option, known, n=1, cutoff=0.75)
    return f"did you mean {' or '.join(close)}?" if close else ""


def _for_key_option(command: str, option: str, known: Collection[str]) -> str:
    """Return advice for another program's way of giving a password or key, or nothing."""
    encrypts = "--encrypt" in known
    if _KEY_OPTION.fullmatch(option):
        public = ", and --recipient KEY encrypts to a public key" if encrypts else ""
        return f"--identity FILE gives a private key, --passphrase-file FILE a passphrase{public}"
    if not _PASSPHRASE_OPTION.fullmatch(option):
        return ""
    if encrypts:
        advice = "--encrypt asks for a passphrase, and --passphrase-file FILE reads one"
        modes = option == "-p" and command in ("create", "add")  # as in tar
        return f"modes are always stored; {advice}" if modes else advice
    advice = "a passphrase is read from --passphrase-file FILE"
    if command != "repair":  # which needs no key, and so asks for none
        advice += ", or else asked for when it is needed"
    return f"{advice}, and --add-passphrase adds one" if "--add-passphrase" in known else advice


def for_surplus(command: str, words: Sequence[str]) -> str:
    """Return advice for more operands than a command takes, or nothing."""
    if command == "salvage":
        return _TARGET_ADVICE
    if command in ("encode", "decode"):
        return "it reads one FILE, and writes to standard output"
    if command == "mv":
        return "it moves one member at a time"
    several = all(word.endswith(".vlcar") for word in words)
    return "it takes one archive at a time" if several else ""


def for_error(error: BaseException, command: str, arguments: Namespace) -> str:
    """Return advice for an error that the order or spelling of the operands explains."""
    given = vars(arguments)
    archive = given.get("archive") or given.get("source") or given.get("file")
    others = [*given.get("members", ()), *given.get("paths", ())]
    others += filter(None, (given.get("old"), given.get("new")))
    if not isinstance(archive, str):
        return ""
    if isinstance(error, NoSuchMember):
        if error.earlier().generation:  # the name was meant as a member
            return ""
        return _for_member(error.name, command, archive, others, given.get("directory"))
    if isinstance(error, FileError) and error.location == "-" and "paths" in given:
        return "--stdin-name NAME stores standard input"
    if command == "copy" and isinstance(error, OSError) and error.errno == errno.EISDIR:
        return _for_copy_target(archive, given["target"])
    if command in ("create", "encode") or not _is_not_an_archive(error, archive):
        return ""
    if command == "grep" and any(map(os.path.isfile, [given["pattern"], *others])):
        return "ARCHIVE comes first, and then PATTERN"
    if later := [word for word in others if word.endswith(".vlcar") and os.path.isfile(word)]:
        return f"ARCHIVE comes first; did you mean {printable(later[0])}?"
    for suffix in (".vlc",) if command == "decode" else (".vlcar",):
        if os.path.isfile(completed := archive.rstrip("/.") + suffix):
            return f"did you mean {printable(completed)}?"
    return "ARCHIVE comes first" if command == "add" else ""


def _is_not_an_archive(error: BaseException, archive: str) -> bool:
    """Say whether an error means that ARCHIVE names nothing, a folder, or another kind of file."""
    if isinstance(error, FormatError):
        return not isinstance(error, NeedsUpgrade)
    if os.path.isfile(archive):
        return False
    if isinstance(error, FileError):
        return error.location == printable(archive)
    return isinstance(error, OSError) and error.filename == archive


def _for_member(
    missing: bytes, command: str, archive: str, members: list[str], directory: str | None
) -> str:
    """Return advice for a MEMBER that was not found, and may be a second archive or a target."""
    name = next((m for m in members if missing in (fs_bytes(m), plain_name(m)[0])), "")
    if name.endswith(".vlcar") and os.path.isfile(name):
        return f"`vlcar {command}` takes one archive at a time"
    if _FILE_NAME.fullmatch(name) and not os.path.isdir(name) and os.path.isfile(archive):
        line = command_line("find", archive, "--name", name)
        return f"a MEMBER is a whole path, and {line} looks in every directory"
    if not name or directory is not None or name != members[-1] or re.search(r"[*?[]", name):
        return ""
    line = command_line(command, archive, *members[:-1], "-C", name)
    if command == "extract" and not os.path.isfile(name):
        return f"to extract into that directory, use {line}"
    if command == "diff" and os.path.isdir(name):
        return f"to compare with that directory, use {line}"
    return ""


def _for_copy_target(source: str, target: str) -> str:
    """Return advice for a TARGET that names the folder for the copy, as it would for cp."""
    if not (os.path.isfile(source) and os.path.isdir(target)):
        return ""
    line = command_line("copy", source, os.path.join(target, os.path.basename(source)))
    return f"TARGET names the copy itself, as in {line}"


def _quoted(word: str) -> str:
    """Quote a word for a shell, with escapes for whatever a terminal should not be sent."""
    if word.isprintable():
        return shlex.quote(word)
    plain = (chr(b) if 32 <= b < 127 and b not in b"'\\" else f"\\x{b:02x}" for b in fs_bytes(word))
    return f"$'{''.join(plain)}'"
