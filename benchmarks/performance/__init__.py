"""The parts of `make bench`. Each module that `parts.PARTS` names has a `measure`, which yields rows."""
