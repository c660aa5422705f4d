"""Writing to the terminal, and to CSV, Markdown and LaTeX files. A user's text stays text."""
