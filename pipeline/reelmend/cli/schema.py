"""`reelmend schema`."""


def schema() -> None:
    """Print the JSON Schema of job files, for editors."""
    from reelmend.graph.schema import schema_text

    print(schema_text(), end="")
