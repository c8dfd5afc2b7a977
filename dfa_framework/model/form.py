"""The parameters in which a result shows a part, where those differ from the ones that are fitted."""

from typing import Any

from ..arrays import FloatArray
from ..optimiser.blocks import Block, Point, point_at, values_at
from ..optimiser.likelihood import Likelihood
from ..optimiser.uncertainty import Examined


class Form:
    """A part as it is fitted. Rotated factors have a form of their own."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        #: Those of the parameters that are shown.
        self.coordinates = likelihood.coordinates

    def shown(self, examined: Examined) -> Examined:
        """Return a maximum of the likelihood in `coordinates`."""
        return examined

    def shown_point(self, z: FloatArray) -> Point:
        """Return a point of the likelihood as the result shows it."""
        return self.coordinates.split(z)

    def fitted(self, shown: Point) -> FloatArray:
        """Return the likelihood's coordinates for a point that a result shows."""
        return self.coordinates.join(point_at(self.coordinates.blocks, values_at(shown)))

    def is_fitted(self, block: Block, label: str) -> bool:
        """Say whether a parameter of the likelihood is shown as it is, and so can be profiled."""
        return True

    def warm_start(self, z: FloatArray) -> Any:
        """Return what a fit to a similar sample can start from. See `Sample.warm_starts`."""
        return self.likelihood.warm_start(z)
