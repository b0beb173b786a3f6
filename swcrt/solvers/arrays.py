"""Array types. Shapes in docstrings use B assignments, I clusters and J periods."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
