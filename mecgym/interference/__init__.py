"""Cells that reuse one band: each user picks a station, a sub-channel and a power."""
