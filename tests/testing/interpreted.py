"""A controller that runs the core as plain Python, and a way to put a fault into the source that it runs."""

import inspect
from importlib import import_module
from types import CodeType

from uactl import Controller
from uactl.core.engine import snapshot
from uactl.core.engine.engine import Engine


class Interpreted(Controller):
    def __init__(self, config):
        vars(self).update(vars(Controller._around(Engine(config, interpreted=True))))

    @classmethod
    def restore(cls, data):
        return cls._around(snapshot.restore(data, interpreted=True))


def put_fault(monkeypatch, module, sound, faulty):
    """Change one function of `uactl.core.<module>`, for all who have imported it.

    Build no compiled controller meanwhile, or the fault could end up in Numba's cache.
    """
    module = import_module(f"uactl.core.{module}")
    source = inspect.getsource(module)
    assert source.count(sound) == 1, "the patch no longer applies"
    for code in compile(source.replace(sound, faulty), module.__file__, "exec").co_consts:
        if isinstance(code, CodeType) and inspect.isfunction(function := vars(module).get(code.co_name)):
            monkeypatch.setattr(inspect.unwrap(function), "__code__", code)
