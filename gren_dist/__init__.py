"""Group-adaptive elastic net for very wide data.

The names in `__all__` are the public interface, and every submodule but `plots` is private. Each
name loads when it is first used, so that the command line and a cluster's workers start quickly.
"""

from typing import Any

import lazy_loader

from gren_dist.notebook import RENDERERS as _RENDERERS
from gren_dist.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _in_notebook(result: Any) -> str:
    from gren_dist.report.page import notebook_html

    return notebook_html(result)


_RENDERERS["html"] = _in_notebook
