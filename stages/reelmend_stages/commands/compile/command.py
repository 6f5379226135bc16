"""`reelmend compile`."""

import time


def compile_kernels() -> None:
    """Compile the kernels for this machine now, so that the first restoration is as quick as later ones."""
    from reelmend_stages.commands.compile.rehearsals import rehearse_all  # so that `--help` loads no pixel code

    began = time.monotonic()
    print("Compiling kernels for this machine. The first time, this takes a minute or two.", flush=True)
    rehearse_all()
    print(f"The kernels are ready, after {time.monotonic() - began:.0f} s.")
