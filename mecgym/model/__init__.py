"""The physics, and the values that problems share: instances, decisions and solutions."""
