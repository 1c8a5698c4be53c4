"""Where input comes from: paths, folders, globs and URLs, compressed or not."""

import bz2
import codecs
import glob
import io
import os
import shutil
import stat
from collections.abc import Callable, Iterable
from typing import IO, Any, TypeAlias, cast

from isal import igzip, isal_zlib  # three times as fast as gzip

from atmogrid.core import limits
from atmogrid.core.errors import InputError, install_hint

PathLike: TypeAlias = str | os.PathLike[str]
Sources: TypeAlias = PathLike | Iterable[PathLike]

BZIP2_MARKS = tuple(b"BZh%d1AY&SY" % level for level in range(1, 10))
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_PUBLIC_BUCKETS = ("gs://gcp-public-data-", "gcs://gcp-public-data-")
_SIDE_FILES = (".idx", ".part", ".md5", ".sha256", "Thumbs.db", "desktop.ini")
_UNMEASURED_BYTES = 2**26


def is_url(path: PathLike) -> bool:
    return "://" in os.fspath(path)


def filesystem(path: PathLike) -> tuple[Any, str]:
    """The fsspec file system of a path or URL, and the path inside it."""
    import fsspec

    if not is_url(path):
        return fsspec.filesystem("file"), os.path.abspath(path)
    is_public = os.fspath(path).startswith(_PUBLIC_BUCKETS)
    try:
        return fsspec.core.url_to_fs(os.fspath(path), **({"token": "anon"} if is_public else {}))
    except ImportError as error:
        raise InputError(
            f"{path}: this kind of URL needs another package; {install_hint('remote')}"
        ) from error
    except ValueError as error:
        raise InputError(f"{path}: {error}; give a path, or a URL that fsspec knows") from error


def is_zarr(path: PathLike) -> bool:
    if not is_url(path):
        return any(os.path.exists(os.path.join(path, mark)) for mark in _ZARR_MARKS)
    system, inner = filesystem(path)
    return any(system.isfile(f"{inner.rstrip('/')}/{mark}") for mark in _ZARR_MARKS)


def absolute(path: str) -> str:
    """A path or URL that also holds on workers, which may run in another folder."""
    return path if is_url(path) else os.path.abspath(path)


def expand(sources: Sources, *, keep: Callable[[str], bool] = lambda path: True) -> list[str]:
    """The files and Zarr stores behind paths, folders, globs and URLs: each once, and at least one each.

    `keep` chooses among the files of which only the folder was named.
    """
    given = list(sources) if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
    if not given:
        raise InputError("no input was given; name at least one file")
    found: dict[str, None] = {}
    for path in given:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"the input is of type {type(path).__name__}; give a path, glob or URL")
        source = os.fspath(path)
        matches = (
            _expand_url(source, keep) if is_url(source) else _expand_local(os.path.expanduser(source), keep)
        )
        if not matches:
            raise InputError(f"{source}: no such file, or nothing in it or matching it; check the path")
        found.update(dict.fromkeys(matches))
    return list(found)


def _is_data(name: str) -> bool:
    return not name.startswith(".") and not name.endswith(_SIDE_FILES)


def _expand_local(source: str, keep: Callable[[str], bool]) -> list[str]:
    # A name that exists is never a pattern, whatever brackets it holds.
    if os.path.isdir(source) and not is_zarr(source):
        try:
            inside = [os.path.join(source, name) for name in sorted(os.listdir(source)) if _is_data(name)]
        except OSError as error:
            raise InputError(f"{source}: cannot be listed ({error.strerror}); check your access") from error
        inside = [path for path in inside if os.path.isdir(path) or keep(path)]
    elif os.path.lexists(source):  # a dead link fails when it is read, like any broken file
        return [source]
    else:
        inside = [
            path for path in sorted(glob.glob(source, recursive=True)) if _is_data(os.path.basename(path))
        ]
    return [file for path in inside if os.path.lexists(path) for file in _expand_local(path, keep)]


