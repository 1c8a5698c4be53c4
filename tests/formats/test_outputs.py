import os
import uuid

import fsspec
import pytest

from atmogrid.core.errors import InputError
from atmogrid.formats.outputs import check_outputs, staged


def test_an_output_that_another_run_has_made_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "out.csv"
    with pytest.raises(InputError, match="exists already"), staged(path, overwrite=False) as draft:
        draft.write_text("ours")
        path.write_text("theirs")
    assert path.read_text() == "theirs" and list(tmp_path.iterdir()) == [path]


def test_the_old_store_comes_back_after_an_interrupt_between_the_two_renames(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path = tmp_path / "out.zarr"
    path.mkdir()
    (path / ".zgroup").write_text("old")
    monkeypatch.setattr(os, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt), staged(path, overwrite=True) as draft:
        draft.mkdir()
    assert (path / ".zgroup").read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("output", "given", "message"),
    [
        ("a.zarr/", "*.zarr", "is one of the inputs"),
        ("a.zarr/b.zarr", "a.zarr", "lies inside the input"),
        ("a.zarr", "a.zarr/sites.csv", "holds the input"),
    ],
)
def test_an_input_at_a_url_is_kept(output, given, message):
    bucket = f"memory://{uuid.uuid4().hex}"
    fsspec.filesystem("memory").pipe({f"{bucket}/a.zarr/{name}": b"{}" for name in (".zgroup", "sites.csv")})
    check_outputs([f"{bucket}/a.zarr2"], [f"{bucket}/{given}"], overwrite=True)
    with pytest.raises(InputError, match=message):
        check_outputs([f"{bucket}/{output}"], [f"{bucket}/{given}"], overwrite=True)


def test_a_tilde_is_the_home_folder_for_every_writer(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    with staged("~/imf.toml", overwrite=False) as draft:
        draft.write_text("ours")
    assert (tmp_path / "home/imf.toml").read_text() == "ours" and not (tmp_path / "~").exists()
