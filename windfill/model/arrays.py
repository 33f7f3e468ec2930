"""Names for the types of array that all layers pass."""

import numpy as np
from numpy.typing import NDArray

#: Series of a tower are float32, to halve its memory. Sums and fits are float64.
Values = NDArray[np.float32]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Steps = NDArray[np.int64]
Times = NDArray[np.datetime64]
