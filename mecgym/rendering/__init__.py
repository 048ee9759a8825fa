"""The map of a two-tier network. matplotlib is imported only when a picture is drawn."""
