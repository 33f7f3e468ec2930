"""The generator and its parameters."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from windfill.plugin import Generator, Record, parameter

if TYPE_CHECKING:
    from windfill_arma.model import ArmaModel


@dataclass(frozen=True)
class Arma(Generator):
    """An ARMA model for each month, of speed transformed and standardised by hour.

    Source: Philippopoulos and Deligiorgi, "Statistical simulation of wind speed in Athens, Greece
    based on Weibull and ARMA models".
    Their method is `Arma(distribution="power", smooth=False, calibrate=False)`.
    """

    name = "arma"
    two_sided = True

    max_ar: int = parameter(2, "Highest autoregressive order that BIC tries", minimum=1, maximum=6)
    max_ma: int = parameter(2, "Highest moving-average order that BIC tries", minimum=0, maximum=6)
    distribution: str = parameter(
        "empirical",
        "Keep each month's measured distribution, or take a power of speed as normal",
        choices=("empirical", "power"),
    )
    smooth: bool = parameter(True, "Pass gradually from hour to hour and from month to month")
    calibrate: bool = parameter(True, "Make draws change as much in an hour as the record does")

    def fit(self, record: Record) -> "ArmaModel":
        # Every run imports this module, and numba and scipy are slow to import.
        from windfill_arma.model import ArmaModel
        from windfill_arma.months import fit_months

        months = fit_months(
            record,
            max_ar=self.max_ar,
            max_ma=self.max_ma,
            empirical=self.distribution == "empirical",
            smooth=self.smooth,
            calibrate=self.calibrate,
        )
        return ArmaModel(months, record.step, self.smooth)
