"""Large-scale testing and estimation that judges each case against its relevant peers.

The names in ``__all__``, `relframe.numerics` and `relframe.testing` are the public interface.
They load on first use, so that ``relframe --help`` does not wait for numpy.
"""

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name not in ("numerics", "testing")]
