"""Many runs of one model: designs, workers and statistics."""
