"""Measurements of stationd. `make bench` and `make campaign` run them."""
