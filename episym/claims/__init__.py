"""Reading one claim, and deciding it."""
