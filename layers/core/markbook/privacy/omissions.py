"""What a receipt says that its request has left out: of an erasure, or of an export."""

from pydantic import Field

from markbook.base.models import FrozenModel

MAX_LISTED_IMPORTS = 100


class Omission(FrozenModel):
    kind: str
    detail: str
    imports: tuple[int, ...] = Field((), description="The imports to look at: the first hundred.")


UNCERTAIN_KEPT = Omission(
    kind="uncertain_matches",
    detail="These uploads have the id where it seems to be another learner's value or a counter,"
    " or have files that cannot be searched. Those parts were kept.",
)
UNCERTAIN_WITHHELD = Omission(
    kind="uncertain_matches",
    detail="These uploads have rows or files that could be the learner's, or somebody else's.",
)
ANALYTICS_QUERIES = Omission(
    kind="analytics_queries",
    detail="What your own tools have copied from the analytics tables, and the text of queries,"
    " which Athena keeps for 45 days.",
)
AFTER_EVERY_ERASURE = (
    Omission(
        kind="backups",
        detail="Your own backups, and in prod 35 days of point-in-time recovery and old versions.",
    ),
    Omission(kind="delivered", detail="Exports and callbacks that their receivers already have."),
    Omission(
        kind="expiring",
        detail="Uploads that were never completed, for 2 days, and submissions that name no"
        " learner or have just expired, for up to 38 days.",
    ),
    Omission(
        kind="by_name",
        detail="Anything that has the learner's name or picture, but not their id: such as a"
        " file's name, or a comment in another learner's row.",
    ),
    Omission(kind="credentials", detail="Any key or account that has the learner's user_id."),
)


def with_import(
    omissions: tuple[Omission, ...], omission: Omission, import_id: int
) -> tuple[Omission, ...]:
    """Return the omissions with an import listed, once, under one of them."""
    listed = next((each.imports for each in omissions if each.kind == omission.kind), ())
    imports = tuple(dict.fromkeys((*listed, import_id)))[:MAX_LISTED_IMPORTS]
    others = (each for each in omissions if each.kind != omission.kind)
    return (omission.model_copy(update={"imports": imports}), *others)
