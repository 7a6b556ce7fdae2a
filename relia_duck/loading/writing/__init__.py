"""The last stage: checking rows against the database, reconciling them with stored ones, and writing them."""
