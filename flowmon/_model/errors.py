"""The one exception that users see."""


class UserError(Exception):
    """A mistake that the user can mend. Its message gives the cause, then the cure."""
