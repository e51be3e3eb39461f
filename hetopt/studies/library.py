"""The instance library: its networks, and the best utility known for each of their cases."""

import json
from functools import cache

from hetopt.network import Network, load
from hetopt.network.file import BUILTIN, models_folder
from hetopt.support.types import Link, Spectrum, Value


@cache
def optima() -> dict[str, dict[str, dict[str, Value]]]:
    """By instance, then by "link spectrum": utility, status, proof and user_share."""
    text = (models_folder() / "library" / "optima.json").read_text(encoding="utf-8")
    found: dict[str, Value] = json.loads(text)["instances"]
    return found


def networks() -> dict[str, Network]:
    return {name: load(BUILTIN + name) for name in optima()}


def recorded(
    name: str, network: Network, link: Link, spectrum: Spectrum
) -> dict[str, Value] | None:
    """The library's record, if this network is the library's instance of this name."""
    name = name.removeprefix(BUILTIN)
    if name not in optima() or load(BUILTIN + name) != network:
        return None
    return optima()[name].get(f"{link} {spectrum}")
