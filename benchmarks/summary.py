"""A summary of every batch of a large tenant, beside one plain DuckDB query."""

from benchmarks.exports import implementations
from benchmarks.exports.seed import LEARNERS
from benchmarks.harness.measurement import compare, measure, measure_interleaved

BATCHES = LEARNERS // 500
REQUEST = ("summary-exhaust", {"groupBy": ["state", "district", "school"]})
LOOKUP_TABLES = ("courses", "batches", "assessments")
# It has no org tree, scopes, retired rows or maxima of single attempts, as the seed has none.
BARE_QUERY = """
    WITH best AS (
        SELECT batch_id, user_id, assessment_id, max(score) AS score FROM attempts GROUP BY ALL
    ), scores AS (
        SELECT batch_id, user_id, 100 * sum(score) / sum(max_score) AS percent
        FROM best JOIN (SELECT assessment_id, max_score FROM assessments) USING (assessment_id)
        GROUP BY ALL
    ), totals AS (
        SELECT batch_id, state, district, school_id, school_name, count(*) AS enrolled,
            count_if(completed_on IS NOT NULL OR progress > 0 OR percent IS NOT NULL) AS started,
            count(completed_on) AS completed, count_if(certificate_status IS NOT NULL) AS issued,
            avg(CASE WHEN completed_on IS NULL THEN progress ELSE 100 END) AS progress,
            avg(percent) AS score
        FROM enrolments JOIN users USING (user_id) LEFT JOIN scores USING (batch_id, user_id)
        WHERE active GROUP BY batch_id, state, district, school_id, school_name
    )
    SELECT course_id, courses.name, batch_id, batches.name, state, district, school_id, school_name,
        enrolled, started, completed, issued,
        format('{:g}', round(progress + 1e-9, 2)), format('{:g}', round(score + 1e-9, 2))
    FROM totals JOIN batches USING (batch_id) JOIN courses USING (course_id)
    ORDER BY batch_id, state, district, school_id, school_name"""


def main():
    print(f"{LEARNERS:,} learners and {5 * LEARNERS:,} attempts in {BATCHES:,} batches, by school")
    with implementations.lake(LEARNERS, BATCHES) as folder:
        measurements = measure_interleaved(
            {
                "bare DuckDB and zip": lambda: measure(
                    implementations.bare, folder, BARE_QUERY, LOOKUP_TABLES
                ),
                "summary-exhaust": lambda: measure(
                    implementations.markbook, folder, "aes256", REQUEST
                ),
            },
            rounds=5,
        )
        implementations.check_same_rows(*(each.result for each in measurements.values()))
    compare(measurements, "summary-exhaust", "bare DuckDB and zip")
