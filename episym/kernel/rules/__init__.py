"""The theorems about whole solutions that the checker trusts."""
