"""Erasing one learner from an archive of 100,000 imports and of 1,000, with AWS's latency.

The learner's three imports are sent and indexed by the real code. Indexing the others so would take
hours on moto, so their items and segments are written directly, with seeded hashes.
"""

import gc
import os
import random
from array import array
from statistics import median

from markbook.infra import registry
from markbook.infra.routes.privacy import INDEX_QUEUE
from moto.dynamodb.models import dynamodb_backends

from benchmarks.harness.latency import simulated_latency
from markbook.base import aws, dynamo
from markbook.base.dynamo import key
from markbook.base.logs import logger
from markbook.ingest import import_store
from markbook.lake import file_cache
from markbook.privacy.upload_index import lookup, segments, store, tokens
from tests.support import cloud as in_process
from tests.support import environment, privacy, records
from tests.support.privacy import LEAVER, REQUESTS, STAYER
from tests.support.tenant_client import ok

SIZES = (1000, 100_000)
OWN_TOKENS, COMMON_TOKENS = 180, 20
"""Of each import, as in a class list of about 30 rows."""
ROUNDS = 3


def add_indexed_imports(tenant, template, count):
    """Add copies of an import that does not hold the learner, each with hashes of its own."""
    manifest, chance = store.load(tenant.id, tokens.VERSION), random.Random(count)
    common = [*range(0, 2**32, 2**32 // (COMMON_TOKENS - 1))]
    ids = range(manifest.listed_to + 1, manifest.listed_to + count + 1)
    tables = dynamodb_backends[aws.account()][aws.region()]
    for import_id in ids:
        write = import_store.create(template.model_copy(update={"id": import_id}))
        tables.put_item(write.request["TableName"], write.request["Item"])
    dynamo.commit(
        import_store.table.update(key(tenant.id, "imports"), "counter", {"last": ids[-1]})
    )
    *written, last = manifest.segments
    while ids:
        if last and last.entries >= segments.FULL_AT_ENTRIES:
            written, last = [*written, last], None
        room = segments.FULL_AT_ENTRIES - (last.entries if last else 0)
        taken = room // (OWN_TOKENS + COMMON_TOKENS) + 1
        hashes = {
            import_id: array("I", sorted([*common, *array("I", chance.randbytes(4 * OWN_TOKENS))]))
            for import_id in ids[:taken]
        }
        last, ids = segments.write(tenant.id, last, hashes), ids[taken:]
    store.save(manifest, segments=(*written, last), listed_to=last.last_id)


def seeded_tenant(cloud, size):
    """Return a tenant with the learner in its first, middle and last imports."""
    cloud.forget_tenants()
    tenant = cloud.new_tenant()
    privacy.load_school(tenant)
    other = records.load(tenant, users=[{"user_id": STAYER["id"]}])
    privacy.index_uploads(cloud)
    for _ in range(2):
        add_indexed_imports(tenant, import_store.get(tenant.id, other["id"]), (size - 4) // 2)
        records.load(tenant, users=[{"user_id": each["id"]} for each in (LEAVER, STAYER)])
        privacy.index_uploads(cloud)
    assert import_store.last_id(tenant.id) == size
    return tenant


def timed_erasure(cloud, tenant):
    """Return the seconds until the receipt is finished, its calls, and the seconds to reindex."""
    file_cache.trim(0)
    queues = [queue for queue in registry.CONSUMERS if queue != INDEX_QUEUE]
    body = {"action": "erase", "user_id": LEAVER["id"]}
    with simulated_latency() as clock:
        started = clock.now()
        request = ok(tenant.admin.post(REQUESTS, json=body))
        while any(cloud.deliver(queue) for queue in queues):
            pass
        finished, calls = clock.now(), clock.calls.copy()
        cloud.deliver(INDEX_QUEUE)
        reindexed = clock.now()
    receipt = ok(tenant.admin.get(f"{REQUESTS}/{request['id']}"))
    assert ("finished" in receipt, receipt["found"]["uploads"]) == (True, 3), receipt
    assert lookup.candidates(tenant.id, LEAVER["id"], 0).ids == []
    return finished - started, calls, reindexed - finished


def main():
    environment.isolate()
    logger.registered_handler.setStream(open(os.devnull, "w"))  # noqa: SIM115, PTH123
    runs = {size: [] for size in SIZES}
    with in_process.started() as cloud:
        states = {size: (seeded_tenant(cloud, size), cloud.checkpoint()) for size in SIZES}
        gc.freeze()  # Otherwise collections would walk moto's items on Markbook's time.
        for _ in range(ROUNDS):
            for size, (tenant, restore) in states.items():
                restore()
                runs[size].append(timed_erasure(cloud, tenant))
    medians = []
    for size, each in runs.items():
        times, [*_, calls], reindexing = zip(*each, strict=True)
        medians.append(median(times))
        print(
            f"{size:>7,} imports: {median(times):5.2f} s,"
            f" {calls['dynamodb']} DynamoDB and {calls['s3']} S3 calls;"
            f" then {median(reindexing):.2f} s in the indexer"
        )
    print(f"{SIZES[1]:,} / {SIZES[0]:,}: {medians[1] / medians[0]:.2f}x")
