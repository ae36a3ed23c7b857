"""Ports, and the protocols that several drivers share."""
