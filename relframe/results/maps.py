"""Presents the results for an image: as an output image, a table of clusters, and slices."""

import functools
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import UsageError, counted, unknown
from relframe.inputs.statistics import Statistic
from relframe.inputs.voxels import INDICES, WORLD
from relframe.numerics import Array
from relframe.results.formats import TOP_ROWS, Picture
from relframe.tables.images import Image, like

if TYPE_CHECKING:
    from relframe.plots.slices import Volumes

_MAIN_ANSWERS = ("discovery", "posterior_mean", "cust")
_SURE_SIGN = 0.05  # the usual cut-off on the lfsr
_NEAREST = 0.001  # the usual uncorrected p at which to look at a map


@attrs.frozen(eq=False, slots=False)
class Map:
    """The results for an image, held as a `table` with a row for each voxel of `image`.

    `renamed` maps any output column that had to take another name to that name.
    """

    image: Image
    table: pd.DataFrame
    statistic: Statistic
    renamed: dict[str, str]

    def to_image(self, column: str | None) -> Any:
        main = next(self.renamed.get(each, each) for each in _MAIN_ANSWERS if self._has(each))
        numeric = [name for name, each in self.table.items() if each.dtype.kind in "biuf"]
        if (column := column or main) not in numeric:
            raise UsageError(unknown("column", column, numeric))
        values = self.table[column].to_numpy()
        values = values.astype(np.uint8 if values.dtype == bool else np.float32)
        # Outside the mask, a 0 would pass for the smallest of p-values.
        outside = 0 if column == main or values.dtype == np.uint8 else np.nan
        return like(self.image, self._volume(values, outside), f"relframe: {column}")

    @property
    def has_clusters(self) -> bool:
        return self._has("discovery") or self._has("lfsr")

    def sentence(self) -> list[str]:
        """Return the summary's sentence on how many clusters the discoveries form, if any."""
        if not (self._has("discovery") and self._answer("discovery").any()):
            return []
        return [
            f"They form {counted(len(self._peaks), 'cluster')}. The error rate is that of the "
            "voxels: a small cluster is likelier to be false."
        ]

    def methods(self) -> str:
        """Return the sentence for a report's methods on how the clusters are formed."""
        if self._has("discovery") and not self._answer("discovery").any():
            which = f"Voxels with an uncorrected p < {_NEAREST}"
        elif self._has("discovery"):
            which = "The error rate is that of the voxels. Selected voxels"
        else:
            which = f"Voxels with a local false sign rate of at most {_SURE_SIGN}"
        return (
            f"{which} of one sign that share a face, an edge or a corner were grouped into "
            "clusters, for description only."
        )

    def highlights(self) -> tuple[str, pd.DataFrame]:
        """Return a caption, and a table of the largest clusters with their peak voxels."""
        table = self.clusters()
        return f"{self._chosen[0]}, by size, with their peaks", table.head(TOP_ROWS)

    @property
    def title(self) -> str:
        return self._chosen[0]

    def clusters(self) -> pd.DataFrame:
        """Return a table of all the clusters, the largest first, with their peak voxels."""
        rows, sizes = self._peaks, np.bincount(self.cluster_numbers)[1:]
        table = {"cluster": np.arange(1, len(rows) + 1), "voxels": sizes}
        table |= {name: self.table[name].to_numpy()[rows] for name in WORLD}
        table[self.statistic.label] = self._scores[rows]
        answers = ("q_value", "lfdr", "posterior_mean", "lower", "upper", "lfsr")
        table |= {name: self._answer(name)[rows] for name in answers if self._has(name)}
        return pd.DataFrame(table)

    def pictures(self) -> dict[str, Picture]:
        from relframe.plots.slices import slices

        return {"slices": functools.partial(slices, lambda: self._volumes)}

    def enlarged_slices(self) -> list[Picture]:
        """Return the functions that draw the slices for a report, a few in each picture."""
        from relframe.plots.slices import enlarged

        return enlarged(self._volumes)

    @functools.cached_property
    def _volumes(self) -> "Volumes":
        from relframe.plots.slices import Volumes

        values, label, marked = self._scores, self.statistic.label, self._chosen[1]
        if self._has("discovery"):
            marked = self._answer("discovery")
            title = f"Discoveries: {marked.sum():,} voxels"
        else:
            values, label, title = self._answer("posterior_mean"), "posterior mean", self._chosen[0]
        peaks = np.column_stack(self._at)[self._peaks]
        volumes = self._volume(values, np.nan), self._volume(marked, False)
        return Volumes(*volumes, self.image.affine, peaks, title, label)

    @functools.cached_property
    def _chosen(self) -> tuple[str, Array]:
        """The title of the table of clusters, and a mask of the voxels that form the clusters."""
        if not self._has("discovery"):
            return f"Clusters of lfsr ≤ {_SURE_SIGN}", self._answer("lfsr") <= _SURE_SIGN
        if (found := self._answer("discovery")).any():
            return "Clusters", found
        nearest = self._answer("p_relevant") < _NEAREST
        return f"Nothing stands out. Patches of uncorrected p < {_NEAREST}", nearest

    @functools.cached_property
    def cluster_numbers(self) -> Array:
        """The number of each voxel's cluster, from 1 for the largest, or 0 if it is in none.

        A cluster is a set of voxels of one sign that touch, if only at a corner.
        """
        from scipy import ndimage

        labels, is_high = np.zeros(len(self.table), dtype=np.intp), self._departures > 0
        for side in is_high, ~is_high:
            volume = self._volume(self._chosen[1] & side, False)
            found = ndimage.label(volume, np.ones((3, 3, 3)))[0][self._at]
            labels += np.where(found > 0, found + labels.max(), 0)
        by_size = np.argsort(-np.bincount(labels)[1:], kind="stable")
        return np.append(0, np.argsort(by_size) + 1)[labels]

    @functools.cached_property
    def _peaks(self) -> Array:
        """The table row of each cluster's peak voxel."""
        numbers, at, rows = self.cluster_numbers, np.column_stack(self._at), []
        ends = np.bincount(numbers).cumsum()
        for members in np.split(np.argsort(numbers, kind="stable"), ends[:-1])[1:]:
            heights = np.abs(self._scores[members])
            top = members[heights == heights.max()]  # many, where the scores were capped
            rows.append(top[np.square(at[top] - at[top].mean(axis=0)).sum(axis=1).argmin()])
        return np.array(rows, dtype=np.intp)

    @functools.cached_property
    def _scores(self) -> Array:
        return self.statistic.read(self.table)[0]

    @property
    def _departures(self) -> Array:
        if self._has("discovery"):
            return np.asarray(self._scores - self._answer("null_mean"))
        return self._answer("posterior_mean")

    @functools.cached_property
    def _at(self) -> tuple[Array, ...]:
        return tuple(self.table[name].to_numpy() for name in INDICES)

    def _volume(self, values: Array, outside: float) -> Array:
        """Return one value for each voxel as a 3-D array, with `outside` beyond the mask."""
        volume = np.full(self.image.values.shape, outside, values.dtype)
        volume[self._at] = values
        return volume

    def _has(self, answer: str) -> bool:
        return self.renamed.get(answer, answer) in self.table

    def _answer(self, name: str) -> Array:
        return np.asarray(self.table[self.renamed.get(name, name)])
