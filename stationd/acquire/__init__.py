"""The resident half: clock, scanner and journal. None of it imports numpy."""
