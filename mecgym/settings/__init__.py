"""Typed settings, their units and their files."""
