"""The theorems of an analysis, and the schedule on which they and users' claims are decided."""
