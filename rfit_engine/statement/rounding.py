"""Figures that add up: all those of one statement are whole numbers of one step."""

import math
from decimal import Decimal
from typing import NamedTuple, Self

from rfit_engine.statement.contrast import Contrast

WRITTEN_OUT = range(-8, 13)  # the powers of ten whose zeros are easier to read than an exponent
# A risk is told per 100, unless the rarer outcome or the interval would then come to fewer patients than these.
FEWEST_WITH_OUTCOME, FEWEST_IN_INTERVAL = 2, 4
FEWEST_IN_A_THOUSAND = 1.5  # in the interval; with fewer, it is told per 10,000


class Step(NamedTuple):
    power: int  # of ten, in the outcome's units
    shown_power: int  # as it is written: a step of a risk is one patient

    @classmethod
    def for_risks(cls, contrast: Contrast) -> Self:
        reach = max(map(abs, contrast.interval))
        rarest = min((min(risk, 1 - risk) for risk in _outcomes(contrast)), default=1.0)
        if 100 * rarest >= FEWEST_WITH_OUTCOME and 100 * reach >= FEWEST_IN_INTERVAL:
            return cls(-2, 0)
        return cls(-3 if 1000 * reach >= FEWEST_IN_A_THOUSAND else -4, 0)

    @classmethod
    def for_measurements(cls, contrast: Contrast, is_positive: bool) -> Self:
        """Two digits of the interval's further end. What cannot be negative keeps two digits of its own."""
        sizes = [max(map(abs, contrast.interval))]
        if is_positive:
            sizes.append(max(_outcomes(contrast), default=0.0))
        power = math.floor(math.log10(min(filter(None, sizes), default=10.0))) - 1
        return cls(power, power)

    def count(self, value: float) -> int:
        return round(value / 10.0**self.power)

    def text(self, count: int) -> str:
        number = Decimal(count).scaleb(self.shown_power)
        return f"{number:,f}" if self.shown_power in WRITTEN_OUT else f"{number:e}"

    def size(self, value: float) -> str | None:
        """Of an interval's end, which need not add up: to a tenth of a step if it is less than one, or else None."""
        tenths = Step(self.power - 1, self.shown_power - 1)
        step = self if abs(tenths.count(value)) >= 10 else tenths
        return step.text(count) if (count := abs(step.count(value))) else None

    def outcomes(self, contrast: Contrast, low: float, high: float) -> tuple[int, int]:
        """The control's and the treated arm's, within the bounds, and as far apart as the rounded effect."""
        assert contrast.control is not None
        control, effect, size = self.count(contrast.control), self.count(contrast.effect), 10.0**self.power
        if math.isfinite(high):
            control = min(control, math.floor(high / size + 1e-9) - max(effect, 0))
        if math.isfinite(low):
            control = max(control, math.ceil(low / size - 1e-9) - min(effect, 0))
        return control, control + effect


def _outcomes(contrast: Contrast) -> list[float]:
    return [] if contrast.control is None else [contrast.control, contrast.control + contrast.effect]
