"""[bsrn]: what a station-to-archive file says of the station."""

from stationd.config.tables import Table


class Bsrn(Table):
    number: int | None = None
