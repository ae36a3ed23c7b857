"""A station file's instruments, simulated under one modelled sky."""

from stationd.simulation.rehearsal import rehearsal_text
from stationd.simulation.rig import Rig
from stationd.simulation.signals import Signals

__all__ = ["Rig", "Signals", "rehearsal_text"]
