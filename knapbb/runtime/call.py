"""Calls a method with the settings of one solve, and checks what it returns."""

from contextlib import nullcontext
from typing import Any

from knapbb.errors import AnswerError
from knapbb.instance import Form, Instance
from knapbb.result import Result, exact_range, schedule_of
from knapbb.runtime import methods
from knapbb.runtime.balancing import balanced
from knapbb.runtime.clock import Clock
from knapbb.runtime.interrupts import interruptible
from knapbb.runtime.run import Callback
from knapbb.schedule import machine_loads


class Call:
    """A method with the settings and options of one solve.

    An unknown method or option is refused at once, even if no search will be needed.
    """

    def __init__(
        self, method: str, settings: dict[str, Any], options: dict[str, Any], clock: Clock
    ) -> None:
        self.method, self._solver = method, methods.load(method)
        self._settings, self.options, self.clock = settings, options, clock
        self.form: Form = getattr(self._solver, "form", Form.PLAIN)
        self.takes_costs: bool = getattr(self._solver, "takes_costs", False)
        self.is_default = method == "lagrangian"
        self.is_built_in = methods.is_built_in(method)
        if options:
            methods.arguments(method, {}, options)

    def __call__(self, table: Instance, end: float, callback: Callback | None) -> Result:
        """Return the method's result for a table of its `form`, by the time the clock
        shows `end`.
        """
        seconds = max(0.0, end - self.clock.now())
        common = {"time_limit": seconds, **self._settings, "callback": callback}
        keywords = methods.arguments(self.method, common, self.options)
        try:
            with nullcontext() if self.is_built_in else interruptible():
                result = self._solver(table, **keywords)
        except AnswerError as error:
            raise AnswerError(f"{self.method} is at fault, not the table: {error}") from error
        if not isinstance(result, Result):
            kind = type(result).__name__
            raise AnswerError(f"method {self.method!r} returned {kind}, not a Result")
        return result if self.is_built_in else _balanced(result)


def _balanced(result: Result) -> Result:
    """Return another method's result with balanced loads, as the built-in methods give theirs.

    If balancing beats the method's bound, the result is left as it is, so that the false bound
    stays visible. So is a result with costs, which balancing takes no account of.
    """
    instance, (_, bound) = result.instance, exact_range(result)
    if result.cost is not None:
        return result
    given = schedule_of(result)
    assignment = balanced(instance, given)
    if assignment is given or max(machine_loads(instance, assignment)) < bound:
        return result
    kept = {name: getattr(result, name) for name in ("status", "nodes", "seconds", "stats")}
    return Result.from_assignment(instance, assignment, bound, **kept)
