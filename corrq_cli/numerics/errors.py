"""How a numerical method says that it has no answer."""


class ConvergenceError(ArithmeticError):
    """A method could not show that it met its tolerance. The message says which, and what may help."""
