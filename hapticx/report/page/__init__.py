"""``report.html``: one file that works offline. Python gathers the data, and the page draws it."""
