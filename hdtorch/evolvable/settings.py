"""What can be chosen about an evolved classifier. See the page on evolvable hardware."""

from pydantic import Field

from hdtorch.nn.features import BLOCK_MS
from hdtorch.ops.seeding import MAX_SEED
from hdtorch.validation import Strict


class EvolvedSettings(Strict):
    seed: int = Field(default=0, ge=0, le=MAX_SEED)
    block_ms: float = Field(default=BLOCK_MS, gt=0, le=1000)
    span: int = Field(default=2, ge=1, le=16)
    values: int = Field(default=5, ge=1, le=16)
    circuits: int = Field(default=20, ge=1, le=255)
    generations: int = Field(ge=1, le=10**9)


class FURSettings(EvolvedSettings):
    generations: int = Field(default=150, ge=1, le=10**6)
    units: int = Field(default=8, ge=1, le=64)
    population: int = Field(default=32, ge=2, le=4096)
    crossover: float = Field(default=0.9, ge=0, le=1)
    match_weight: int = Field(default=4, ge=1, le=1000)


class ECGPSettings(EvolvedSettings):
    generations: int = Field(default=8000, ge=1, le=10**9)
    mutation_rate: float = Field(default=0.03, gt=0, le=0.1)
    codes_per_octave: int | None = Field(default=3, ge=1, le=64)
