"""The flags that only one method takes."""

import argparse

METHOD_OPTIONS = ("multipliers", "node_order", "penalty", "binary")  # as keywords of `solve`


def add_method_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("options of one method").add_argument
    add(
        "--multipliers",
        choices=("equal", "subgradient", "dual", "node"),
        help="paper: how machine weights are chosen",
    )
    add("--node-order", choices=("lifo", "best"), help="paper: which node is searched next")
    add(
        "--no-penalty",
        dest="penalty",
        action="store_false",
        default=None,
        help="paper: leave the penalty out of the bound",
    )
    add("--lr-binary", dest="binary", metavar="PATH", help="lr: the program to run")
