"""Independent solvers, and cross-validation against them.

The solvers are methods of `knapbb.solve`: cbc, cpsat, highs, scip, enumerate and lr.
"""

from baselines.lp import lp_bound

__all__ = ["lp_bound"]
