"""Upper confidence bounds on a mean."""

from collections.abc import Iterator

import nonnocere as nc
from nonnocere_plugins.bounds.auto import Auto
from nonnocere_plugins.bounds.bentkus import Bentkus
from nonnocere_plugins.bounds.bernstein import Bernstein
from nonnocere_plugins.bounds.betting import Betting
from nonnocere_plugins.bounds.binomial import Binomial
from nonnocere_plugins.bounds.conformal import Conformal
from nonnocere_plugins.bounds.hoeffding import Hoeffding
from nonnocere_plugins.bounds.student import Student


@nc.hookimpl
def nonnocere_bounds() -> Iterator[nc.Component]:
    yield nc.Component("auto", Auto)
    yield nc.Component("bentkus", Bentkus)
    yield nc.Component("bernstein", Bernstein)
    yield nc.Component("betting", Betting)
    yield nc.Component("binomial", Binomial)
    yield nc.Component("conformal", Conformal)
    yield nc.Component("hoeffding", Hoeffding)
    yield nc.Component("student", Student)
