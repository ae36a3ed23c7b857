"""Analyses of a station's records: plain functions on DataFrames. Only the command line imports them."""
