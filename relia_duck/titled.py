"""Reading the scripts of the report and the demo."""


def titled(script: str) -> list[tuple[str, str]]:
    """The parts of a script in which each is a line of comment, its title, and then SQL."""
    parts = (block.partition("\n") for block in f"\n{script}".split("\n-- ")[1:])
    return [(title, sql.strip()) for title, _, sql in parts]
