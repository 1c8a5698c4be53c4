"""Outputs never replace an input, and appear whole or not at all."""

import contextlib
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from atmogrid.core.errors import InputError
from atmogrid.formats.sources import PathLike, expand, is_url, is_zarr

_PRODUCTS = (".zarr", ".nc", ".csv")
_RASTERS = (".zarr", ".nc", ".h5")
_TRACED = (".radiate", ".trp")


def output_suffix(path: PathLike, *, traced: bool = True, raster: bool = False) -> str:
    """The format of a product's file. `traced` admits the formats that hold only traced observations."""
    suffix = Path(os.fspath(path).rstrip("/")).suffix.lower()
    if raster and suffix not in _RASTERS:
        raise InputError(
            f"{path}: the name has no known suffix for rasters; end it in .zarr, .nc, or .h5 for MintPy"
        )
    if not raster and suffix not in (*_PRODUCTS, *_TRACED):
        raise InputError(
            f"{path}: the name has no known suffix; end it in .zarr, .nc or .csv (traced observations: "
            "also .radiate or .trp)"
        )
    if suffix in _TRACED and not traced:
        raise InputError(
            f"{path}: this format is for trace with `observations=`; end it in .zarr, .nc or .csv"
        )
    if suffix != ".zarr" and is_url(path):
        raise InputError(f"{path}: only Zarr can be written to a URL; end it in .zarr, or give a local path")
    return suffix


def check_output(
    path: str, inputs: Iterable[PathLike | None], *, overwrite: bool, traced: bool = False
) -> None:
    """Refuse the name of a product's file before anything is computed for it."""
    output_suffix(path, traced=traced)
    check_outputs([path], inputs, overwrite=overwrite)


def check_outputs(paths: Sequence[PathLike], inputs: Iterable[PathLike | None], *, overwrite: bool) -> None:
    """Refuse outputs that would harm an input or each other, or that exist and may not be replaced."""
    for one, other in itertools.permutations(paths, 2):
        if _identity(one) in (_identity(other), *_folders(other)):
            raise InputError(f"{other}: two outputs have one name, or one is in the other; give each its own")
    check_not_inputs(paths, inputs)
    for path in paths:
        if not is_url(place := _place(path)):
            check_replaceable(place, overwrite=overwrite)


def check_not_inputs(paths: Sequence[PathLike], inputs: Iterable[PathLike | None]) -> None:
    """`check_apart` for inputs as users give them: files, folders, globs, URLs, or None if left out."""
    remote = any(is_url(_place(path)) for path in paths)
    files = []
    for source in filter(None, inputs):
        if remote or not is_url(_place(source)):
            with contextlib.suppress(InputError):  # its reader says what is wrong with it
                files += expand(source)
    check_apart(paths, files)


def check_apart(paths: Sequence[PathLike], files: Sequence[str]) -> None:
    """Refuse an output that is one of the input files under any name, lies in one, or holds one."""
    if not files:
        return
    known, remedy = {_identity(file): file for file in files}, "choose another place for the output"
    for path in paths:
        identity, place = _identity(path), _place(path)
        if identity in known:
            raise InputError(f"{path}: is one of the inputs; {remedy}")
        if stores := [known[folder] for folder in _folders(path) if folder in known]:
            raise InputError(f"{path}: lies inside the input {stores[0]}; {remedy}")
        if not (is_url(place) or os.path.isdir(place)):
            continue
        if held := [file for file in files if identity in _folders(file)]:
            raise InputError(f"{path}: holds the input {held[0]}; {remedy}")


def _place(path: PathLike) -> str:
    text = os.fspath(path).removeprefix("file://")
    return text.rstrip("/") if is_url(text) else os.path.expanduser(text)


def _identity(path: PathLike) -> object:
    """Equal for all names of one file: links, and other spellings where case does not count."""
    if is_url(place := _place(path)):
        return place.partition("://")[2].lstrip("/")  # a file system has several prefixes, as gs and gcs
    with contextlib.suppress(OSError):
        if (status := os.stat(place)).st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(place)


def _folders(path: PathLike) -> list[object]:
    """The identities of all folders above a path. A link lies both where it is and where it leads."""
    if is_url(place := _place(path)):
        parts = str(_identity(place)).split("/")
        return ["/".join(parts[:count]) for count in range(1, len(parts))]
    beside = Path(os.path.realpath(Path(place).parent))
    return [_identity(each) for each in {beside, *beside.parents, *Path(os.path.realpath(place)).parents}]


def check_replaceable(path: PathLike, *, overwrite: bool) -> None:
    """Refuse an output that exists, unless it may be replaced. A folder goes only if it is a Zarr store."""
    if not os.path.lexists(path):
        return
    if not overwrite:
        raise InputError(
            f"{path}: exists already; give `overwrite=True` to replace it, or choose another name"
        )
    if os.path.isdir(path) and os.listdir(path) and not is_zarr(path):
        raise InputError(
            f"{path}: is a folder but not a Zarr store, and is not replaced; choose another name"
        )


def _replace(draft: Path, target: Path, *, aside: Path) -> None:
    """A folder cannot be replaced in one step. If the second fails, the old one comes back."""
    try:
        if os.path.lexists(target) and (target.is_dir() or draft.is_dir()):
            os.rename(target, aside)
        os.replace(draft, target)
    finally:
        if os.path.lexists(aside) and not os.path.lexists(target):
            os.rename(aside, target)


@contextlib.contextmanager
def staged(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """A place to write a local file or store, moved to `path` once the block ends without an error."""
    path = os.path.expanduser(path)
    check_replaceable(path, overwrite=overwrite)
    target = Path(path).absolute()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".atmogrid-", suffix=".part", dir=target.parent) as folder:
            draft = Path(folder, "new", target.name)
            draft.parent.mkdir()
            yield draft
            check_replaceable(path, overwrite=overwrite)  # Another run may have taken the name meanwhile.
            _replace(draft, target, aside=Path(folder, "old"))
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}); free some space or choose another place"
        ) from error
