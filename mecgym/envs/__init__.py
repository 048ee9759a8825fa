"""The Gymnasium side: spaces, episodes, and single and batched environments."""
