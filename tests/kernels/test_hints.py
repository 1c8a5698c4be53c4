import numba
import numpy as np
import pytest

from atmogrid.kernels.hints import empty_aligned, prefetch, sparse_zeros, use_widest_vectors


@pytest.mark.parametrize("shape", [(1,), (3, 5), (120, 128)])
def test_an_aligned_array_starts_a_cache_line(shape):
    for array in [empty_aligned(*shape) for _ in range(8)]:
        assert (array.shape, array.dtype, array.ctypes.data % 64) == (shape, np.float32, 0)


@pytest.mark.parametrize("used", [1, 5000])
@pytest.mark.parametrize("dtype", [np.int32, bool])
def test_sparse_zeros_can_be_set_and_share_nothing(used, dtype):
    first, second = (sparse_zeros(5000, dtype, used) for _ in range(2))
    first[-1] = 1
    assert (first.dtype, np.flatnonzero(first).tolist(), second.any()) == (dtype, [4999], False)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")
def test_hints_reach_the_compiled_code():
    @numba.njit
    def first(values):
        use_widest_vectors()
        prefetch(values, 1, 1)
        return values[0, 0]

    assert first(np.full((2, 2), 3.0)) == 3
    code = first.inspect_llvm(first.signatures[0])
    assert '"prefer-vector-width"="512"' in code
    assert "llvm.prefetch" in code
