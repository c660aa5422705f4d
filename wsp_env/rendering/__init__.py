"""Pictures and text of a running network. Matplotlib is imported when the first one is drawn."""
