"""Partial offloading to one edge server, (26)-(39): its model, oracle and environment."""
