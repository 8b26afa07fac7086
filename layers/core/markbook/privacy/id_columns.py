"""Deciding which columns of an archived sheet can hold a learner's id."""

import re
from dataclasses import dataclass

from markbook.imports.services.group_applier import COLUMNS as GROUP_COLUMNS
from markbook.ingest.name_matching import fold
from markbook.ingest.readers import Sheet, Source
from markbook.lake.schema import CUSTOM, TABLES
from markbook.privacy.id_matching import could_be_mark

LIST_COLUMNS = {"mentors": ";", "agentSourcedIds": ","}
"""The columns that list people, with their separators."""
ALIAS_COLUMNS = ("email", "org_email", "username")
_LEARNER_COLUMNS = ("user_id", "student_ssid", "userSourcedId", "studentSourcedId")
_PEOPLE_FILES = ("users", "demographics")
"""The OneRoster files in which `sourcedId` is a person's id."""
_PEOPLE_COLUMNS = ("givenName", "familyName", "birthDate")
"""They show such a file under any name."""
_ROSTER_KEYS = ("sourcedId", "propertyName")
_OTHER_KEYS = ("org_id", "course_id", "batch_id", "assessment_id", *_ROSTER_KEYS)
KNOWN_COLUMNS = {
    *(column.name for table in TABLES.values() for column in table.columns if column is not CUSTOM),
    *GROUP_COLUMNS,
    *_LEARNER_COLUMNS,
    *LIST_COLUMNS,
    *_OTHER_KEYS,
}
_KNOWN_TITLES = set(map(fold, KNOWN_COLUMNS))

# These match folded titles.
_NUMBER = "(id|identifier|no|nr|num|number|ref|reference|code|key|uuid)"
_LEARNER_ID = re.compile(rf".*(student|pupil|learner|child|candidate|user){_NUMBER}|ssid|upn")
_ANY_ID = re.compile(rf"(roll|admission)?{_NUMBER}|student|pupil|learner|user(name)?|login")
_MARK = re.compile("mark|score|grade|point|total|result|percent")


@dataclass(frozen=True)
class IdColumns:
    """A sheet's cells (`_0`, `_1`...), by what it shows if one of them is the id."""

    certain: tuple[str, ...] = ()
    """The loader reads the id there. The row is exported, and erased."""
    likely: tuple[str, ...] = ()
    """The row is erased, but never exported."""
    possible: tuple[str, ...] = ()
    """The row is probably another learner's. It stays, and the receipt says so."""


def is_table(sheet: Sheet, source: Source) -> bool:
    """Return whether the header has the key of some table that Markbook loads."""
    return bool(_certain_cells(sheet, source) or cells_titled(sheet, *_OTHER_KEYS))


def cells_titled(sheet: Sheet, *titles: str) -> tuple[str, ...]:
    wanted = set(map(fold, titles))
    return tuple(cell for cell, title in _titles(sheet).items() if title in wanted)


def classify(sheet: Sheet, source: Source, user_id: str) -> IdColumns:
    titles, is_mark = _titles(sheet), could_be_mark(user_id)
    if is_table(sheet, source):
        titles = {cell: title for cell, title in titles.items() if title not in _KNOWN_TITLES}
    if (certain := _certain_cells(sheet, source)) or cells_titled(sheet, *_ROSTER_KEYS):
        return IdColumns(certain, possible=() if is_mark else tuple(titles))
    likely = [cell for cell, title in titles.items() if _LEARNER_ID.fullmatch(title)]
    if not likely and not is_mark:
        likely = list(titles)
    likely = likely or [cell for cell, title in titles.items() if _ANY_ID.fullmatch(title)]
    if not likely and "_0" in titles and not _MARK.search(titles["_0"]):
        likely = ["_0"]
    return IdColumns(likely=tuple(likely), possible=tuple(titles))


def _certain_cells(sheet: Sheet, source: Source) -> tuple[str, ...]:
    is_named_for_people = fold(source.worksheet or source.stem) in _PEOPLE_FILES
    if is_named_for_people or cells_titled(sheet, *_PEOPLE_COLUMNS):
        return cells_titled(sheet, *_LEARNER_COLUMNS, "sourcedId")
    return cells_titled(sheet, *_LEARNER_COLUMNS)


def _titles(sheet: Sheet) -> dict[str, str]:
    return {f"_{index}": fold(title) for index, title in enumerate(sheet.header)}
