"""An evaluation as a table, as files, and as a page."""
