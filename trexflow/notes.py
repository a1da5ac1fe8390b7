"""Notes: what was assumed or doubted about the data, with what is private kept apart."""

from typing import NamedTuple


class Note(NamedTuple):
    """A remark for the user. `str` words it in full.

    Receipts and bookmarks store it as a JSON list, so a new field goes last and has a default.

    Attributes:
        text: The public part. It is never parsed, so it may hold any text of the user's.
        examples: Private: samples' ids or values, shown in parentheses after the text. Neither a
            report nor an archive without data has them.
        labels: Private: a covariate's categories, or columns that might be samples. They end the
            text's last sentence. A report has them, and an archive without data doesn't.
        is_warning: Whether a run shows it with its result.
    """

    text: str
    examples: str = ""
    labels: str = ""
    is_warning: bool = False

    def __str__(self) -> str:
        text = f"{self.text} {self.labels}." if self.labels else self.text
        return f"{text} ({self.examples})" if self.examples else text
