"""Models of the propensity and of the selection odds."""

from collections.abc import Iterator

import nonnocere as nc
from nonnocere_plugins.nuisances.boosting import Boosting
from nonnocere_plugins.nuisances.constant import Constant
from nonnocere_plugins.nuisances.flexible import Flexible
from nonnocere_plugins.nuisances.known import Known
from nonnocere_plugins.nuisances.logistic import Logistic


@nc.hookimpl
def nonnocere_nuisances() -> Iterator[nc.Component]:
    yield nc.Component("boosting", Boosting)
    yield nc.Component("constant", Constant)
    yield nc.Component("flexible", Flexible)
    yield nc.Component("known", Known)
    yield nc.Component("logistic", Logistic)
