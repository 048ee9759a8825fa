"""Scoring policies on fixed held-out slots, against the oracle and a certified bound."""
