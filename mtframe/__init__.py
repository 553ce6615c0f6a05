"""Multiple testing calibrated to the dependence between the tests.

Start with `analyze`. Plugin authors also need `mtframe.curves`, `mtframe.extend` and `mtframe.testing`.
"""

import lazy_loader

# The names of __init__.pyi load on first use, so that the command line starts without the numerical stack.
_load, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("curves", "extend", "protocols", "testing")]


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib import metadata

        return metadata.version("mtframe")
    return _load(name)


def __dir__() -> list[str]:
    return __all__
