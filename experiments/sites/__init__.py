"""Real positions: from a file of stations, and one of users, to a scenario."""
