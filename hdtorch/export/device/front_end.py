"""From codes to the encoder's inputs: filters, trend, features and the channel map."""

from dataclasses import dataclass

from hdtorch.export.device.tables import Integers, Table, integers, number_table
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn import ChannelMap, FixedPoint
from hdtorch.nn.covariance import CovarianceMap
from hdtorch.nn.features import ABSOLUTE_SUMS


@dataclass(frozen=True)
class Filters:
    """Second-order sections.

    Attributes:
        sections: ``(sections, 5)`` coefficients b0, b1, b2, a1 and a2, with 28 fraction bits.
        passes_offset: whether a constant signal comes out unchanged.
    """

    sections: Integers
    passes_offset: bool


@dataclass(frozen=True)
class Products:
    """The products between channels that covariance is taken from.

    Attributes:
        order: the kept channels, round the ring.
        steps: each is multiplied with itself, and with those up to ``steps - 1`` further on.
        places: ``(entries, 2)``, the two of a band's products that each matrix entry is mixed from.
    """

    order: Integers
    steps: int
    places: Integers


@dataclass(frozen=True)
class FrontEnd:
    """All that comes before the encoder.

    Attributes:
        segment: the samples in a segment.
        running_bits: the running mean is over two to the power of this many samples.
        sums: each feature's number among the sums that a device can take.
        neighbours: ``(channels,)``, the channel that each one is compared with.
        mirror_neighbours: ``(channels,)``, the channel that is compared with each one.
        is_mirrored: whether the band is the other way up, where those two change places.
        sources: ``(kept channels, 2)``, the two channels that each kept one is mixed from.
        second_share: the quarters that are taken from the second source.
    """

    channels: int
    segment: int
    trend: str
    running_bits: int
    fixed_point: FixedPoint
    filters: Filters | None
    sums: list[int]
    neighbours: Integers
    mirror_neighbours: Integers
    is_mirrored: bool
    sources: Integers
    second_share: int
    products: Products | None

    @property
    def neighbours_as_worn(self) -> Integers:
        """For a device that cannot turn: with these, a mirror needs no further table."""
        return self.mirror_neighbours if self.is_mirrored else self.neighbours

    @property
    def is_in_order(self) -> bool:
        """Whether the channel map passes every channel on as it is."""
        return self.second_share == 0 and self.sources[:, 0].tolist() == [*range(self.channels)]

    def tables(self) -> dict[str, Table]:
        tables = {
            "sources": number_table(self.sources, 16, "the two channels that each input mixes"),
            "neighbours": number_table(self.neighbours_as_worn, 16, "each channel's neighbour"),
        }
        if self.filters is not None:
            meaning = "b0, b1, b2, a1, a2, with 28 fraction bits"
            tables["filters"] = number_table(self.filters.sections, 32, meaning)
        if self.products is not None:
            tables["ring"] = number_table(self.products.order, 16, "the kept channels, in order")
            meaning = f"two products for each entry, by step ({self.products.steps}) and place"
            tables["products"] = number_table(self.products.places, 16, meaning)
        return tables


def describe_front_end(pipeline: Pipeline) -> FrontEnd:
    extractor, filters = pipeline.extractor, None
    assert extractor.fixed_point is not None
    if extractor.filters is not None:
        filters = Filters(integers(extractor.filters.sections), extractor.filters.passes_offset)
    return FrontEnd(
        channels=pipeline.blueprint.channels,
        segment=extractor.segment,
        trend=extractor.trend,
        running_bits=extractor.running.bit_length() - 1,
        fixed_point=extractor.fixed_point,
        filters=filters,
        sums=[ABSOLUTE_SUMS[name].device_sum for name in pipeline.settings.features],
        neighbours=integers(pipeline.blueprint.neighbours),
        mirror_neighbours=integers(pipeline.channels.mirror_neighbours),
        is_mirrored=pipeline.channels.mirrored,
        sources=integers(pipeline.channels.sources.T),
        second_share=pipeline.channels.share,
        products=_describe_products(pipeline.channels),
    )


def _describe_products(channels: ChannelMap) -> Products | None:
    if not isinstance(channels, CovarianceMap):
        return None
    return Products(integers(channels.ring.order), channels.ring.steps, integers(channels.places.T))
