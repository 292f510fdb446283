"""The flags that only one method takes."""

import argparse
import sys

_CHOICES = {
    "multipliers": (("equal", "subgradient", "dual", "node"), "how machine weights are chosen"),
    "node_order": (("lifo", "best"), "which node is searched next"),
}
_OMISSIONS = {
    "penalty": "leave the penalty out of the bound",
    "additions": "run the printed steps, without the additions below",
}
_ADDITIONS = {
    "shared_tree": "search one tree for all bottlenecks",
    "load_limit": "keep every load below the incumbent's makespan",
    "slack_rows": "give no weight to rows that cannot bind",
    "round_down": "try fractional solutions as schedules",
    "fractional_penalty": "apply the penalty to fractional solutions",
    "unusable_room": "discount room that no schedule can fill",
    "reduced_costs": "fix variables by their reduced costs",
    "dominant_branching": "branch only on each job's lightest variable",
}
# As keywords of `solve`.
METHOD_OPTIONS = (*_CHOICES, *_OMISSIONS, *_ADDITIONS, "trace", "binary")


def add_method_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("options of one method").add_argument
    for name, (choices, text) in _CHOICES.items():
        add(f"--{name.replace('_', '-')}", choices=choices, help=f"paper: {text}")
    for name, text in _OMISSIONS.items():
        add(f"--no-{name}", dest=name, action="store_false", default=None, help=f"paper: {text}")
    for name, text in _ADDITIONS.items():
        flag = f"--{name.replace('_', '-')}"
        add(flag, action=argparse.BooleanOptionalAction, help=f"paper: {text}")
    add(
        "--trace",
        action="store_const",
        const=_print_step,
        help="paper: print the steps for a small table, to standard error",
    )
    add("--lr-binary", dest="binary", metavar="PATH", help="lr: the program to run")


def _print_step(line: str) -> None:
    from tqdm import tqdm  # it keeps clear of the progress line

    tqdm.write(line, file=sys.stderr)
