"""[alarms]: when to raise them, and whom to tell."""

from stationd.config.tables import Table


class Alarms(Table):
    enabled: bool = True
