"""Thin commands. Each is `command` in the module of its name, loaded only when it is run."""
