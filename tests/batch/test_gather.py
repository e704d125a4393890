"""Like calls from several threads, made as one."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ffjax.batch import gather


@pytest.mark.parametrize(
    ("padded_bytes", "fits", "expected"), [(99, 16, {16}), (0, 16, {16, 4, 1}), (99, 4, {4})]
)
def test_threads_that_end_at_different_rounds_share_a_width(
    monkeypatch, padded_bytes, fits, expected
):
    monkeypatch.setattr(gather, "PADDED_BYTES", padded_bytes)
    gathering, widths = gather.Gathering(5), set()

    def device(function, static, x):
        if x.size > fits:
            raise MemoryError
        widths.add(x.size)
        return 2 * x

    def work(rounds):
        x = np.float32(rounds)
        for _ in range(rounds):
            x = gathering.call(device, None, None, x)
        gathering.leave()
        return x

    with ThreadPoolExecutor(5) as pool:
        assert list(pool.map(work, range(1, 6))) == [n * 2**n for n in range(1, 6)]
    assert widths == expected
