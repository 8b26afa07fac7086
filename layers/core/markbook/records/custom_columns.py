"""Matching the `custom_NAME` columns of a users file to the tenant's custom fields."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches

from markbook.lake import custom_fields
from markbook.lake.custom_fields import MAX_FIELDS, MAX_NAME_LENGTH


class CustomColumns:
    """The tenant's fields, with those that the files of one import would add."""

    def __init__(self, known: Sequence[str]) -> None:
        self.names = list(known)
        self._known = known

    def match(self, title: str) -> str | None:
        """Return the label of a title's field. A new field is added if it is within the limits."""
        name = custom_fields.find(title, self.names)
        if (
            name is None
            and not self.broken_limit(title)
            and (name := custom_fields.new_name(title))
        ):
            self.names.append(name)
        return name and custom_fields.label(name)

    def broken_limit(self, title: str) -> str | None:
        """Return the limit that a new field with this title would break, if there is one."""
        if (name := custom_fields.new_name(title)) is None:
            return None
        if len(name) > MAX_NAME_LENGTH:
            return f"a custom field's name has at most {MAX_NAME_LENGTH} characters"
        if len(self.names) >= MAX_FIELDS:
            return f"a tenant has at most {MAX_FIELDS} custom fields"
        return None

    def likely_typos(self) -> Iterator[tuple[str, str]]:
        """Yield the label of each new field that resembles an earlier one, with that one's."""
        for name in self.names[len(self._known) :]:
            for similar in get_close_matches(name, self._known, n=1, cutoff=0.8):
                yield custom_fields.label(name), custom_fields.label(similar)
