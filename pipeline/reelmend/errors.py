"""The errors that reelmend reports in plain words."""


class ReelmendError(Exception):
    """A job failed while running. Finished chunks are kept."""


class InputError(ReelmendError):
    """A mistake in the input or the job. The message names the file, the cause and the remedy."""
