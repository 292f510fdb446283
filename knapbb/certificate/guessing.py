"""Guesses the state of a replay after a stretch of lines, far faster than checking them.

Nothing here is trusted: `stretches` compares each guess with the state that a full replay reaches.

A closed branch leaves no trace but the removal of its pair. So the guess calls each node refuted
that the stretch closes, and works through only the steps of the nodes that stay open.
"""

import copy
import json
from collections.abc import Callable, Sequence
from typing import Any

from knapbb.certificate.rules import Replay

_ASSUMES = b'{"rule":"assume"'
_OPENS = (_ASSUMES, b'{"rule":"lift"')
_PRICED = (b'{"rule":"fix"', b'{"rule":"prune"', b'{"rule":"cores"')


def guess_after(proofs: list[Any], lines: Sequence[bytes], take_step: Callable[..., None]) -> Any:
    """Return the proofs that are open after these lines. None are, if there is no guess."""
    proofs = copy.deepcopy(proofs)
    try:
        for line, is_closed in _needed_lines(lines):
            if line.startswith(b'{"rule":"modes"'):
                proofs[-1].refute()
                continue
            if is_closed and isinstance(proofs[-1], Replay):
                proofs[-1].refute()
            take_step(proofs, json.loads(line))
    except Exception:  # the proof has ended, or the lines are faulty, which the replay will say
        return []
    return proofs if lines else []


def _needed_lines(lines: Sequence[bytes]) -> list[tuple[bytes, bool]]:
    """Return the lines that shape the state, in order, and whether each one's node is closed.

    A branch of a closed node is left out whole. A priced step of a closed node is needed only if a
    needed step gives its prices as changes.
    """
    needed: dict[int, tuple[bytes, bool]] = {}
    closers, needs_prices = [], True  # the numbers of the later lines that close the open nodes
    for number, line in reversed([*enumerate(lines)]):
        if line.startswith(b'{"rule":"refuted"'):
            closers.append(number)
        elif closers and line.startswith(_OPENS):
            closer = closers.pop()  # this line stands in the node above
            if closers and line.startswith(_ASSUMES):
                del needed[closer]
                continue
        elif line.startswith(_PRICED):
            if closers and not needs_prices:
                continue
            needs_prices = b'"changes"' in line
        needed[number] = line, bool(closers)
    return [*reversed(needed.values())]
