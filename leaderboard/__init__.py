"""The stored results, and the command that writes the leaderboard from them."""
