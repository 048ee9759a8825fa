"""The Gymnasium side: what a problem is, the registry, the simulator and its adapters."""
