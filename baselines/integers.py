"""`as_int`, for kernels: numba compiles a callee anew for each literal and width of integer."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

as_int = cast(Callable[[Any], int], np.int64)
