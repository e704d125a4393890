"""Finds the functions and classes that users name, as `FILE.py:NAME` or `package.module:NAME`."""

import ast
import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
import sysconfig
import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial, reduce
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from ffjax.errors import FfjaxError, InputError

_LIBRARIES = {"jax", "jaxlib", "numpy", "evosax", "flax", "ffjax", "importlib", "contextlib"}
_loading = threading.RLock()
"""Loading changes `sys.path` and `sys.modules`, and problems are prepared in several threads."""


def absolute(target: str) -> str:
    """The target with its file, if it names one, independent of the working directory."""
    file = _file_of(target)
    return target if file is None else f"{file.resolve()}:{_split(target)[1]}"


def short_name(target: Any) -> str:
    """The last part of a target, or the name of an object or of its class."""
    if isinstance(target, str):
        return _split(target)[1]
    return getattr(target, "__name__", type(target).__name__)


def load(key: str, target: str, *, anew: bool = False) -> Any:
    """The object that `target` names. `key` is the setting that holds it, for messages.

    A file is run again whenever it, or a file beside it that it imports, has changed. With `anew`
    it is run in any case, as a module of its own, and so reads its data again.
    """
    (home, name), file = _split(target), _file_of(target)
    if not home or not name:
        raise InputError(f"{key}={target}: write FILE.py:NAME or package.module:NAME")
    if file is not None and not file.is_file():
        raise InputError(f"{key}={target}: there is no file {file}")
    with _loading, blamed(f"{key}={target}: importing {home}"), noting_data(target):
        module = _import(home) if file is None else _run(file.resolve(), anew)
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{key}={target}: {home} defines no {name}") from None


def fingerprint(target: Any) -> str:
    """A hash of the source behind a target or object: its file and the local files it imports.

    It tells studies apart. Compiled programs are told apart by their lowered code instead.
    """
    digest = hashlib.sha256(short_name(target).encode())
    if not isinstance(target, str):
        digest.update(_describe(target, {}).encode())
    elif file := _file_of(target) or _module_file(_split(target)[0]):
        for source in _sources(file.resolve()).values():
            digest.update(source)
    return digest.hexdigest()


def files(target: Any) -> list[Path]:
    """The files that a target needs: its own, the local ones that it imports, then its data.

    Data are the files that it has opened in `load` or `noting_data`, under its own folder or the
    working directory. An object or an installed module has no files.
    """
    if not isinstance(target, str):
        return []
    file = _file_of(target) or _module_file(_split(target)[0])
    if file is None or "site-packages" in file.parts:
        return []
    sources = list(_sources(file := file.resolve()))
    data = [path for path in _opened.get(absolute(target), ()) if path not in sources]
    return sources + [path for path in data if _is_data(path, (file.parent, Path.cwd().resolve()))]


@contextmanager
def noting_data(target: Any) -> Iterator[None]:
    """Note the files that this thread opens for reading, as the target's data."""
    _watch_opens()
    _noting.paths = _opened.setdefault(absolute(target), {}) if isinstance(target, str) else None
    try:
        yield
    finally:
        _noting.paths = None


_noting = threading.local()
_opened: dict[str, dict[Path, None]] = {}
"""The files that each target has opened, in order."""


@cache
def _watch_opens() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (paths := getattr(_noting, "paths", None)) is not None:
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                paths[Path(os.fsdecode(path)).resolve()] = None

    sys.addaudithook(note)


def _is_data(path: Path, homes: Iterable[Path]) -> bool:
    """Whether a file is the user's own, and not part of Python, a library or a hidden cache."""
    if not path.is_file() or path.suffix == ".pyc" or "site-packages" in path.parts:
        return False
    if path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve()):
        return False
    below = (path.relative_to(home).parts for home in homes if path.is_relative_to(home))
    return any(not any(part.startswith(".") for part in parts) for parts in below)


@contextmanager
def blamed(what: str) -> Iterator[None]:
    """Turn an exception in a user's code into an `InputError` that names its file and line."""
    try:
        yield
    except FfjaxError:
        raise
    except (Exception, SystemExit) as error:
        frames = [
            f" ({frame.f_code.co_filename}, line {line})"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES
        ]
        where, kind = "".join(frames[-1:]), type(error).__name__
        text = str(error).strip().partition("\n")[0]
        if _is_untraceable(error):
            raise InputError(
                f"{what} cannot be traced by JAX{where}: {text} Use jax.numpy in place of numpy "
                "and math, and jnp.where in place of `if` on a computed value"
            ) from error
        raise InputError(f"{what} raised {kind}{where}: {text}") from error


