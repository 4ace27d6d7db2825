"""Turning a document into text, Markdown, HTML or LaTeX."""
