"""A large publication: write its files in parallel, then wake the publisher to commit them."""

from aws_cdk import aws_stepfunctions as sfn
from constructs import Construct

from ..environments import Environment
from . import Step, parts_map, task_with_retries

_TASKS_CONCURRENCY = 10
"""Fewer than an import gets, because nobody's work waits for a publication."""


def define(scope: Construct, step: Step, env: Environment) -> sfn.IChainable:
    tasks = parts_map(scope, step("analytics/write_task"), env.concurrency(_TASKS_CONCURRENCY))
    end = step("analytics/end_tasks")
    # The execution then fails, which raises its alarm.
    failed = task_with_retries(scope, "End after failure", end).next(sfn.Fail(scope, "Failed"))
    tasks.add_catch(failed, errors=[sfn.Errors.ALL], result_path=sfn.JsonPath.DISCARD)
    return tasks.next(task_with_retries(scope, "End", end))
