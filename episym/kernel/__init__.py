"""The certificate checker. It recomputes every step exactly and searches for nothing."""
