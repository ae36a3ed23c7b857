"""Instruments and their files: wire formats, buses and simulators. Imports nothing from stationd."""
