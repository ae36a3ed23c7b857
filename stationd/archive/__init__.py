"""Parquet files of records and of scans, and queries on them."""
