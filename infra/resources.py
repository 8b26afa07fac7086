"""The resources that several areas use, and the usual ways to use them."""

from .specs import ACCESS, Bucket, Queue, Secret, Table, appends, reads, sends, unseals

__all__ = ["ACCESS"]

ANALYTICS = Table("analytics")
PUBLICATIONS = Queue("analytics.fifo")
AUDIT = Table("audit", indexes=("recent",))
CATALOG = Table("catalog", indexes=("parent",))
LAKE = Table("lake")
LAKE_FILES = Bucket("lake")
LAKE_CHANGES = Queue("lake-changes.fifo")
SUBMISSIONS = Table("submissions", indexes=("failed", "learner"))
UPLOADS = Bucket("uploads", expire_days=1, browser_uploads=True)
"""Receives presigned uploads. A function copies an upload to a private place before it reads it."""
SIGNING = Secret("signing")
SUPPRESSIONS = Table("suppressions", indexes=("recent",))
SUPPRESSION_SECRET = Secret("suppression")

AUDITS = appends(AUDIT)
READS_LAKE = reads(LAKE, LAKE_FILES)
CHANGES_LAKE = appends(LAKE) | sends(LAKE_CHANGES)
REQUESTS_PUBLICATION = appends(ANALYTICS) | sends(PUBLICATIONS)
READS_SUPPRESSIONS = reads(SUPPRESSIONS) | unseals(SUPPRESSION_SECRET)
