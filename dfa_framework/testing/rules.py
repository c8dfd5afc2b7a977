"""Rules, and the search for a small case that breaks one."""

import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..contracts.plugin import Plugin
from ..errors import PluginError, require

Case = TypeVar("Case")
#: Returns what is wrong with a case, or None. Its name and its docstring go into the message.
Rule: TypeAlias = Callable[[Case], str | None]


class BrokenRule(PluginError, AssertionError):
    """A plugin breaks its contract. ``rule`` names the rule."""

    def __init__(self, message: str, rule: str = "") -> None:
        super().__init__(message)
        self.rule = rule


def strategies() -> Any:
    """Return ``hypothesis.strategies``, or say how to install it."""
    return require("hypothesis.strategies", "testing", "Checking a plugin")


def enforce(plugin: Plugin, rules: Sequence[Rule[Case]], case: Case) -> None:
    """Raise for the first rule that a case breaks. An exception in the plugin breaks the rule that met it."""
    for rule in rules:
        cause = None
        try:
            with np.errstate(all="ignore"):
                complaint = rule(case)
        except Exception as error:
            complaint, cause = f"it raised {type(error).__name__}: {error}", error
        if complaint:
            raise BrokenRule(
                f'{plugin!r} breaks the rule "{rule.__name__}". {" ".join((rule.__doc__ or "").split())}\n'
                f"Case: {case}.\nFound: {complaint.rstrip('.')}{'' if complaint.endswith('?') else '.'}",
                rule.__name__,
            ) from cause


def enforce_on_examples(plugin: Plugin, rules: Sequence[Rule[Case]], cases: Any, examples: int) -> list[Case]:
    """Try the rules on cases from a strategy, the same ones each time, and raise for the smallest failure.

    Return the cases, if all of them pass.
    """
    hypothesis = require("hypothesis", "testing", "Checking a plugin")

    def breaks(case: Case) -> bool:
        try:
            enforce(plugin, rules, case)
        except BrokenRule as failure:
            failures.append(failure)
            return True
        passed.append(case)
        return False

    passed: list[Case] = []
    failures: list[BrokenRule] = []
    phases = [hypothesis.Phase.generate, hypothesis.Phase.shrink]
    settings = hypothesis.settings(
        max_examples=examples, database=None, deadline=None, derandomize=False, phases=phases
    )
    # The last failure is the smallest. A plugin that fails only some of the time has failed too.
    with suppress(hypothesis.errors.NoSuchExample, hypothesis.errors.Flaky):
        hypothesis.find(cases, breaks, settings=settings, random=random.Random(0))
    if failures:
        raise failures[-1]
    return passed
