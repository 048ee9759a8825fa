"""What `mecgym check` finds out about a scenario."""
