"""Learn a readable rule for whom to treat, and certify the risk to those it treats.

The names in `__init__.pyi` are the public API. Everything else may change. Each is imported when it
is first used, so that `nonnocere --help` does not wait for pandas.
"""

import lazy_loader as _lazy_loader

_load, _, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("plots", "testing")]
_used: set[str] = set()


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version  # slow to import, and seldom needed

        return version(__name__)
    value = _load(name)
    if name not in _used:
        from nonnocere.field_help import cover_imported_classes

        _used.add(name)
        cover_imported_classes()
    return value


def __dir__() -> list[str]:
    return [*globals().keys() - _names, *_names, "__version__"]
