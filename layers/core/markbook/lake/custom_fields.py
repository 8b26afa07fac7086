"""Custom fields: a tenant's own text columns of `users`. Small endpoints use this, without DuckDB.

A learner's values are one JSON object in the column `custom`, with sorted keys and no empty value.
The tenant's names are in the manifest, so they are committed together with the rows.
"""

import re
import unicodedata
from collections.abc import Iterable

from markbook.base.sql import literal
from markbook.lake import manifest

PREFIX = "custom_"
MAX_FIELDS = 50
MAX_NAME_LENGTH = 64
MAX_VALUE_LENGTH = 1000

# `custom_house`, `Custom House` and `customHouse`, but not `customer`.
_TITLE = re.compile(r"[\W_]*(?:(?i:custom)[\W_]+|[Cc]ustom(?=[A-Z]))(.+)", re.DOTALL)


def names(tenant: str) -> tuple[str, ...]:
    """Return the tenant's field names, oldest first, with one read of the table `lake`."""
    return manifest.current(tenant).custom_fields


def label(name: str) -> str:
    """Return the title of a field's column in a file."""
    return PREFIX + name


def find(title: str, known: Iterable[str]) -> str | None:
    """Return the known field that a column's title means, in any case, spacing and punctuation."""
    letters = "".join(_words(title))
    return next((name for name in known if label(name).replace("_", "") == letters), None)


def new_name(title: str) -> str | None:
    """Return the name that a title gives a field: `Custom Home Room` gives `home_room`.

    The name may be over the length limit. A title that is not a custom field's gives None.
    """
    found = _TITLE.fullmatch(unicodedata.normalize("NFKC", title))
    words = _words(found[1]) if found else []
    return "_".join(words) or None


def value_sql(column: str, name: str) -> str:
    """Return SQL for one field's text, or null. `column` is SQL for the column `custom`."""
    pointer = "/" + name.replace("~", "~0").replace("/", "~1")
    return f"json_extract_string({column}, {literal(pointer)})"


def patched_sql(stored: str, patch: str) -> str:
    """Return SQL for stored values with a patch applied.

    The patch is null, or a JSON object with sorted keys in which a null clears a field.
    """
    merged = f"json_merge_patch(coalesce({stored}, '{{}}'), {patch})"
    entries = f"""map_entries(from_json({merged}, '"MAP(VARCHAR, VARCHAR)"'))"""
    # Sorting is the slowest step, and a new learner's values need none.
    return (
        f"nullif(CASE WHEN {patch} IS NULL THEN {stored}"
        f" WHEN {stored} IS NULL THEN {merged}::VARCHAR"
        f" ELSE to_json(map_from_entries(list_sort({entries})))::VARCHAR END, '{{}}')"
    )


def _words(text: str) -> list[str]:
    """Split a text into runs of letters and digits, in lower case.

    Combining marks count as letters, because scripts such as Devanagari write vowels with them.
    """
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    return "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in folded).split()
