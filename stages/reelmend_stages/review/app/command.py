"""`reelmend review`."""

from typing import Annotated

from typer import Option

from reelmend_stages.review.apply.command import Decisions, Ledger, Original, Output, Restored


def review(
    ledger: Ledger,
    output: Output = None,
    decisions: Decisions = None,
    restored: Restored = None,
    original: Original = None,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="The port on 127.0.0.1. 0 takes a free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Watch a restored film in the browser, mend what was missed, and reject what was wrong."""
    # Here, so that `reelmend --help` loads no pixel code.
    from reelmend_stages.review.app.server import serve
    from reelmend_stages.review.app.session import Session

    paths = {"output": output, "decisions": decisions, "restored": restored, "original": original}
    session = Session(ledger, **{name: path and path.absolute() for name, path in paths.items()})
    serve(session, port, open_browser=not no_browser)
