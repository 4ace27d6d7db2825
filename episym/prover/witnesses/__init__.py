"""The search for exact points that meet hypotheses, or also break a statement."""
