-- Loads CSV dumps of Sunbird's Cassandra tables. docs/migrating.md says how to make them.
--
--     markbook load FOLDER --mapping docs/examples/sunbird.sql

-- cqlsh writes a collection as a CQL literal, such as [{id: 'q1', title: 'It''s', score: 1}].
-- These macros split one into tokens, and write each token as JSON does.
CREATE MACRO cql_tokens(literal) AS
    regexp_extract_all(literal, '''(?:[^'']|'''')*''|[\[\]{},:]|[^\s\[\]{},:'']+');

CREATE MACRO json_token(token, following) AS CASE
    WHEN prefix(token, '''') THEN to_json(replace(token[2:-2], '''''', ''''))::VARCHAR
    WHEN token = ':' AND following IN (',', '}') THEN ':null'
    WHEN token IN ('[', ']', '{', '}', ',', ':', 'null') THEN token
    ELSE to_json(token)::VARCHAR
END;

CREATE MACRO cql_json(literal) AS list_transform([cql_tokens(literal)], lambda tokens:
    array_to_string(list_transform(tokens, lambda token, n: json_token(token, tokens[n + 1])), '')
)[1]::JSON;

CREATE MACRO distinct_values(json_text, path) AS
    array_to_string(list_sort(list_distinct(json_extract_string(nullif(json_text, ''), path))), ';');

CREATE VIEW orgs AS
SELECT id AS org_id, coalesce(orgname, id) AS name, nullif(rootorgid, id) AS parent_id
FROM files.organisation;

-- A profile names each of its places by id.
CREATE VIEW places AS
SELECT user_id, location.type, location.name
FROM (
    SELECT id AS user_id, unnest(json_extract_string(profilelocation, '$[*].id')) AS place_id
    FROM files."user"
)
JOIN files.location ON location.id = place_id;

-- Sunbird stores emails and phone numbers encrypted, so they are left out.
CREATE VIEW users AS
SELECT id AS user_id,
       firstname AS first_name,
       lastname AS last_name,
       rootorgid AS org_id,
       cql_json(framework) -> 'board' AS board,
       distinct_values(profileusertypes, '$[*].type') AS user_type,
       distinct_values(profileusertypes, '$[*].subType') AS user_subtype,
       state, district, block, cluster
FROM files."user"
LEFT JOIN (
    SELECT user_id AS id,
           min(name) FILTER (type = 'state') AS state,
           min(name) FILTER (type = 'district') AS district,
           min(name) FILTER (type = 'block') AS block,
           min(name) FILTER (type = 'cluster') AS cluster
    FROM places GROUP BY user_id
) USING (id);

-- Names of courses are in Sunbird's content service, and not in Cassandra.
CREATE VIEW courses AS
SELECT courseid AS course_id, courseid AS name, min(cql_json(createdfor) ->> 0) AS org_id
FROM files.course_batch
GROUP BY courseid;

CREATE VIEW batches AS
SELECT batchid AS batch_id,
       courseid AS course_id,
       name,
       -- Older rows have their dates only as text.
       coalesce(startdate, start_date) AS start_date,
       coalesce(enddate, end_date) AS end_date,
       cql_json(mentors) AS mentors
FROM files.course_batch;

-- Sunbird's own `progress` counts finished items.
CREATE VIEW enrolments AS
SELECT batchid AS batch_id,
       userid AS user_id,
       coalesce(enrolled_date, enrolleddate) AS enrolled_on,
       completedon AS completed_on,
       completionpercentage AS progress,
       if(json_array_length(cql_json(issued_certificates)) > 0, 'Issued', NULL) AS certificate_status,
       active
FROM files.user_enrolments;

-- One content can be in several courses, but an assessment belongs to one, so those that are
-- shared get the course's id in front.
CREATE VIEW assessment_ids AS
SELECT course_id, content_id,
       if(count(*) OVER (PARTITION BY content_id) > 1, course_id || ':', '') || content_id
           AS assessment_id
FROM (SELECT DISTINCT course_id, content_id FROM files.assessment_aggregator);

CREATE VIEW assessments AS SELECT assessment_id, course_id FROM assessment_ids;

CREATE VIEW attempts AS
SELECT batch_id, user_id, assessment_id, attempt_id,
       last_attempted_on AS attempted_on,
       total_score AS score,
       total_max_score AS max_score
FROM files.assessment_aggregator
JOIN assessment_ids USING (course_id, content_id);

CREATE VIEW responses AS
SELECT batch_id, user_id, assessment_id, attempt_id, position,
       answer ->> 'id' AS question_id,
       answer ->> 'type' AS type,
       answer ->> 'title' AS title,
       answer ->> 'description' AS description,
       answer ->> 'duration' AS duration,
       answer ->> 'score' AS score,
       answer ->> 'max_score' AS max_score,
       answer ->> 'params' AS options,
       answer ->> 'resvalues' AS response
FROM (
    SELECT *, unnest(answers) AS answer, generate_subscripts(answers, 1) AS position
    FROM (
        SELECT * EXCLUDE (question), json_extract(cql_json(question), '$[*]') AS answers
        FROM files.assessment_aggregator
    )
)
JOIN assessment_ids USING (course_id, content_id);

-- Markbook keeps one consent for each user and course or org, so this takes the latest.
CREATE VIEW consents AS
SELECT user_id,
       object_id AS scope_id,
       consumer_id AS channel,
       if(upper(status) = 'ACTIVE', 'active', 'revoked') AS status,
       coalesce(last_updated_on, created_on) AS given_on,
       expiry AS expires_on
FROM files.user_consent
QUALIFY row_number() OVER (PARTITION BY user_id, object_id ORDER BY given_on DESC NULLS LAST) = 1;
