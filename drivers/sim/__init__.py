"""Simulated instruments that speak the real bytes, on a pty or a loopback socket."""
