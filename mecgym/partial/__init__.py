"""Partial offloading to one edge server, (26)-(39): MEC-PartialOffloading-v0."""
