"""Principal components of feature windows and of hypervectors (Moin et al. 2021, Figure 3e-g)."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from hdtorch.data import Recordings
from hdtorch.experiments.protocols.base import Protocol, Row, hd_model
from hdtorch.experiments.variants import Variant
from hdtorch.ops.bits import bipolar


class Components(Protocol):
    """At most ``windows`` windows are taken, evenly spaced."""

    windows: int = Field(default=1000, ge=10, le=20_000)

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        from sklearn.decomposition import PCA

        pipeline = hd_model(variant, "the picture of hypervectors").fit(recordings).pipeline
        windows = pipeline.windows(recordings)
        labels = np.repeat([str(each.label) for each in recordings], windows.counts)
        chosen = np.unique(np.linspace(0, len(labels) - 1, self.windows).astype(int))
        spaces = {
            "features": windows.stacked()[chosen].flatten(1),
            "hypervectors": bipolar(pipeline.encode(windows)[chosen], pipeline.settings.dim),
        }
        for space, points in spaces.items():
            analysis = PCA(svd_solver="full")
            places = analysis.fit_transform(points.float().cpu().numpy()).tolist()
            for label, (first, second, *_) in zip(labels[chosen].tolist(), places, strict=True):
                yield {
                    "space": space,
                    "label": label,
                    "first_component": first,
                    "second_component": second,
                }
            for count, share in enumerate(analysis.explained_variance_ratio_.cumsum().tolist(), 1):
                yield {"space": space, "components": count, "explained": share}
