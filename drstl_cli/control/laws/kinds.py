"""Chooses the class of law that runs a funnel."""

from __future__ import annotations

from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.control.laws.funnel import FunnelLaw
from drstl_cli.control.laws.gains import GainLaw
from drstl_cli.control.laws.own import OwnLaw


def kind_of(funnel: Funnel) -> type[FunnelLaw]:
    return OwnLaw if funnel.is_own else GainLaw
