"""The parsers of IDX files, NumPy's arrays and CIFAR's batches."""

import io
import os
import pickle
import struct

import numpy as np
import pytest

from learning import LearningError
from sim.datasets.image_formats.arrays import read_idx, read_npy
from sim.datasets.image_formats.batch import Expected
from sim.datasets.image_formats.cifar import read_binary_batch, read_python_batch

DATA = np.arange(200, 224, dtype=np.uint8).reshape(2, 12)


def reserve(size):
    if size > 10**6:
        raise LearningError("file: too large")


def parse(reader, data):
    return reader("file", io.BytesIO(data), Expected((3, 2, 2), reserve))


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


# What Python 2 wrote, as in the published batches: byte strings, and NumPy's old module.
PYTHON_2 = (
    b"\x80\x02}q\x01(U\x04dataq\x02cnumpy.core.multiarray\n_reconstruct\nq\x03cnumpy\nndarray\n"
    b"q\x04K\x00\x85U\x01b\x87Rq\x05(K\x01K\x02K\x0c\x86cnumpy\ndtype\nq\x06U\x02u1K\x00K\x01\x87R"
    b"q\x07(K\x03U\x01|NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK\x00tb\x89T\x18\x00\x00\x00"
    + DATA.tobytes()
    + b"tbU\x06labelsq\x08]q\t(K\x03K\x07eu."
)


@pytest.mark.parametrize("protocol", range(6))
@pytest.mark.parametrize("labels", [[3, 7], np.array([3, 7], ">i4"), list(np.array([3, 7]))])
def test_a_batch_of_any_pickle_protocol_is_read(protocol, labels):
    stored = {"data": np.asfortranarray(DATA), "labels": labels, "filenames": ["a", "b"]}
    batch = parse(read_python_batch, pickle.dumps(stored, protocol))
    assert (batch.images.ravel().tolist(), batch.labels.tolist()) == (list(range(200, 224)), [3, 7])


@pytest.mark.filterwarnings("ignore")
def test_a_batch_of_python_2_is_read_as_pickle_reads_it():
    stored, batch = pickle.loads(PYTHON_2, encoding="bytes"), parse(read_python_batch, PYTHON_2)
    assert (batch.images.reshape(2, -1) == stored[b"data"]).all()
    assert batch.labels.tolist() == stored[b"labels"]


def test_nothing_in_a_file_is_run(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    objects = np.array([MakesFolder()], object)
    with pytest.raises(LearningError, match=r"mkdir.*Nothing in it was run"):
        parse(read_python_batch, pickle.dumps({"data": objects, "labels": [1]}))
    with pytest.raises(LearningError, match="holds object values"):
        parse(read_npy, npy(objects))
    with pytest.raises(LearningError, match="other than numbers"):
        parse(read_python_batch, pickle.dumps({"data": DATA.astype(object), "labels": [1, 2]}))
    assert not list(tmp_path.iterdir())


def test_cifar_100_is_refused_with_the_keys_that_it_has():
    with pytest.raises(LearningError, match="fine_labels"):
        parse(read_python_batch, pickle.dumps({"data": DATA, "fine_labels": [1, 2]}))


@pytest.mark.parametrize(
    ("reader", "whole"),
    [
        (read_idx, struct.pack(">III", 0x802, 2, 12) + DATA.tobytes()),
        (read_npy, npy(DATA)),
        (read_binary_batch, b"\x01" + DATA[0].tobytes() + b"\x02" + DATA[1].tobytes()),
        (read_python_batch, PYTHON_2),
        (read_python_batch, pickle.dumps({"data": DATA, "labels": [3, 7]}, 5)),
    ],
    ids=["idx", "npy", "binary", "python 2", "python 3"],
)
@pytest.mark.filterwarnings("ignore:.*escape")
def test_any_bytes_end_in_a_result_or_a_short_error(reader, whole):
    random, messages = np.random.default_rng(0), []
    parse(reader, whole)
    for _ in range(600):
        data = bytearray(whole)
        for at in random.integers(len(whole), size=random.integers(1, 4)):
            data[at : at + random.choice([0, 1, 1, 1, 50])] = random.bytes(1)
        try:
            parse(reader, bytes(data))
        except LearningError as error:
            messages.append(str(error))
    assert messages
    assert all(message.startswith("file") and len(message) < 300 for message in messages)
