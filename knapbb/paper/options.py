"""The settings of the paper's method, and what we add to its printed steps."""

from typing import Any, NamedTuple

import numpy as np

from knapbb.errors import InputError

MULTIPLIERS = ("equal", "subgradient", "dual", "node")
NODE_ORDERS = ("lifo", "best")


class Additions(NamedTuple):
    """With none of these, the search takes the printed steps. docs/paper.md explains each."""

    shared_tree: bool = True
    load_limit: bool = True
    slack_rows: bool = True
    round_down: bool = True
    fractional_penalty: bool = True
    unusable_room: bool = True
    reduced_costs: bool = True
    dominant_branching: bool = True


class Options(NamedTuple):
    """The keywords of `driver.solve`, once they are checked."""

    multipliers: str = "subgradient"
    node_order: str = "lifo"
    penalty: bool = True
    additions: Additions = Additions()


def checked_options(keywords: dict[str, Any]) -> Options:
    """Return the options among the keywords of `solve`. A switch at None follows `additions`."""
    usual = _flag("additions", keywords["additions"])
    switches = {name: keywords[name] for name in Additions._fields}
    chosen = [usual if on is None else _flag(name, on) for name, on in switches.items()]
    return Options(
        _choice("multipliers", keywords["multipliers"], MULTIPLIERS),
        _choice("node_order", keywords["node_order"], NODE_ORDERS),
        _flag("penalty", keywords["penalty"]),
        Additions(*chosen),
    )


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)
