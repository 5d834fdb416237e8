"""Test SAT solvers on formulas with a hidden satisfying assignment.

PYTEST_DONT_REWRITE
"""

import lazy_loader

__version__ = "0.4.0"

# pytest imports this module in every run, so each name in __init__.pyi is imported on first use.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# `import *` leaves the modules out, since `reference` takes seconds to compile.
__all__ = sorted(set(_names) - {"reference", "strategies", "theory", "transforms"})
