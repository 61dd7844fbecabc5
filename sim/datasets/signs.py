"""The embedded images, `dataset=signs`: road signs that we draw ourselves."""

import hashlib
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge

from sim.datasets.assemble import assemble, require_room
from sim.datasets.base import Context, Dataset
from sim.datasets.sign_drawing import CLASSES, SIZE, draw_signs


@dataclass(frozen=True, kw_only=True)
class Signs:
    """Synthetic road signs of twelve classes, which are the same whatever the run's seed.

    Attributes:
        count: The number of images, of which `evaluation.test_share` is held out.
    """

    count: Annotated[int, Ge(2 * len(CLASSES))] = 20_000

    def load(self, context: Context) -> Dataset:
        """Draw the signs and read the map."""
        require_room(context, self.count * 3 * SIZE**2, "Lower dataset.count.")
        images, labels = draw_signs(self.count)
        return assemble(
            context,
            images,
            labels,
            CLASSES,
            origin="dataset.count",
            name="signs",
            synthetic=True,
            hashes={"signs": hashlib.sha256(images.data).hexdigest()},
        )
