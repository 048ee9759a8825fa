"""Our versions of the paper's figures, and tests of its claims: one function an exhibit."""