def _expand_url(source: str, keep: Callable[[str], bool]) -> list[str]:
    system, inner = filesystem(source)
    web = source.startswith(("http://", "https://"))
    try:
        if "*" in inner or (glob.has_magic(inner) and not web):
            paths = system.glob(inner)
        elif is_zarr(source) or system.isfile(inner):
            return [source]
        else:
            paths = [path for path in system.find(inner) if keep(system.unstrip_protocol(path))]
    except Exception as error:  # each back end has errors of its own, and few are OSErrors
        hint = "; for a public bucket set FSSPEC_S3_ANON=true" if source.startswith("s3") else ""
        raise InputError(
            f"{source}: cannot be listed ({error}); check the URL and your access{hint}"
        ) from error
    return [system.unstrip_protocol(path) for path in sorted(paths) if _is_data(path.rsplit("/", 1)[-1])]


def open_binary(path: PathLike) -> IO[bytes]:
    """A file or URL, as it is stored."""
    try:
        if is_url(path):
            system, inner = filesystem(path)
            return system.open(inner, "rb")
        if os.path.islink(path) and not os.path.exists(path):
            raise InputError(f"{path}: is a link to no file; restore its target, or remove it")
        # A format is told from a first look at the file, which would take those bytes out of a pipe.
        if stat.S_ISFIFO(os.stat(path).st_mode):
            raise InputError(f"{path}: is a pipe, which can be read only once; save it to a file first")
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}); check the path") from error


class _Unpacking:
    """Both ends of a decompressor. It keeps `kept` bytes, counts the others, and ends the input at `most`.

    An exception would be no way to stop: raised in ncompress's last write, it aborts the process.
    """

    def __init__(self, source: IO[bytes], kept: int, most: int) -> None:
        self.source, self.kept, self.most = source, kept, most
        self.content, self.size = io.BytesIO(), 0

    def read(self, count: int = -1) -> bytes:
        return self.source.read(count) if self.size < self.most else b""

    def write(self, block: bytes) -> None:
        if self.size < self.kept:
            self.content.write(block[: self.kept - self.size])
        self.size += len(block)


def decompressed(file: IO[bytes], magic: bytes) -> IO[bytes]:
    """The content of a gzip or bzip2 stream that starts with `magic`. Any other stream is itself."""
    if magic.startswith(BZIP2_MARKS):
        return cast(IO[bytes], bz2.BZ2File(file))
    return cast(IO[bytes], igzip.IGzipFile(fileobj=file)) if magic.startswith(b"\x1f\x8b") else file


def _unpack(file: IO[bytes], kept: int, most: int) -> tuple[bytes, int]:
    """The first `kept` bytes of the content, and its size, counted until it reaches `most`."""
    magic = file.read(10)
    file.seek(0)
    ends = _Unpacking(decompressed(file, magic), kept, most)
    if magic.startswith(b"\x1f\x9d"):
        import ncompress

        ncompress.decompress(ends, ends)
    else:
        shutil.copyfileobj(ends, ends, min(most, 2**20))
    return ends.content.getvalue(), ends.size


def read_bytes(path: PathLike, *, head: int | None = None) -> bytes:
    """A file's content, or its first `head` bytes. gzip, bzip2 and Unix compress are undone."""
    limit = limits.DECOMPRESSED_BYTES

    def unpack(kept: int, most: int) -> tuple[bytes, int]:
        with open_binary(path) as file:
            try:
                return _unpack(file, kept, most)
            except (OSError, EOFError, ValueError, isal_zlib.error) as error:  # type: ignore[misc]
                raise InputError(f"{path}: is damaged or cut short ({error}); get the file again") from error

    if head:
        return unpack(head, head)[0]
    # A large file is measured before it is kept, so that one past the limit takes little memory.
    content, size = unpack(_UNMEASURED_BYTES, limit + 1)
    if size > limit:
        raise InputError(f"{path}: is over {limit / 2**30:g} GiB unpacked, the limit; split it")
    return content if len(content) == size else unpack(size, size + 1)[0]


def decode(content: bytes) -> str:
    """Text by its byte-order mark, else as UTF-8, else as Windows-1252; every line ends in a line feed."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif content[1:8:2] == bytes(4) or content[0:8:2] == bytes(4):
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252" if encoding == "utf-8-sig" else encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_text(path: PathLike) -> str:
    return decode(read_bytes(path))