def _is_untraceable(error: BaseException | None) -> bool:
    while error is not None:  # NumPy wraps some of these in a ValueError
        if type(error).__module__.startswith("jax.errors"):
            return True
        error = error.__cause__
    return False


def _split(target: str) -> tuple[str, str]:
    home, _, name = target.rpartition(":" if ":" in target else ".")
    return ("", "") if name == "py" else (home, name)


def _file_of(target: str) -> Path | None:
    home = _split(target)[0]
    return Path(home).expanduser() if home.endswith(".py") else None


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))


def _import(name: str) -> ModuleType:
    """An installed module, or else one in the working directory."""
    with _importing_from(Path.cwd()):
        return importlib.import_module(name)


def _module_file(name: str) -> Path | None:
    with suppress(ImportError, ValueError), _importing_from(Path.cwd()):
        spec = importlib.util.find_spec(name)
        return Path(spec.origin) if spec and spec.has_location and spec.origin else None
    return None


_neighbours: dict[str, Path] = {}
"""The modules that users' files have imported from their own folders."""


def _run(file: Path, anew: bool) -> ModuleType:
    sources = _sources(file)
    name = "_user_" + hashlib.sha256(repr((sources, anew)).encode()).hexdigest()[:16]
    if name in sys.modules and not anew:
        return sys.modules[name]
    while _neighbours:  # they may have changed, or share a name with those of this folder
        sys.modules.pop(_neighbours.popitem()[0], None)
    module = sys.modules[name] = ModuleType(name)
    module.__file__, known = str(file), set(sys.modules)
    # Python would trust the bytecode of a file that was edited within a second to the same size.
    writes, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with _importing_from(file.parent):
            exec(compile(sources[file], file, "exec"), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        sys.dont_write_bytecode = writes
        for new in set(sys.modules) - known:
            if (path := Path(getattr(sys.modules[new], "__file__", None) or "")) in sources:
                _neighbours[new] = path
    return module


def _sources(file: Path) -> dict[Path, bytes]:
    """The contents of a file, and of those in or under its folder that it imports, in turn."""
    sources: dict[Path, bytes] = {}
    waiting = [file]
    while waiting:
        path = waiting.pop()
        if path not in sources and path.is_file():
            sources[path] = path.read_bytes()
            waiting += _imported(path, sources[path], file.parent)
    return sources


def _imported(file: Path, source: bytes, root: Path) -> Iterator[Path]:
    """The paths that the import statements of a file could refer to."""
    try:
        nodes = ast.walk(ast.parse(source))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
            for alias in node.names:
                path = file.parents[min(level, len(file.parents)) - 1] if level else root
                for part in filter(None, f"{module}.{alias.name}".split(".")):
                    path /= part
                    yield from (path.with_suffix(".py"), path / "__init__.py")


def _describe(value: Any, seen: dict[int, Any]) -> str:
    """The code of a function or object, with the values that it holds, closes over or names."""
    if isinstance(value, str | bytes | int | float | complex | None):
        return repr(value)
    if hasattr(value, "__array__") and not isinstance(value, type):
        with suppress(TypeError):  # a random key is no array of numbers
            return hashlib.sha256(value.__array__().tobytes()).hexdigest()
        return repr(value)
    if id(value) in seen or isinstance(value, ModuleType):
        return ""
    seen[id(value)] = value
    return f"({','.join(_describe(part, seen) for part in _parts(value))})"


def _parts(value: Any) -> Iterable[Any]:
    value = inspect.unwrap(value) if hasattr(value, "__wrapped__") else value
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if inspect.iscode(value):
        return value.co_code, *value.co_names, *value.co_consts
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if _is_installed(value):
        return [getattr(value, "__name__", type(value).__name__)]
    if inspect.isfunction(value):
        named = [value.__globals__.get(name) for name in _names(value.__code__)]
        held = inspect.getclosurevars(value).nonlocals
        return value.__code__, value.__defaults__, value.__kwdefaults__, held, named
    held = getattr(value, "__dict__", {})
    own = {name: x for name, x in held.items() if inspect.isfunction(x) or name[:2] != "__"}
    return own, *(value.__bases__ if isinstance(value, type) else [type(value)])


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names(inner)


def _is_installed(value: Any) -> bool:
    """Whether a function, class or object comes from Python itself or an installed package."""
    home = str(getattr(value, "__module__", type(value).__module__))
    file = getattr(sys.modules.get(home), "__file__", None) or ""
    standard = home.partition(".")[0] in sys.stdlib_module_names
    return standard or "site-packages" in Path(file).parts
