"""A digest of a user's function that changes whenever its code, or what that uses, changes.

It errs toward changing: a comment in a file that the function imports is enough.
"""

import dis
import hashlib
import io
import sys
import sysconfig
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import cloudpickle

_INSTALLED = [Path(sysconfig.get_path(name)) for name in ("purelib", "platlib")]


def fingerprint(function: Callable[..., object]) -> str:
    """Of the function's code and values, the user's files that it imports, and its libraries."""
    packages: list[str] = []

    class Noting(cloudpickle.Pickler):
        def persistent_id(self, found: object) -> None:
            if isinstance(found, ModuleType):
                packages.append(found.__name__)
            elif isinstance(found, CodeType):
                packages.extend(_imports(found))
            else:
                owner = found if isinstance(found, FunctionType | type) else type(found)
                packages.append(str(owner.__module__))

    Noting(pickled := io.BytesIO()).dump(function)
    # A script's functions are in the pickle, by value. A module's are there only by name.
    seen = {"", "__main__", "hetopt", "cloudpickle", *sys.stdlib_module_names}
    stamps = []
    while packages:
        if (name := packages.pop().partition(".")[0]) in seen:
            continue
        seen.add(name)
        for file, installed in _files(name):
            if installed:
                stamps.append(f"{name} {file.stat().st_mtime_ns}".encode())
                continue
            stamps.append(content := file.read_bytes())
            if file.suffix == ".py":
                packages.extend(_imports_in(content))
    parts = [pickled.getvalue(), *sorted(stamps)]
    return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in parts)).hexdigest()[:12]


def _files(package: str) -> Iterator[tuple[Path, bool]]:
    """A package's files, and whether pip put them there. Then one file's date stands for all."""
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return
    if spec is None:
        return
    origin = [Path(spec.origin)] if spec.has_location and spec.origin else []
    folders = list(map(Path, spec.submodule_search_locations or ()))
    if any(path.is_relative_to(site) for path in origin + folders for site in _INSTALLED):
        yield from ((path, True) for path in origin or folders)
        return
    inside = (file for folder in folders for file in folder.rglob("*"))
    code = {file for file in inside if file.suffix in (".py", ".so", ".pyd")}
    yield from ((file, False) for file in code.union(origin))


def _imports_in(source: bytes) -> Iterator[str]:
    try:
        yield from _imports(compile(source, "", "exec", dont_inherit=True))
    except (SyntaxError, ValueError):
        return


def _imports(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant)
