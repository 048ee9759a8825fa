"""One file a command. Each is a documented dataclass with a `run` method."""
