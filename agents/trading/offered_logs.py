"""A log as a vehicle offers it: with any invented records, and cut down to the ζ that it sold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.common.arrays import Floats, Ints
from agents.world.logs import count_cells
from agents.world.qoi import Quota

INVENTED = -1
SMALLEST_SALE = 1e-9  # A ζ up to this is a solver's rounding error, and sells no record.


@dataclass(frozen=True, eq=False)
class OfferedLog:
    """The records that a vehicle says it has.

    Attributes:
        cells: Each record's weekday * districts + district.
        rows: Each one's row of the training records, or INVENTED.
    """

    cells: Ints
    rows: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, keep: NDArray[np.bool_]) -> "OfferedLog":
        """Return the records that a mask picks."""
        return OfferedLog(self.cells[keep], self.rows[keep])

    def real(self) -> "OfferedLog":
        """Return the records that are not invented."""
        return self.where(self.rows != INVENTED)


@dataclass(frozen=True)
class Appraiser:
    """Measures the ζ of the records that vehicles offer, and cuts them down or pads them to a ζ.

    Attributes:
        quota: The quota against which ζ is measured.
        districts: The number of districts on the map.
    """

    quota: Quota
    districts: int

    def counts(self, logs: Sequence[OfferedLog]) -> "csr_array[np.int32]":
        """Return the counts η, with a row for each log."""
        owner = np.repeat(np.arange(len(logs)), [len(log) for log in logs])
        cells = np.concatenate([np.empty(0, np.int64), *(log.cells for log in logs)])
        return count_cells(owner, cells, (len(logs), 7 * self.districts))

    def zeta(self, logs: Sequence[OfferedLog]) -> Floats:
        """Return the ζ of each log."""
        return self.quota.zeta(self.counts(logs))

    def invented(self, counts: NDArray[np.integer], zeta: float) -> Ints:
        """Return the cells of the records that a log with these counts lacks to reach `zeta`."""
        quota = self.quota.matrix(counts.reshape(7, -1)).ravel()
        # The small term keeps a product such as 0.7 × 10 from being rounded up to 8.
        lacking = np.ceil(zeta * quota - 1e-9).astype(np.int64) - counts
        return np.repeat(np.arange(len(counts)), np.maximum(lacking, 0))

    def overstated(self, log: OfferedLog, zeta: float) -> OfferedLog:
        """Return a log with the invented records that take it to `zeta` at least."""
        cells = self.invented(np.bincount(log.cells, minlength=7 * self.districts), zeta)
        rows = np.full(len(cells), INVENTED, np.int32)
        return OfferedLog(np.concatenate([log.cells, cells]), np.concatenate([log.rows, rows]))

    def parts(
        self, logs: Sequence[OfferedLog], whole: Floats, sold: Floats, rng: np.random.Generator
    ) -> list[OfferedLog]:
        """Draw from each log a part whose own ζ is nearest to the ζ sold.

        The records are put in a random order, and taken from the front. Any sale is one record at
        least, and a sale of the whole ζ is the whole log.

        Args:
            logs: The vehicles' logs.
            whole: The ζ of each.
            sold: The ζ that each sold.
            rng: The source of the order.
        """
        ranks = [rng.permutation(len(log)) for log in logs]
        sizes = np.array([len(log) for log in logs], np.int64)
        # ζ grows with the count, so bisect for the two counts whose ζ lie around the ζ sold.
        low, high = np.where(sold < whole - SMALLEST_SALE, 0, sizes), sizes.copy()
        zeta_low, zeta_high = np.where(low, whole, 0), whole.copy()
        while len(which := np.flatnonzero((high - low > 1) & (sold > SMALLEST_SALE))):
            middle = (low + high) // 2
            zeta = self.zeta([logs[i].where(ranks[i] < middle[i]) for i in which.tolist()])
            under = zeta <= sold[which]
            low[which[under]], zeta_low[which[under]] = middle[which[under]], zeta[under]
            high[which[~under]], zeta_high[which[~under]] = middle[which[~under]], zeta[~under]
        upper = np.where(zeta_high < whole, high, sizes)
        counts = np.where((zeta_high - sold <= sold - zeta_low) | (low == 0), upper, low)
        counts[sold <= SMALLEST_SALE] = 0
        return [log.where(rank < n) for log, rank, n in zip(logs, ranks, counts, strict=True)]
