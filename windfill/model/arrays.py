"""Names for the types of array that all layers pass."""

import numpy as np
from numpy.typing import NDArray

#: The series of a tower. They are float32, which halves its memory.
Values = NDArray[np.float32]

#: Sums and fits, which need double precision.
Floats = NDArray[np.float64]

#: A boolean array that selects steps or cells.
Mask = NDArray[np.bool_]

#: Positions on the time axis, or counts of time steps.
Steps = NDArray[np.int64]

#: Time stamps.
Times = NDArray[np.datetime64]
