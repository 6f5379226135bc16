"""The errors that reelmend reports in plain words."""


class ReelmendError(Exception):
    """A job failed while running. Finished chunks are kept."""


class InputError(ReelmendError):
    """A mistake in the input or the job. The message names the file, the cause and the remedy."""


class OutOfMemoryError(ReelmendError):
    """The machine had too little memory. The same command would fail again, so the message says what to change."""

    def __init__(self, what: str = "There is not enough memory.") -> None:
        super().__init__(what)
        self.what = what

    def __str__(self) -> str:
        return f"{self.what} Use fewer --workers, close other programs, or give the machine or container more memory."
