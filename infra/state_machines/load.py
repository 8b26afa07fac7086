"""A large import, compaction or erasure: write its parts in parallel, then wake the writer."""

from aws_cdk import aws_stepfunctions as sfn
from constructs import Construct

from ..environments import Environment
from . import Step, parts_map, task_with_retries

_PARTS_CONCURRENCY = 20


def define(scope: Construct, step: Step, env: Environment) -> sfn.IChainable:
    parts = parts_map(scope, step("lake/write_part"), env.concurrency(_PARTS_CONCURRENCY))
    end = task_with_retries(scope, "End", step("lake/end_parts"))
    parts.add_catch(end, errors=[sfn.Errors.ALL], result_path=sfn.JsonPath.DISCARD)
    return parts.next(end)
