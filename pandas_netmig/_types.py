"""Type aliases used across the package.

The array aliases tell the reader the dtype. They do not tell the type checker, because NumPy's
stubs differ from one release to the next on what arithmetic returns.
"""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Names = str | Sequence[str] | None
