"""Our own unpacking gives the bits that ecCodes gives."""

import eccodes
import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from atmogrid.formats.weather.grib.packing import unpacked
from atmogrid.formats.weather.grib.values import open_handle
from atmogrid.formats.weather.picks import Sequence
from atmogrid.kernels import unpack

DIFFERENCED = "grid_complex_spatial_differencing"
PACKINGS = {
    "GRIB 1": (1, "grid_simple", {}),
    "simple": (2, "grid_simple", {}),
    "complex": (2, "grid_complex", {}),
    "first differences": (2, DIFFERENCED, {"orderOfSpatialDifferencing": 1}),
    "second differences": (2, DIFFERENCED, {"orderOfSpatialDifferencing": 2}),
    "CCSDS": (2, "grid_ccsds", {}),
    "CCSDS in short intervals": (2, "grid_ccsds", {"ccsdsBlockSize": 8, "ccsdsRsi": 70}),
}


def patchwork(random, size):
    """Stretches that are constant, nearly so, smooth, rough and at the limits: each has its own coding."""
    makers = (
        lambda n: np.full(n, random.random()),
        lambda n: 0.5 + (random.random(n) < 0.1) * 2.0 ** -random.integers(6, 18),
        lambda n: 0.5 + random.normal(0, 10.0 ** random.uniform(-5, -2), n).cumsum(),
        lambda n: random.random(n),
        lambda n: random.integers(0, 2, n),
    )
    ends = np.sort(random.integers(0, size, 6))
    parts = [makers[random.integers(5)](n) for n in np.diff(ends, prepend=0, append=size)]
    return np.concatenate([[0, 1], *parts])[:size].clip(0, 1)


def packed(values, packing, bits=16, **more):
    """A message, and ecCodes' reading of it."""
    edition, kind, keys = PACKINGS[packing]
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_pl_grib{edition}")
    for key, value in {"Ni": values.size, "Nj": 1, "bitsPerValue": bits, **more}.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, values)
    for key, value in {"packingType": kind, **keys}.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, values)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    handle = eccodes.codes_new_from_message(message)
    decoded = eccodes.codes_get_double_array(handle, "values").astype(np.float32)
    eccodes.codes_release(handle)
    return message, decoded


def states_bits(message):
    """Constants state none, nor does complex packing whose references are all zero. ecCodes reads those."""
    with open_handle(message) as handle:
        return eccodes.codes_get(handle, "bitsPerValue") > 0


def ours(message, size, positions=None):
    wanted = None if positions is None else Sequence(positions)
    return unpacked(lambda offset, count: message[offset : offset + count], len(message), size, wanted)


@pytest.mark.parametrize("packing", PACKINGS)
@settings(max_examples=25, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(
    seed=st.integers(0, 2**32),
    size=st.integers(50, 12_000),
    bits=st.sampled_from([5, 8, 11, 12, 16, 16, 17, 24]),
    decimal=st.integers(-1, 3),
    limits=st.sampled_from([(0, 0.03), (180, 320), (-4000, 5e5)]),
)
def test_all_values_and_some(packing, seed, size, bits, decimal, limits):
    random = np.random.default_rng(seed)
    values = np.interp(patchwork(random, size), (0, 1), limits)
    message, expected = packed(values, packing, bits, decimalScaleFactor=decimal)
    assume(states_bits(message))
    assert np.array_equal(ours(message, size).view(np.int32), expected.view(np.int32))
    some = random.integers(0, size, random.integers(1, 6))
    rows = np.concatenate([np.arange(start, min(start + 300, size)) for start in some])
    short_stretches = np.r_[np.flatnonzero(random.random(size) < 0.8), size - 1]
    for wanted in (some, rows, short_stretches):
        assert ours(message, size, wanted).tobytes() == expected[wanted].tobytes()


def test_16_bits_stay_inside_their_arrays(monkeypatch):
    """Whole vectors are read and written. As plain Python, the kernel checks every index."""
    monkeypatch.setattr(unpack, "scale_pairs", getattr(unpack.scale_pairs, "py_func", unpack.scale_pairs))
    message, expected = packed(np.random.default_rng(0).uniform(200, 300, 4099), "GRIB 1")
    assert ours(message, 4099).tobytes() == expected.tobytes()
    for wanted in ([4098], [2047], [0, 1, 2, 2047, 4097, 4098, 3]):
        assert ours(message, 4099, np.array(wanted)).tobytes() == expected[wanted].tobytes()


@pytest.mark.parametrize("packing", PACKINGS)
def test_holes_and_other_sizes_are_left_to_eccodes(packing):
    values = np.linspace(200, 300, 500)
    assert ours(packed(values, packing)[0], 600) is None
    values[7] = 9999
    assert ours(packed(values, packing, bitmapPresent=1)[0], 500) is None


@pytest.mark.parametrize("packing", ["simple", "second differences", "CCSDS"])
def test_damage_is_declined_or_gives_a_full_field(packing):
    random = np.random.default_rng(0)
    message, _ = packed(patchwork(random, 3000), packing)
    assert ours(message[: len(message) // 2], 3000) is None
    for _ in range(200):
        damaged = np.frombuffer(message, np.uint8).copy()
        damaged[random.integers(140, min(400, damaged.size), 3)] = random.integers(0, 256, 3)
        values = ours(damaged.tobytes(), 3000)
        assert values is None or values.size == 3000
