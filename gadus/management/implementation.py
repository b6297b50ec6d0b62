"""From the advice to what the fleet tries to catch."""

import math

from pydantic import Field

from gadus.core.settings import Settings
from gadus.operating_models.noise import Noise
from gadus.population.fishing import MAX_FBAR


class Implementation(Settings):
    """On average the fleet seeks (1 + bias) × advice, with lognormal error of `sd`.

    max_fbar: the most that it can fish when the catch is not there.
    """

    bias: float = Field(default=0.0, ge=-1, le=10)
    sd: float = Field(default=0.0, ge=0, le=3)
    max_fbar: float = Field(default=2.0, gt=0, le=MAX_FBAR)

    def catch_sought(self, advice: float, noise: Noise, year: int) -> float:
        if not self.sd:
            return advice * (1 + self.bias)
        deviate = noise.generator("implementation", year).standard_normal()
        return advice * (1 + self.bias) * math.exp(self.sd * deviate - self.sd**2 / 2)
