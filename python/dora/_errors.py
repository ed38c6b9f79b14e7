class DoraError(RuntimeError):
    """A problem that the user can fix. The message says how."""


class LocatedError(DoraError):
    """Its message starts with the file and line at fault."""
