"""What cdk-nag's AWS Solutions rules find in the templates, and why each finding stands.

`make lint-infra` fails on a finding that is not here, and on an entry that no longer matches one.
They are patterns, since the CDK's own acknowledgements name each wildcard of each role in full.
"""

import re
from typing import NamedTuple


class Accepted(NamedTuple):
    rule: str
    where: str
    """In the construct's path."""
    reason: str

    def covers(self, rule: str, path: str) -> bool:
        is_rule = re.fullmatch(f"AwsSolutions-{self.rule}", rule)
        return bool(is_rule and re.search(self.where, path))


ACCEPTED = [
    Accepted(
        "S1",
        "-data/Bucket-",
        "S3's access logs would record presigned links whole, and each opens its file. Every link"
        " handed out is in the audit trail; CloudTrail's data events can record the reads.",
    ),
    Accepted(
        r"IAM5\[Resource::arn:.*:s3:::markbook-[^*]*/\*\]",
        "-role/",
        "A function works on any tenant's objects, in the buckets that its row names.",
    ),
    Accepted(
        r"IAM5\[Resource::arn:.*:glue:.*/markbook_[^*]*\*\]",
        "-analytics/",
        "The publisher creates a database for each tenant, with the environment's prefix.",
    ),
    Accepted(
        r"IAM5\[Resource::\*\]",
        "-role/",
        "X-Ray has no resources to name. A test holds every other action to named ones.",
    ),
    Accepted(
        r"IAM5\[Resource::\*\]",
        "-workflows/",
        "Neither X-Ray nor log delivery has resources to name.",
    ),
    Accepted(
        r"IAM5\[Resource::arn:.*:function:markbook-[^*]*:\*\]",
        "-workflows/",
        "The versions of one of the machine's own steps.",
    ),
    Accepted(
        r"IAM5\[Resource::arn:.*:execution:[^*]*(/\*:)?\*\]",
        "-workflows/",
        "A Distributed Map watches and stops its own machine's runs.",
    ),
    Accepted(
        r"IAM4\[.*AmazonAPIGatewayPushToCloudWatchLogs\]",
        "-api/LoggingRole/",
        "API Gateway accepts a logging role only if it has all that this managed policy gives.",
    ),
    Accepted("L1", "", "The layers are built and tested for one runtime, which changes with them."),
    Accepted(
        "APIG2",
        "-api/",
        "Each function checks its request, and refuses it in the shape of its own published API.",
    ),
    Accepted("APIG3", "-api/", "The firewall has a monthly fee, so it is an option: -c waf=true."),
    Accepted(
        "APIG4",
        "-api/",
        "One wrapper authenticates in every function and denies by default, so that revocation is"
        " immediate and each API keeps its own 401. A test tries every route without a credential.",
    ),
    Accepted("COG4", "-api/", "As APIG4. Cognito can be a tenant's OpenID Connect issuer."),
    Accepted(
        "APIG6",
        "-api/",
        "Execution logs would hold paths and queries, and so learners' ids. Access logs are on.",
    ),
    Accepted("SF2", "markbook-dev-", "Tracing has a price, so dev has it on request."),
    Accepted(
        "DDB3",
        "markbook-(dev|staging)-data/",
        "Only prod keeps backups. Elsewhere -c retain_data=true turns them on.",
    ),
]
