"""A solver with its settings, as written on the command line: ``paper,node_order=best``."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from baselines.plan import TERMS
from knapbb import InputError

_RESERVED = ("times", "method", "time_limit", "rows", "callback", "machines", *TERMS)


class Spec(NamedTuple):
    """A method and its sorted settings. With `is_bound`, one of the bounds in `BOUNDS`."""

    method: str
    settings: str = ""
    is_bound: bool = False

    @property
    def label(self) -> str:
        """The name in messages and tables."""
        if self.is_bound:
            return f"{self.method} bound"
        return f"{self.method},{self.settings}" if self.settings else self.method

    @property
    def options(self) -> dict[str, Any]:
        """The settings as keywords of `knapbb.solve`."""
        pairs = (setting.partition("=") for setting in self.settings.split(",") if setting)
        return {key: _value(text) for key, _, text in pairs}


LP = Spec("lp", is_bound=True)
BOUNDS = (LP, *(Spec(name, is_bound=True) for name in ("surrogate", "knapsack", "heuristic")))


def parse_specs(texts: Sequence[str]) -> list[Spec]:
    """Read the words after ``--solvers``."""
    specs: list[Spec] = []
    for text in texts:
        method, *settings = (part.strip() for part in text.split(","))
        keys = [setting.partition("=")[0] for setting in settings]
        for key, setting in zip(keys, settings, strict=True):
            if "=" not in setting or not key.isidentifier():
                raise InputError(
                    f"solver {text!r}: {setting!r} is not a setting such as threads=2 "
                    "(separate solvers with spaces)"
                )
            if key in _RESERVED or keys.count(key) > 1:
                raise InputError(f"solver {text!r}: {key} is repeated, or cannot be set here")
        spec = Spec(method, ",".join(sorted(settings)))
        if spec in specs:
            raise InputError(f"solver {text!r} is named twice")
        if not isinstance(spec.options.get("certificate", False), bool):
            raise InputError(f"solver {text!r}: certificate must be true or false")
        specs.append(spec)
    return specs


def _value(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
