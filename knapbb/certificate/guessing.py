"""Guesses the state of a replay after a stretch of lines, far faster than checking them.

Nothing here is trusted: `stretches` compares each guess with the state that a full replay reaches.

A closed branch leaves no trace but the removal of its pair. So the guess calls each node refuted
that the stretch closes, and works through only the steps of the nodes that stay open.
"""

import copy
import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from knapbb.certificate.rules import Replay

_OPENS = (b'{"rule":"assume"', b'{"rule":"lift"')
_PRICED = (b'{"rule":"fix"', b'{"rule":"prune"', b'{"rule":"cores"')


def guess_after(proofs: list[Any], lines: Sequence[bytes], take_step: Callable[..., None]) -> Any:
    """Return the proofs that are open after these lines. None are, if there is no guess."""
    proofs = copy.deepcopy(proofs)
    try:
        for line, is_closed in reversed([*_needed_lines(lines)]):
            if line.startswith(b'{"rule":"modes"'):
                proofs[-1].refute()
                continue
            if is_closed and isinstance(proofs[-1], Replay):
                proofs[-1].refute()
            take_step(proofs, json.loads(line))
    except Exception:  # the proof has ended, or the lines are faulty, which the replay will say
        return []
    return proofs if lines else []


def _needed_lines(lines: Sequence[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Yield the lines that shape the state, last first, and whether each one's node is closed.

    A priced step of a closed node is needed only if a needed step gives its prices as changes.
    """
    closing, needs_prices = 0, True
    for line in reversed(lines):
        closing += line.startswith(b'{"rule":"refuted"')
        closing -= closing > 0 and line.startswith(_OPENS)  # it stands in the node above
        if not line.startswith(_PRICED):
            yield line, closing > 0
        elif needs_prices or not closing:
            yield line, closing > 0
            needs_prices = b'"changes"' in line
