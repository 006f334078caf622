"""How a result shows itself in a notebook.

A notebook asks the result, but reports lie above results. So the package's `__init__`, which lies
above both, enters the function here.
"""

from collections.abc import Callable
from typing import Any

RENDERERS: dict[str, Callable[[Any], str]] = {}
