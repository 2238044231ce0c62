"""Small pieces of English for messages."""


def plural(count: int, noun: str) -> str:
    """As "1 chip" or "2 chips", for a noun whose plural adds an s."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
