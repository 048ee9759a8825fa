"""Pictures of slots. matplotlib is imported only when one is drawn."""
