"""The method of Verhagen, Lindemann and Tumova, *Robust STL Control Synthesis under Maximal
Disturbance Sets*: one backward reachable set an operator, each holding the whole predicate before
it. docs/paper.md maps the paper to these files.
"""

from drstl_cli.engines.grid.concatenation.method import Concatenation

__all__ = ["Concatenation"]
