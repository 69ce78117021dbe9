"""A straight edge on an elastic support that can push but not pull."""

import math
from dataclasses import dataclass
from typing import Literal, Self


@dataclass(frozen=True)
class Contact:
    """The line load max(0, intercept + slope·ξ) in N/mm, for ξ from 0 to `length` mm."""

    length: float
    intercept: float
    slope: float

    @classmethod
    def at_slope(cls, length: float, force: float, slope: float) -> Self:
        """The contact that carries `force` on an edge tilted by `slope`."""
        if abs(slope) * length**2 <= 2 * force:
            return cls(length, force / length - slope * length / 2, slope)
        touching = math.sqrt(2 * force / abs(slope))
        return cls(length, slope * (touching - length) if slope > 0 else -slope * touching, slope)

    @classmethod
    def at_centre(cls, length: float, force: float, centre: float) -> Self:
        """The contact whose resultant is `force` at ξ = `centre`, strictly between the ends."""
        touching = 3 * min(centre, length - centre)
        if touching >= length:
            return cls.at_slope(length, force, 12 * force * (centre - length / 2) / length**3)
        return cls.at_slope(length, force, math.copysign(2 * force / touching**2, centre - length / 2))

    @property
    def at_start(self) -> float:
        return max(0.0, self.intercept)

    @property
    def at_end(self) -> float:
        return max(0.0, self.intercept + self.slope * self.length)

    @property
    def touching(self) -> float:
        """The length in contact."""
        if self.at_start and self.at_end:
            return self.length
        return (self.at_start + self.at_end) / abs(self.slope) if self.slope else 0.0

    @property
    def span(self) -> tuple[float, float]:
        return (0.0, self.touching) if self.at_start else (self.length - self.touching, self.length)

    @property
    def state(self) -> Literal["full", "partial", "open"]:
        return "open" if not self.touching else "full" if self.touching >= self.length else "partial"

    @property
    def moment(self) -> float:
        """About ξ = 0."""
        start, end = self.span
        return self.touching * (self.at_start * (2 * start + end) + self.at_end * (start + 2 * end)) / 6
