"""Refusals and warnings that a flag settles, and their wording for a file and for a DataFrame."""

import shlex
from typing import NamedTuple

from knapbb.errors import InputError, warn
from knapbb.tables.sheet import Options, without_codes

_AS_THEY_ARE = (
    "Move names to the index with set_index and drop totals, or take every cell as a "
    "time with Instance(frame.to_numpy(), machines=frame.columns)"
)
_FOR_A_FRAME = {
    "rows": "Say rows='machines' or rows='jobs'",
    "machines": "Say machines=N if so, or else drop that column",
    "use": "Keep only the columns of names and times",
    "ignore": "Drop that row if it is no job",
}


class Unsettled(InputError):
    """The table has two readings. `advice` says how `option` of `read` chooses between them."""

    def __init__(self, doubt: str, option: str, advice: str) -> None:
        super().__init__(doubt, option, advice)
        self.doubt, self.option, self.advice = doubt, option, advice

    def __str__(self) -> str:
        return f"{self.doubt}. {self.advice}"

    def for_a_frame(self) -> InputError:
        """The same doubt, for a table that did not come through `read`."""
        return InputError(f"{self.doubt}. {_FOR_A_FRAME.get(self.option, _AS_THEY_ARE)}")


class Doubt(NamedTuple):
    """What is odd, and the flags that settle it."""

    text: str
    advice: str


def ambiguous(doubt: str, **choices: str) -> Unsettled:
    """An error that names the flags which settle a doubt, as in ``no_header="if it is a job"``."""
    advice = []
    for key, case in choices.items():
        option, _, value = key.removeprefix("no_").partition("_")
        if value:
            advice.append(f"--{option} {value} ({option}={value!r}) {case}")
        else:
            advice.append(f"--{key.replace('_', '-')} ({option}={key == option}) {case}")
    return Unsettled(doubt, option, f"Use {', or '.join(advice)}")


def tell(doubt: Doubt, options: Options) -> None:
    in_memory = "Change the DataFrame, or pass its to_numpy() to take every cell as it is"
    warn(f"{doubt.text}. {in_memory if options.in_memory else doubt.advice}")


def flag(option: str, name: str) -> str:
    """A flag with a row's or column's whole name, as it can be pasted into a shell."""
    name = without_codes(name)
    value = name if name.isdigit() else shlex.quote(name) if "'" in name else f"'{name}'"
    return f"--{option}{'=' if name.startswith('-') else ' '}{value} ({option}=)"


def leave_out(name: str) -> str:
    """How to be rid of a row or column, which `--ignore` can do only if it has a name."""
    return f"Use {flag('ignore', name)}" if name else "Delete it"
