import numpy as np
import pytest
from torch import nn

from learning import Compression, FedAvg, Federation, Learner


@pytest.fixture
def change():
    return np.random.default_rng(0).normal(size=1000).astype(np.float32)


class Watching:
    """FedAvg that keeps the updates that it was given."""

    def aggregate(self, updates, memory):
        self.updates = updates
        return FedAvg().aggregate(updates, memory)


@pytest.mark.parametrize(
    ("compression", "expected"),
    [
        (Compression(), 4096),
        (Compression(bits=4), 512 + 2 * 4),
        (Compression(keep=1 / 64), 16 * 4 + 20),  # 16 indices of 10 bits
        (Compression(keep=0.5), 512 * 4 + 128),  # a bitmap
        (Compression(keep=0.5, bits=2), 128 + 4 + 128),
        (Compression(keep=1e-9), 6),  # one value and its index are 42 bits
    ],
    ids=repr,
)
def test_an_upload_counts_values_positions_and_scales(compression, expected):
    assert compression.upload_bytes(1024) == expected


def test_top_k_sends_the_largest_entries_unchanged(change):
    largest = sorted(range(1000), key=lambda i: -abs(change[i]))[:70]
    expected = [value if i in largest else 0 for i, value in enumerate(change)]
    found = Compression(keep=0.07).transmit(change, np.random.default_rng(0))
    np.testing.assert_array_equal(found, expected)


def test_ties_send_no_more_entries_than_are_counted():
    found = Compression(keep=0.5).transmit(np.array([1.0, -1, 1, 2]), np.random.default_rng(0))
    assert found.tolist() == [1, 0, 0, 2]


@pytest.mark.parametrize("bits", [2, 4])
def test_quantising_is_unbiased_and_fits_its_bits(change, bits):
    """Rounding between levels a step apart has a deviation of at most half a step."""
    change[512:] *= 1e-3
    rng = np.random.default_rng(1)
    draws = np.array([Compression(bits=bits).transmit(change, rng) for _ in range(400)])
    for bucket in (slice(512), slice(512, None)):
        step = np.abs(change[bucket]).max() / (2 ** (bits - 1) - 1)
        errors = draws[:, bucket] - change[bucket]
        assert len(np.unique(draws[:, bucket])) <= 2**bits
        assert np.abs(errors).max() <= step
        assert np.abs(errors.mean(axis=0)).max() < 4.5 * step / 2 / np.sqrt(400)


@pytest.mark.parametrize("compression", [Compression(bits=2), Compression(keep=0.1)], ids=repr)
def test_zeros_stay_zero_and_nan_is_not_hidden(compression, change):
    rng = np.random.default_rng(0)
    change[:600] = 0
    assert not compression.transmit(change, rng)[:600].any()
    change[-1] = np.nan
    assert np.isnan(compression.transmit(change, rng)[-1])


def test_the_aggregator_sees_only_the_upload_and_training_is_the_same(split, shards):
    whole, sparse = Watching(), Watching()
    losses = [
        Federation(*split, learner=Learner(hidden=[4]), aggregator=each, compression=how, seed=0)
        .run_round(shards, 0)
        .mean
        for each, how in [(whole, None), (sparse, Compression(keep=0.1, bits=8))]
    ]
    np.testing.assert_array_equal(*losses)
    full = (whole.updates.local - whole.updates.current).numpy()
    for models in (sparse.updates.local, sparse.updates.trained):
        sent = (models - sparse.updates.current).numpy()
        assert set(np.count_nonzero(sent, axis=1)) == {round(0.1 * full.shape[1])}
        np.testing.assert_allclose(sent[sent != 0], full[sent != 0], atol=abs(full).max() / 127)


def test_buffers_are_sent_whole(split, shards):
    def model(inputs, classes):
        return nn.Sequential(nn.Linear(inputs, classes), nn.BatchNorm1d(classes))

    options = {"learner": Learner(steps=2), "model": model, "seed": 0}
    whole = Federation(*split, **options)
    small = Federation(*split, compression=Compression(bits=8), **options)
    assert whole.upload_bytes == whole.model_bytes
    # There are seven buffers, and few enough weights for one scale.
    assert small.upload_bytes == (whole.model_bytes // 4 - 7) + 4 + 7 * 4
    for federation in (whole, small):
        federation.run_round(shards, 0)
    np.testing.assert_array_equal(small.state()["weights"][-7:], whole.state()["weights"][-7:])
