"""One slot of the association problem: its data, its cost, and the best resources."""
