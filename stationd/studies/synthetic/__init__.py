"""Synthetic years of daily irradiation, their scores, and sizing an off-grid supply with them."""
