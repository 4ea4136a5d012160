"""The error raised for input that nothing can be done with."""


class InputError(ValueError):
    """A file, table or argument cannot be used. The message names the place and the cause.

    A bad row of a book does not raise: it is reported in that row's `error` column.
    """
