"""What the readers share in their use of sidereon."""

import contextlib
from collections.abc import Iterator
from types import ModuleType

import numpy as np

from atmogrid.core.errors import InputError, import_extra
from atmogrid.formats.sources import decode, read_bytes
from atmogrid.physics.time import GPS_ORIGIN

J2000 = np.datetime64("2000-01-01T12:00", "ns")
GPS_ORIGIN_SECONDS = (GPS_ORIGIN - J2000) / np.timedelta64(1, "s")


def load_library() -> ModuleType:
    return import_extra("sidereon", extra="gnss", purpose="Reading RINEX and orbit files")


@contextlib.contextmanager
def parsing(path: str, kind: str, *, head: int | None = None) -> Iterator[tuple[ModuleType, str]]:
    """The library and a file's text, or its `head`, in a block that turns the library's errors into ours."""
    library = load_library()
    text = decode(read_bytes(path, head=head))
    if not text.isascii():  # the columns are counted in bytes
        text = text.encode("ascii", "replace").decode()
    try:
        yield library, text
    except InputError:
        raise
    except (library.SidereonError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: is damaged {kind} ({str(error)[:200]!r}); get the file again") from error


def with_decimal_version(text: str) -> str:
    """IGS's merged RINEX 2 files give their version as "2", which sidereon does not accept."""
    return f"{'2.11':>9}{text[9:]}" if text[:9].strip() == "2" else text
