"""Mark the tests that need a database or the outside data, so that nobody has to remember to."""

import inspect
from functools import cache
from types import CodeType

# A test gets a mark if it, one of its fixtures or one of their helpers uses one of these names.
_SIGNS = {"database": {"quick_cluster", "Cluster", "connect", "HYPOBASE"}, "real_data": {"shared"}}
_USED_BY_EVERY_TEST = "cluster"


def marks_of(item):
    fixtures = item._fixtureinfo.name2fixturedefs
    functions = [item.function, *(each[-1].func for name, each in fixtures.items() if name != _USED_BY_EVERY_TEST)]
    names = set(fixtures).union(*map(_names_used, functions))
    return [mark for mark, signs in _SIGNS.items() if signs & names]


@cache
def _names_used(function):
    """The global names in a function of the tests, and in the functions of the tests that it calls."""
    names, seen, waiting = set(), set(), [function]
    while waiting:
        each = waiting.pop()
        each = inspect.unwrap(each.hypothesis.inner_test if hasattr(each, "hypothesis") else each)
        if each not in seen and "tests" in each.__module__.split("."):
            seen.add(each)
            own = _names_in(each.__code__)
            names |= own
            waiting += filter(inspect.isfunction, map(each.__globals__.get, own))
    return frozenset(names)


def _names_in(code):
    return set(code.co_names).union(*(_names_in(each) for each in code.co_consts if isinstance(each, CodeType)))
