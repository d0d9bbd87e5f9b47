"""Large-scale testing and estimation that judges each case against its relevant peers.

The names in ``__all__``, `relframe.numerics` and `relframe.testing` are the public interface.
They load on first use, so that ``relframe --help`` does not wait for numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relframe.contract.errors import DataError, RelframeError, RelframeWarning, UsageError
    from relframe.contract.hooks import hookimpl
    from relframe.contract.null import Null
    from relframe.contract.prior import Prior
    from relframe.contract.protocols import Engine, Learner
    from relframe.contract.registry import Registry, engine, learner
    from relframe.contract.sample import Sample
    from relframe.converter.customize import customize
    from relframe.report.page import write_report
    from relframe.tables.read import read_table
    from relframe.tasks.case import case
    from relframe.tasks.diagnose import diagnose
    from relframe.tasks.discover import discover
    from relframe.tasks.estimate import estimate
    from relframe.tasks.simulate import simulate

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "Engine",
    "Learner",
    "Null",
    "Prior",
    "Registry",
    "RelframeError",
    "RelframeWarning",
    "Sample",
    "UsageError",
    "case",
    "customize",
    "diagnose",
    "discover",
    "engine",
    "estimate",
    "hookimpl",
    "learner",
    "read_table",
    "simulate",
    "write_report",
]

_MODULES = {
    "contract.errors": ("DataError", "RelframeError", "RelframeWarning", "UsageError"),
    "contract.hooks": ("hookimpl",),
    "contract.null": ("Null",),
    "contract.prior": ("Prior",),
    "contract.protocols": ("Engine", "Learner"),
    "contract.registry": ("Registry", "engine", "learner"),
    "contract.sample": ("Sample",),
    "converter.customize": ("customize",),
    "report.page": ("write_report",),
    "tables.read": ("read_table",),
    "tasks.case": ("case",),
    "tasks.diagnose": ("diagnose",),
    "tasks.discover": ("discover",),
    "tasks.estimate": ("estimate",),
    "tasks.simulate": ("simulate",),
}

if not TYPE_CHECKING:  # or type checkers would accept any misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"relframe.{module}"), name)
        if name in ("numerics", "testing"):
            return import_module(f"relframe.{name}")
        raise AttributeError(f"module 'relframe' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
