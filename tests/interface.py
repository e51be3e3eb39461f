"""The public interface as data. Run at a release, this writes that release's list."""

import dataclasses
import importlib
import inspect
import json

from hetopt.cli import commands


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, repr(p.default)] for p in parameters if p.name[0] != "_"]


def described(thing):
    if inspect.isfunction(thing):
        return {"arguments": signature(thing)}
    if not inspect.isclass(thing):
        return {}
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    names = sorted(name for name in {*dir(thing), *fields} if name[0] != "_")
    methods = {name: getattr(thing, name, None) for name in names}
    return {
        "members": {k: described(v) if inspect.isfunction(v) else {} for k, v in methods.items()},
        "arguments": signature(thing) if fields else [],
    }


def interface():
    modules = map(importlib.import_module, ("hetopt", "hetopt.objectives", "hetopt.theory"))
    found = {f"{m.__name__}.{k}": described(getattr(m, k)) for m in modules for k in m.__all__}
    for name, command in commands.commands.items():
        found[f"hetopt {name}"] = {"members": {k: {} for p in command.params for k in p.opts}}
    return found


if __name__ == "__main__":
    print("{\n" + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in interface().items()) + "\n}")
