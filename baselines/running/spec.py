"""A solver with its settings, as written on the command line: ``paper,node_order=best``.

A short name may come first: ``SA=./anneal,temperature=5``.
"""

import contextlib
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from baselines.plan import TERMS
from knapbb import InputError
from knapbb.runtime.methods import is_program

_RESERVED = ("times", "method", "time_limit", "rows", "callback", "machines", *TERMS)
_SWITCHES = ("certificate", "cost")
_COMMON = ("gap", "threads", "seed", "certificate", "cost")
_NAMED = re.compile(r"(?:([^=,/\\]+)=)?(.*)", re.DOTALL)  # a path may hold a = too


class Spec(NamedTuple):
    """A method, its sorted settings, and any short name. With `is_bound`, one of `BOUNDS`."""

    method: str
    settings: str = ""
    is_bound: bool = False
    name: str = ""

    @property
    def label(self) -> str:
        """The name in messages and tables."""
        return f"{self.method} bound" if self.is_bound else self.name or self.text

    @property
    def text(self) -> str:
        """The method and its settings, as they are typed."""
        return f"{self.method},{self.settings}" if self.settings else self.method

    @property
    def seed(self) -> int:
        """The seed of the first run on each instance."""
        return self.options.get("seed", 0)

    @property
    def options(self) -> dict[str, Any]:
        """The settings as keywords of `knapbb.solve`. A program gets its own ones as typed."""
        pairs = (setting.partition("=") for setting in self.settings.split(",") if setting)
        as_typed = is_program(self.method)
        return {
            key: text if as_typed and key not in _COMMON else _value(text) for key, _, text in pairs
        }


# The methods that set out to prove an optimum. Any other may be a heuristic.
EXACT_METHODS = ("lagrangian", "paper", "cbc", "cpsat", "highs", "scip", "enumerate", "lr", "posta")
LP = Spec("lp", is_bound=True)
BOUNDS = (LP, *(Spec(name, is_bound=True) for name in ("surrogate", "knapsack", "heuristic")))


def parse_specs(texts: Sequence[str]) -> list[Spec]:
    """Read the words after ``--solvers``."""
    specs: list[Spec] = []
    for text in texts:
        name, rest = _NAMED.findall(text)[0]
        method, *settings = (part.strip() for part in rest.split(","))
        keys = [setting.partition("=")[0] for setting in settings]
        for key, setting in zip(keys, settings, strict=True):
            if "=" not in setting or not key.isidentifier():
                raise InputError(
                    f"solver {text!r}: {setting!r} is not a setting such as threads=2 "
                    "(separate solvers with spaces)"
                )
            if key in _RESERVED or keys.count(key) > 1:
                raise InputError(f"solver {text!r}: {key} is repeated, or cannot be set here")
        spec = Spec(method, ",".join(sorted(settings)), name=name.strip())
        if any(spec.text == other.text or spec.label == other.label for other in specs):
            raise InputError(f"solver {text!r} is named twice")
        for key in _SWITCHES:
            if not isinstance(spec.options.get(key, False), bool):
                raise InputError(f"solver {text!r}: {key} must be true or false")
        if type(spec.seed) is not int:
            raise InputError(f"solver {text!r}: seed must be a whole number")
        specs.append(spec)
    return specs


def _value(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
