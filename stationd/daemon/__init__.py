"""The resident process: `stationd run`. None of it imports numpy, pandas, pyarrow or pvlib."""
