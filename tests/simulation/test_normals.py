import numpy as np
import pytest
from scipy import stats

from upcross.simulation.normals import fill_normals


def philox(counter, key):
    (a, b, c, d), (low, high) = counter, key
    for _ in range(7):
        (top1, bottom1), (top2, bottom2) = divmod(a * 0xD2511F53, 2**32), divmod(c * 0xCD9E8D57, 2**32)
        a, b, c, d = top2 ^ b ^ low, bottom2, top1 ^ d ^ high, bottom1
        low, high = (low + 0x9E3779B9) % 2**32, (high + 0xBB67AE85) % 2**32
    return a, b, c, d


def box_muller(first, second):
    radius = (-1) ** first * np.sqrt(-2 * np.log((first // 2 + 0.5) / 2**31))
    angle = np.pi * ((second + 2**31) % 2**32 - 2**31) / 2**32
    return radius * np.cos(angle), radius * np.sin(angle)


def normals(count, rows=4, first=0, key=1, depth=0, index=0):
    out = np.empty((rows, count), np.float32)
    fill_normals(out, rows, np.arange(count, dtype=np.int32)[None], 0, count, first, key, depth, index)
    return out.astype(float)


def test_the_plain_twin_gives_the_known_answers_published_with_random123():
    assert philox((0, 0, 0, 0), (0, 0)) == (0x5F6FB709, 0x0D893F64, 0x4F121F81, 0x4F730A48)
    digits_of_pi = (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344), (0xA4093822, 0x299F31D0)
    assert philox(*digits_of_pi) == (0x4DFCCABA, 0x190A87F0, 0xC47362BA, 0xB6B5242A)


@pytest.mark.parametrize("key", [0, 2**62 + 12345, -(2**61) - 7])
def test_the_kernel_is_philox_and_box_muller_to_single_precision(key):
    first, depth, index = 999_999_000, 17, 2**45 + 3
    expected = np.empty((8, 512))
    for path in range(512):
        for block in (0, 4):
            counter = first + path, depth * 256 + block, index % 2**32, index >> 32
            words = philox(counter, (key % 2**32, (key >> 32) % 2**32))
            expected[block : block + 4, path] = *box_muller(*words[:2]), *box_muller(*words[2:])
    np.testing.assert_allclose(normals(512, 8, first, key, depth, index), expected, rtol=0, atol=3e-6)


def test_the_numbers_are_normal_far_into_the_tails():
    edges = np.concatenate([[-np.inf], np.arange(-4.5, 4.6, 0.25), [np.inf]])
    counts = sum(np.histogram(normals(2**18, index=index), edges)[0] for index in range(8))
    assert stats.chisquare(counts, np.diff(stats.norm.cdf(edges)) * counts.sum()).pvalue > 1e-3


def test_neighbouring_paths_intervals_depths_and_keys_are_uncorrelated():
    changes = {}, {"first": 1}, {"index": 1}, {"depth": 1}, {"key": 2}
    values = np.vstack([normals(2**17, **change) for change in changes])
    correlations = np.corrcoef(np.vstack([values, values**2]))
    assert np.abs(correlations - np.eye(len(correlations))).max() < 4.5 / 2**8.5
