"""Where to move the tool, and how stiffly to hold it."""
