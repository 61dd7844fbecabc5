"""Read Hugging Face's Parquet files, in which each row holds an encoded image and its label."""

import io
from typing import IO

import numpy as np
import pyarrow as pa

from learning.data.images import UnreadableImageError, open_image, to_bytes
from learning.errors import LearningError
from sim.datasets.image_formats.batch import Batch, Expected, as_labels

_IMAGE_COLUMNS = ("image", "img")
_LABEL_COLUMNS = ("label", "labels")


def read_parquet(name: str, stream: IO[bytes], expected: Expected) -> Batch:
    """Decode the images of a Parquet file.

    Raises:
        LearningError: If a column is missing, or an image has another size than is expected.
    """
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
    columns = file.schema_arrow.names
    image, label = (
        next((column for column in columns if column.lower() in names), None)
        for names in (_IMAGE_COLUMNS, _LABEL_COLUMNS)
    )
    if image is None or label is None:
        raise LearningError(
            f"{name} has no column {'image' if image is None else 'label'}, only "
            f"{str(columns[:10])[:200]}. Give a file with the columns image and label."
        )
    labels = as_labels(name, file.read([label], use_threads=False).column(0).to_numpy())
    expected.reserve(len(labels) * expected.size)
    images, row, unreadable = np.zeros((len(labels), *expected.shape), np.uint8), 0, []
    for block in file.iter_batches(1024, columns=[image], use_threads=False):
        for cell in block.column(0).to_pylist():
            if row == len(labels):
                raise pa.ArrowInvalid("it has more images than labels")
            data = cell.get("bytes") if isinstance(cell, dict) else cell
            try:
                with open_image(io.BytesIO(data if isinstance(data, bytes) else b"")) as opened:
                    images[row], size = to_bytes(opened, expected.shape), opened.size[::-1]
            except UnreadableImageError:
                unreadable.append(row)
            else:
                if size != expected.shape[1:]:
                    raise LearningError(
                        f"{name} has an image of {size[0]} × {size[1]} pixels, but this dataset's "
                        f"have {expected.shape[1]} × {expected.shape[2]}. Check that dataset= "
                        "names the set which the file holds."
                    )
            row += 1
    if row < len(labels):
        raise pa.ArrowInvalid("it has fewer images than labels")
    return Batch(name, images, labels, unreadable)
