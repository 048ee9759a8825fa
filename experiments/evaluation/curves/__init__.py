"""Evaluations at several values of one setting, drawn as a line for each method."""
