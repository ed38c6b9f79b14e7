class DoraError(RuntimeError):
    """A problem that the user can fix. The message says how."""
