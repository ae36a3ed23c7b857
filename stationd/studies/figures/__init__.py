"""The studies' figures. Each function takes a study's result and gives a matplotlib Figure."""
