"""Problems that users write, a slot at a time, in plain NumPy."""
