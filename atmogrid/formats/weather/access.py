"""The bytes of a weather file: local, remote, compressed or inside a zip."""

import contextlib
import functools
import mmap
import os
import tempfile
import threading
import uuid
import weakref
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from atmogrid.core import limits
from atmogrid.core.errors import InputError
from atmogrid.formats.sources import absolute, decompressed, filesystem, is_url, open_binary

LIBRARY_LOCK = NETCDF4_PYTHON_LOCK
"""Held around every call of netCDF and ecCodes. It is xarray's, so that its own files are covered too."""

Read = Callable[[int, int], bytes]
"""The bytes at an offset, up to a count."""

_COPY_LOCK = threading.RLock()


@dataclass(frozen=True)
class Location:
    """A file as it was when scanned. Any process can open it again."""

    label: str
    path: str
    stamp: str
    scan: str  # unique, so that a new scan never takes an old copy
    member: str | None = None
    compression: bytes = b""  # the first bytes of a gzip or bzip2 stream
    copied: bool = False  # read through a temporary copy

    def inside(self, member: str) -> "Location":
        return replace(self, label=f"{self.label} ({member})", member=member, copied=True)

    def check_unchanged(self) -> None:
        if _stamp(self.path) != self.stamp:
            raise InputError(f"{self.label}: has changed since it was opened; open it again")


def locate(path: str) -> Location:
    remote = is_url(path)
    full = absolute(path)
    return Location(path, full, _stamp(path), uuid.uuid4().hex, copied=remote and not _serves_ranges(path))


def _stamp(path: str) -> str:
    if not is_url(path):
        status = os.stat(path)
        return f"{status.st_size} {status.st_mtime_ns}"
    system, inner = filesystem(path)
    system.invalidate_cache(inner)
    details = system.info(inner)
    return " ".join(str(details.get(key)) for key in ("size", "ETag", "etag"))


def _serves_ranges(url: str) -> bool:
    try:
        with _open_stored(url) as file:
            file.seek(-1, os.SEEK_END)
            return len(file.read(1)) == 1
    except ValueError:
        return False


def _open_stored(path: str) -> IO[bytes]:
    if not is_url(path):
        return open_binary(path)
    system, inner = filesystem(path)
    # Small blocks: a scan wants a few bytes of each message.
    return system.open(inner, "rb", block_size=2**16)


@contextlib.contextmanager
def reading(label: str) -> Iterator[None]:
    """Name the file in whatever a format's library, a decompressor or a file system raises."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise InputError(
            f"{label}: is truncated, damaged or out of reach ({cause}); check it, or get it again"
        ) from error


@contextlib.contextmanager
def open_stream(location: Location) -> Iterator[IO[bytes]]:
    """The unpacked content, to be read from start to end."""
    location.check_unchanged()
    with contextlib.ExitStack() as stack:
        if location.member is not None:
            archive = stack.enter_context(open_zip(location))
            file = stack.enter_context(archive.open(location.member))
        elif location.path.startswith(("http://", "https://")):
            system, inner = filesystem(location.path)
            file = stack.enter_context(system.open(inner, "rb", block_size=0))
        else:
            file = stack.enter_context(_open_stored(location.path))
        if location.compression:
            file = stack.enter_context(decompressed(file, location.compression))
        yield file


@contextlib.contextmanager
def open_zip(location: Location) -> Iterator[zipfile.ZipFile]:
    """The zip at a location, or the one around it."""
    if not is_url(location.path):
        with zipfile.ZipFile(location.path) as archive:
            yield archive
        return
    with _COPY_LOCK:
        file = _copy(Location(location.path, location.path, location.stamp, location.scan)).file
        with zipfile.ZipFile(file) as archive:
            yield archive


@contextlib.contextmanager
def open_ranges(location: Location) -> Iterator[Read]:
    """Random access to the unpacked content."""
    if location.copied:
        content = copy_of(location)
        yield lambda offset, count: bytes(content[offset : offset + count])
        return
    location.check_unchanged()
    with _open_stored(location.path) as file:
        if hasattr(os, "pread") and not is_url(location.path):  # one system call, and no buffer to fill
            yield lambda offset, count: os.pread(file.fileno(), count, offset)
            return

        def read(offset: int, count: int) -> bytes:
            file.seek(offset)
            return file.read(count)

        yield read


def copy_of(location: Location) -> memoryview:
    """The unpacked content, mapped from a nameless temporary file that no crash can leave behind."""
    with _COPY_LOCK:
        return _copy(location).content


class _Copy:
    """The file stays open, and so on the disk, until the last reference to this object goes."""

    def __init__(self, location: Location) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)
        with open_stream(location) as stream:
            while block := stream.read(2**22):
                self.file.write(block)
                check_unpacked_size(location.label, self.file.tell())
        self.file.flush()
        self.content = memoryview(mmap.mmap(self.file.fileno(), 0, access=mmap.ACCESS_READ))


_copy = functools.lru_cache(maxsize=8)(_Copy)


def check_unpacked_size(label: str, size: int) -> None:
    if size > limits.ARCHIVE_BYTES:
        raise InputError(
            f"{label}: is over {limits.ARCHIVE_BYTES / 2**30:g} GiB unpacked, the limit; "
            "unpack it yourself, or split it"
        )
