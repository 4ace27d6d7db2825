"""The search for a proof that an expression has a sign."""
