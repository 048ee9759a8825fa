"""References for the sequential problem: two controllers and a hindsight bound."""
