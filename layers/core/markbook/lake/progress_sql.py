"""SQL for the rules that exports, summaries and the console share about enrolled learners.

It says who is visible, where they are, and what their progress and best attempts are. The
expressions name users `u` and enrolments `e`. Nothing here runs a query or imports DuckDB.
"""

from markbook.base.sql import literal

_REGIONS = ("state", "district", "block")


def org_tree(tenant: str, scope_org: str | None) -> str:
    """Return SQL that creates `org_tree` from the view `orgs`.

    It holds each org's root and regions, and whether the org is at or below `scope_org`.
    """
    root = literal(tenant)
    in_scope = "true" if scope_org is None else f"org.org_id = {literal(scope_org)}"
    state, district, block = (
        f"CASE org.type WHEN '{type_}' THEN org.name END" for type_ in _REGIONS
    )
    return f"""
        CREATE OR REPLACE TEMP TABLE org_tree AS
        WITH RECURSIVE known AS (
            SELECT org_id, name, type, parent_id FROM orgs
            UNION ALL
            SELECT {root}, {root}, NULL, NULL
            WHERE NOT EXISTS (FROM orgs WHERE org_id = {root})
        ), tree AS (
            SELECT org_id, name, org_id AS root_id, name AS root_name,
                {state} AS state, {district} AS district, {block} AS block,
                {in_scope} AS in_scope
            FROM known org WHERE parent_id IS NULL
            UNION ALL
            SELECT org.org_id, org.name, tree.root_id, tree.root_name,
                coalesce({state}, tree.state), coalesce({district}, tree.district),
                coalesce({block}, tree.block), tree.in_scope OR {in_scope}
            FROM known org JOIN tree ON org.parent_id = tree.org_id
        )
        FROM tree"""


def courses_with_owner(tenant: str) -> str:
    """Return a subquery of the view `courses`, with `owner`: the channel that owns each."""
    return f"""(
        SELECT c.*, coalesce(org.root_id, c.org_id) AS owner FROM courses c
        LEFT JOIN org_tree org ON org.org_id = coalesce(c.org_id, {literal(tenant)})
    )"""


def profile_joins(tenant: str) -> str:
    """Return joins from users `u` to orgs `home` and `school`.

    The school of a learner who declared their own org is not looked up.
    """
    return f"""
        LEFT JOIN org_tree home ON home.org_id = coalesce(u.org_id, {literal(tenant)})
        LEFT JOIN org_tree school
            ON school.org_id = CASE WHEN u.declared_org IS NULL THEN u.school_id END"""


def is_visible(*, scope_org: str | None, channel: str | None, owner_sql: str) -> str:
    """Return a condition for whether a caller may see the user whose org is `home`.

    A channel sees the learners of other channels only in the courses that it owns. With no
    channel, each course is seen as its owner sees it.
    """
    in_scope = "true" if scope_org is None else "home.in_scope"
    if channel is None:
        return in_scope
    return f"{in_scope} AND ({owner_sql} = {literal(channel)} OR home.root_id = {literal(channel)})"


def split_values(cell: str) -> str:
    """Return SQL for the list of values in a cell: a JSON array, or separated by `,` or `;`."""
    items = (
        f"CASE WHEN prefix({cell}, '[') AND json_valid({cell})"
        f" THEN json_extract_string({cell}, '$[*]')"
        f" ELSE string_split(replace({cell}, ';', ','), ',') END"
    )
    pieces = f"[trim(piece) FOR piece IN {items}]"
    return f"list_filter({pieces}, lambda piece: piece <> '')"


def whole_percent(value: str) -> str:
    """Round half up, except that 99.5 shows as 99: only a finished course shows 100."""
    return (
        f"CASE WHEN {value} >= 99 AND {value} < 100 THEN 99"
        f" ELSE coalesce(CAST(round({value}) AS INTEGER), 0) END"
    )


def certificate_status(*statuses: str) -> str:
    """Return SQL for the first of `statuses` that the enrolment has. `Issued` must be first."""
    stored = split_values("lower(e.certificate_status)")
    cases = " ".join(
        f"WHEN list_contains({stored}, '{status.lower()}') THEN '{status}'" for status in statuses
    )
    return (
        "CASE WHEN e.certificate_status IS NULL OR e.certificate_status = 'Issued'"
        f" THEN e.certificate_status {cases} END"
    )


def batch_assessments(batches: str) -> str:
    """Return a subquery with a row for each of `batches` and each assessment that it exports.

    Those belong to its course or a nested one, and are not for another batch only. It reads the
    views `courses` and `assessments`.
    """
    return f"""(
        WITH RECURSIVE outline AS (
            SELECT course_id AS top, course_id FROM courses SEMI JOIN {batches} USING (course_id)
            UNION ALL
            SELECT top, c.course_id FROM courses c JOIN outline ON c.parent_id = outline.course_id
        ), listed AS (
            SELECT top, a.* FROM assessments a JOIN outline USING (course_id)
        )
        SELECT b.batch_id, a.assessment_id, a.max_score
        FROM {batches} b JOIN listed a ON a.top = b.course_id WHERE a.batch_id IS NULL
        UNION ALL
        SELECT b.batch_id, a.assessment_id, a.max_score
        FROM {batches} b JOIN listed a ON a.top = b.course_id AND a.batch_id = b.batch_id
    )"""


def best_attempts(attempts: str, assessments: str) -> str:
    """Return a subquery with a row for each batch, learner and assessment that has a score.

    `assessments` has the rows of `batch_assessments`. Attempts at any other are left out.

    Its `score` and `maximum` are those of the best attempt that has a maximum, its own or else the
    assessment's. They are null if none has. Of two with the same points, the lower maximum wins.
    """
    # One integer orders the attempts, because DuckDB takes twice as long over a struct.
    rank = f"CAST({_millionths('t.score')} AS HUGEINT) * {10**18} - {_millionths('maximum')}"
    return f"""(
        SELECT batch_id, user_id, assessment_id,
            max(CASE WHEN maximum > 0 THEN score END) AS score,
            arg_max(maximum, CASE WHEN maximum > 0 THEN rank END) AS maximum
        FROM (
            SELECT t.batch_id, t.user_id, t.assessment_id, t.score,
                coalesce(t.max_score, a.max_score) AS maximum,
                {rank} AS rank
            FROM {attempts} t JOIN {assessments} a
                ON a.batch_id = t.batch_id AND a.assessment_id = t.assessment_id
            WHERE t.score IS NOT NULL
        )
        GROUP BY batch_id, user_id, assessment_id
    )"""


def _millionths(number: str) -> str:
    """Return SQL for a stored number as an integer. It is exact up to a billion points."""
    return f"CAST(CAST({number} AS DOUBLE) * 1e6 AS BIGINT)"


STATE = "coalesce(u.state, school.state)"
DISTRICT = "coalesce(u.district, school.district)"
SCHOOL_NAME = "coalesce(u.school_name, school.name)"
PROGRESS = f"CASE WHEN e.completed_on IS NOT NULL THEN 100 ELSE {whole_percent('e.progress')} END"
