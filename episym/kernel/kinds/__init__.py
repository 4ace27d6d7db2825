"""What each kind of claim means."""
