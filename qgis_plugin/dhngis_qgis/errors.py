"""The exception that the panel and the toolbox show to the user."""


class PluginError(Exception):
    """Something that the user can put right; the message says what and how."""
