"""Import the firmware on CPython, as a private copy that sees only the modules it is given."""

import __future__

import builtins
import functools
import importlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

from host_sim import paths

_SAME_ON_BOTH = ("array", "binascii", "errno", "json", "math", "struct")


def _compile(source: str, name: str) -> CodeType:
    # MicroPython never evaluates annotations, and this flag makes CPython do the same.
    code: CodeType = compile(source, name, "exec", __future__.annotations.compiler_flag, True)
    return code


@functools.cache
def _compile_file(path: Path) -> CodeType:
    return _compile(path.read_text(encoding="utf-8"), str(path))


def _as_module(name: str, stub: Any) -> ModuleType:
    """Copy a stub into a real module, whose attributes CPython finds faster."""
    module = ModuleType(name)
    vars(module).update(vars(stub))
    return module


def source_of(module: str) -> Path | None:
    base = paths.FIRMWARE.joinpath(*module.split("."))
    candidates = (base / "__init__.py", base.with_suffix(".py")) if module else ()
    return next((path for path in candidates if path.is_file()), None)


class Firmware:
    """One import of the firmware. Several can live side by side, and none enters sys.modules."""

    def __init__(
        self, modules: Mapping[str, Any] | None = None, names: Mapping[str, Any] | None = None
    ) -> None:
        stubs = {"micropython": SimpleNamespace(const=lambda value: value), **(modules or {})}
        self._modules = {name: _as_module(name, stub) for name, stub in stubs.items()}
        if "sys" in self._modules:
            vars(self._modules["sys"])["modules"] = self._modules
        self._builtins = {**vars(builtins), **(names or {}), "__import__": self._import}

    def run(self, source: str) -> None:
        """Execute a script as MicroPython does main.py."""
        exec(_compile(source, "main.py"), {"__name__": "__main__", "__builtins__": self._builtins})

    def module(self, name: str) -> Any:
        if name in self._modules:
            return self._modules[name]
        if name in _SAME_ON_BOTH:
            return importlib.import_module(name)
        path = source_of(name)
        if path is None:
            raise ImportError(f"no module named '{name}'")
        package, _, child = name.rpartition(".")
        parent = self.module(package) if package else None
        module = self._modules[name] = ModuleType(name)
        vars(module)["__builtins__"] = self._builtins
        exec(_compile_file(path), vars(module))
        if parent:
            setattr(parent, child, module)
        return module

    def _import(
        self,
        name: str,
        _globals: Any = None,
        _locals: Any = None,
        fromlist: Sequence[str] = (),
        _level: int = 0,
    ) -> Any:
        module = self.module(name)
        for child in fromlist or ():
            if not hasattr(module, child) and source_of(f"{name}.{child}"):
                self.module(f"{name}.{child}")
        return module if fromlist else self.module(name.partition(".")[0])
