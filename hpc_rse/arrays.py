"""Array types for annotations. They tell the reader the dtype; NumPy's stubs infer it wrongly in mixed arithmetic."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Complexes = Array
Reals = Array
Indices = Array
