"""The rings that a beam can be tracked in, one to a file. `base` says how to add one."""

from echolib.tracking.rings.base import Ring, TurnMap
from echolib.tracking.rings.ideal import IdealRing
from echolib.tracking.rings.octupoles import OctupoleRing

__all__ = ["IdealRing", "OctupoleRing", "Ring", "TurnMap"]
