"""Everything that can be chosen about an HD classifier, and the presets."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from hdtorch.data.names import Name
from hdtorch.errors import unknown
from hdtorch.nn.encoders import MAX_NGRAM
from hdtorch.nn.features import FEATURE_NAMES
from hdtorch.nn.slots import MAX_SLOTS
from hdtorch.nn.whitening import MAX_WHITENED
from hdtorch.ops.bits import MAX_DIM
from hdtorch.ops.seeding import MAX_SEED
from hdtorch.validation import OneOrMore, Strict

CUSTOM = "custom"
GUARDS = ("faults", "mains", "distant", "untaught")  # Each includes those before it.
PICKED_BY_FIT = {"signal", "trend", "features", "encoder", "segment_ms", "window_ms"}
DECISION_SETTINGS = (
    "reject",
    "min_confidence",
    "vote",
    "steady",
    "rest",
    "bridge_faults",
    "context_source",
    "adapt_moments",
)

# Features that grow with one channel's own signal.
_AMPLITUDES = ("mav", "wl", "damv", "curvature", "rms", "dasdv")

_NoneIsNamed = BeforeValidator(lambda value: "none" if value is None else value)


class Settings(Strict):
    """All that can be chosen about an HD classifier. The defaults are the preset ``default``.

    The page "Settings" says when to change which.

    Attributes:
        seed: all random bits follow from it.
        dim: the bits in a hypervector.
        segment_ms: the length of a segment, and so the time between decisions.
        window_ms: the length of the signal behind a decision, a multiple of ``segment_ms``.
        signal: ``"raw"`` EMG or an ``"envelope"``. With ``"auto"``, ``fit`` looks at the data.
        notch: a mains frequency to remove, in Hz.
        bandpass: the ``(low, high)`` edges of a band-pass filter, in Hz.
        trend: what is subtracted before features are taken.
        features: the names of the features of each channel and segment.
        threshold: the threshold of ``wamp``, ``zc`` and ``ssc``, in the signal's units.
        feature_bits: compute features in integers of so many bits, as a device does.
        exclude: channels to leave out, numbered from 0.
        exclude_faulty: whether training also leaves out dead, saturated and noisy channels, and
            stretches with a dropout, a glitch or a band that is off the arm.
        encoder: how a window's features become a hypervector.
        items: the item memory of the spatiotemporal encoder.
        shrinkage: how far the whitening encoder moves its covariance towards the identity.
            By default it follows from the amount of training data.
        directions: the whitened directions that the encoder keeps; by default, 16 or more.
        context: what a window is bound with, to keep contexts apart.
        accel_levels: the levels of each axis of the accelerometer.
        accel_distance: the bits between neighbouring levels.
        superposition: how a context joins the shared slot.
        merge_weight: the share of bits that a merge takes from the new context.
        separate_slots: the contexts that keep prototypes of their own.
        protected_slots: how many of those, from the first on, are never evicted.
        eviction: which context leaves its separate slot when all are taken.
        eviction_seed: varies a random eviction alone.
        pool_contexts: whether ``fit`` learns all its contexts as one.
        refine_passes: the passes of refinement after each context is counted.
        align_updates: whether ``update`` first aligns the model, where that helps. It does
            not with ``refine_passes=0``, which learns exactly as a device does.
        reaction_ms: so much of the start of each training recording is left out.
        context_source: how the context is found when deciding.
        min_confidence: windows below this confidence, from 0 to 1, are rejected.
        vote: the number of recent decisions that a majority is taken of.
        steady: whether a decision changes only once the evidence against it has added up.
        rest: the label of the class that is rest. By default, the model finds it.
        bridge_faults: whether to decide from the other channels when some are flat or noisy, and
            to reject a window in which most are.
        adapt_moments: the most steady windows that ``align`` and ``adapt`` work on. Each takes
            memory and time on a device.
        reject: the windows that move nothing. Each guard includes those before it: ``"faults"``,
            where most channels are broken; ``"mains"``, under hum or with the band off the arm;
            ``"distant"``, far from all that was taught; and ``"untaught"``, where a gesture is
            not clearly one that was taught. The page "Safety" describes them.

    >>> Settings(window_ms=200).ngram
    4
    """

    seed: int = Field(default=0, ge=0, le=MAX_SEED)
    dim: int = Field(default=2048, ge=1, le=MAX_DIM)
    segment_ms: float = Field(default=50, gt=0, le=10_000)
    window_ms: float = Field(default=250, gt=0)

    signal: Literal["auto", "raw", "envelope"] = "auto"
    notch: float | None = None
    bandpass: tuple[float, float] | None = None
    trend: Annotated[Literal["none", "mean", "linear", "running"], _NoneIsNamed] = "running"
    features: Annotated[tuple[str, ...], OneOrMore] = Field(
        default=("mav", "curvature", "neighbour"), min_length=1, max_length=16
    )
    threshold: float = Field(default=0, ge=0)
    feature_bits: int | None = Field(default=None, ge=2, le=16)
    exclude: Annotated[tuple[int, ...], OneOrMore] = ()
    exclude_faulty: bool = True

    encoder: Literal["whitening", "covariance", "spatiotemporal", "custom"] = "whitening"
    items: Literal["random", "rule30", "rule90", "custom"] = "random"
    shrinkage: float | None = Field(default=None, ge=0.001, le=1)
    directions: int | None = Field(default=None, ge=1, le=MAX_WHITENED)

    context: Annotated[Literal["none", "accelerometer", "orthogonal", "custom"], _NoneIsNamed] = (
        "none"
    )
    accel_levels: int = Field(default=8, ge=2, le=256)
    accel_distance: int | None = Field(default=None, ge=1)

    superposition: Literal["examples", "prototypes", "merge", "mask", "custom"] = "merge"
    merge_weight: float | None = Field(default=None, ge=0, le=1)
    separate_slots: int = Field(default=7, ge=0, le=MAX_SLOTS)
    protected_slots: int = Field(default=0, ge=0, le=MAX_SLOTS)
    eviction: Literal["random", "oldest"] = "oldest"
    eviction_seed: int | None = Field(default=None, ge=0, le=MAX_SEED)
    pool_contexts: bool = True
    refine_passes: int = Field(default=16, ge=0, le=1000)
    align_updates: bool = True
    reaction_ms: float = Field(default=0, ge=0, le=60_000)

    context_source: Literal["auto", "accelerometer", "search"] = "auto"
    min_confidence: float = Field(default=0, ge=0, le=1)
    vote: int = Field(default=1, ge=1, le=255)
    steady: bool = False
    rest: Name | None = None
    bridge_faults: bool = True
    adapt_moments: int = Field(default=512, ge=16, le=1024)
    reject: Literal["faults", "mains", "distant", "untaught"] = "mains"

    @property
    def ngram(self) -> int:
        """The segments in a window."""
        return round(min(self.window_ms / self.segment_ms, MAX_NGRAM + 1))

    @property
    def turns_in_updates(self) -> bool:
        """Whether ``update`` may align. Without refinement, it is to learn as a device does."""
        return self.align_updates and self.refine_passes > 0 and self.context == "none"

    @field_validator("features")
    @classmethod
    def _known_features(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in (*FEATURE_NAMES, CUSTOM):
                raise unknown("feature", name, FEATURE_NAMES)
        return names

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ngram > MAX_NGRAM or abs(self.window_ms / self.segment_ms - self.ngram) > 1e-6:
            raise ValueError(
                f"window_ms ({self.window_ms:g}) must be 1 to {MAX_NGRAM} times "
                f"segment_ms ({self.segment_ms:g}), and a whole multiple of it"
            )
        if self.encoder in ("whitening", "covariance") and "mfl" in self.features:
            raise ValueError("mfl is a logarithm already; with the whitening encoder, use dasdv")
        if self.encoder != "spatiotemporal" and self.items != "random":
            raise ValueError("items can be chosen only with encoder='spatiotemporal'")
        return self


_MOIN: dict[str, Any] = {
    "dim": 10_000,
    "trend": "linear",
    "features": ("mav",),
    "encoder": "spatiotemporal",
    "merge_weight": 0.5,
    "separate_slots": 0,
    "eviction": "random",
    "refine_passes": 0,
    "align_updates": False,
    "bridge_faults": False,
    "reject": "faults",
}

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "precise": {"encoder": "covariance", "dim": 4096},
    "moin2021": _MOIN,
    "moin2021-device": _MOIN
    | {
        "dim": 1000,
        "trend": "running",
        "feature_bits": 6,
        "items": "rule30",
        "superposition": "mask",
    },
    "zhou2021": _MOIN
    | {
        "items": "rule90",
        "context": "orthogonal",
        "superposition": "prototypes",
        "merge_weight": None,
        "pool_contexts": False,
    },
}


def rejects(settings: Settings, guard: str) -> bool:
    """Whether the setting ``reject`` includes this guard."""
    return GUARDS.index(settings.reject) >= GUARDS.index(guard)


def takes_levels(settings: Settings) -> bool:
    """Whether the features are taken of an envelope's own level."""
    return settings.signal == "envelope" and settings.trend == "none"


def amplitude_rows(settings: Settings) -> list[int]:
    """The features in which a fault can show. Hum is judged by the first."""
    return [row for row, name in enumerate(settings.features) if name in _AMPLITUDES]


def in_terms_of_a_preset(settings: Settings) -> str:
    """The preset that is nearest to these settings, and those that differ from it."""
    differences = {}
    for preset, values in PRESETS.items():
        usual = dict(Settings.parse(values))
        differences[preset] = [f"{key}={value!r}" for key, value in settings if value != usual[key]]
    nearest = min(differences, key=lambda preset: len(differences[preset]))
    return ", ".join([f"preset {nearest}", *differences[nearest]])
