"""The search for proofs and witnesses. Nothing here is trusted: the checker confirms what it finds."""
