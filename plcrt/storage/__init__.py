"""The state directory: retained state, history and the page's password."""
