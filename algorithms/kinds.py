"""The kinds of parameter, and of space, that several algorithms take."""

from typing import Annotated

from bilevel import Binary, Integer, Real, Within

Count = Annotated[int, Within(1)]
NonNegative = Annotated[int, Within(0)]
Share = Annotated[float, Within(0, 1)]
Vectors = Real | Integer | Binary
