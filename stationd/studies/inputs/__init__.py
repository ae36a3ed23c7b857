"""From files and archives to the DataFrames that the studies take."""
