"""Scenarios: the distributions that episodes are drawn from."""
