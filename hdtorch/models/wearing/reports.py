"""What ``align`` and ``adapt`` say of their work."""

from dataclasses import dataclass, field

from hdtorch.data.names import Name
from hdtorch.errors import listing


@dataclass(frozen=True)
class Alignment:
    """What ``align`` found.

    Attributes:
        angle: in degrees, how far activity has moved towards later rows of the layout since
            ``fit``. This is the angle that the model now corrects for.
        clarity: from 0, if a distant angle fits as well, to 1, if none fits better than average.
        declined: why the model was left as it was, or ``None``.
        mirrored: whether the band is the other way up. The angle is then that of the mirror image
            about the layout's first row.

    >>> import hdtorch
    >>> model = hdtorch.HDClassifier().fit(hdtorch.simulate(positions=1))
    >>> found = model.align(hdtorch.simulate(positions=1, rotation=90))
    >>> found.angle, found.declined
    (90.0, None)
    """

    angle: float
    clarity: float
    declined: str | None = None
    mirrored: bool = False

    def __str__(self) -> str:
        angle = f"{self.angle:.1f} degrees" + (", the other way up" if self.mirrored else "")
        if self.declined:
            return f"declined, and left at {angle}: {self.declined}"
        return f"turned by {angle}, clarity {self.clarity:.2f}"


@dataclass(frozen=True)
class Adaptation:
    """What ``adapt`` did. Printed, it says so in a few lines.

    Attributes:
        alignment: what aligning found, or ``None`` if it was not tried, as without a layout.
        moved: for each gesture whose prototypes moved, the bits that now differ from the taught.
        unseen: the gestures that the signal did not seem to hold.
        doubted: the gestures that now look more like another one as it was taught. Show them
            again with ``update``.
        declined: why the model was left as it was, or ``None``.
        gains: for each channel whose gain has clearly changed, the factor that is now undone.
        noisier: whether noise that was not there in training is now taken out of the features.

    >>> import hdtorch
    >>> model = hdtorch.HDClassifier().fit(hdtorch.simulate(positions=1))
    >>> report = model.adapt(hdtorch.simulate(positions=1, rotation=90))
    >>> report.alignment.angle, report.unseen, report.declined
    (90.0, [], None)
    """

    alignment: Alignment | None = None
    moved: dict[Name, int] = field(default_factory=dict)
    unseen: list[Name] = field(default_factory=list)
    doubted: list[Name] = field(default_factory=list)
    declined: str | None = None
    gains: dict[int, float] = field(default_factory=dict)
    noisier: bool = False

    def __str__(self) -> str:
        lines = [f"declined: {self.declined}"] if self.declined else []
        if self.alignment is not None and not self.declined:
            unturned = self.alignment.declined
            lines.append(f"not turned: {unturned}" if unturned else str(self.alignment))
        if len(self.gains) > 1 and len(common := set(self.gains.values())) == 1:
            lines.append(
                f"undid the gains of {len(self.gains)} channels ({common.pop():.2g} times)"
            )
        elif self.gains:
            factors = [f"{channel} ({gain:.2g} times)" for channel, gain in self.gains.items()]
            lines.append(f"undid the gains of channels {listing(factors)}")
        if self.noisier:
            lines.append("took out added noise; check the electrodes' contact")
        gestures = {"moved": list(self.moved), "not seen": self.unseen, "show again": self.doubted}
        lines += [f"{what}: {listing(labels)}" for what, labels in gestures.items() if labels]
        return "\n".join(lines)
