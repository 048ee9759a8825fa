"""The measurements behind the manual's figures. Each benchmark returns rows of a table."""
