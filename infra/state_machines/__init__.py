"""State machines. Each module has `define(scope, step, env) -> IChainable`.

`step("area/name")` returns a function of the registry, and lets the state machine invoke it.
"""

from collections.abc import Callable

from aws_cdk import Duration
from aws_cdk import aws_stepfunctions as sfn
from aws_cdk import aws_stepfunctions_tasks as tasks
from aws_cdk.aws_lambda import IFunction
from constructs import Construct

from markbook.base import correlation
from markbook.base.workers import TaskThrottled

Step = Callable[[str], IFunction]


def numbered_item(*fields: str) -> dict[str, str]:
    """Return a Map's item selector: some fields of the state, and the item as `number`."""
    copied = {f"{field}.$": f"$.{field}" for field in (*fields, correlation.FIELD)}
    return copied | {"number.$": "$$.Map.Item.Value"}


def parts_map(scope: Construct, function: IFunction, concurrency: int | None) -> sfn.Map:
    """Return a Map that calls a function with `tenant`, `id` and each `number` of `parts`.

    Keep to about 1,000 parts, which is within an inline Map's history.
    """
    return sfn.Map(
        scope,
        "Parts",
        items_path="$.parts",
        item_selector=numbered_item("tenant", "id"),
        max_concurrency=concurrency,
        result_path=sfn.JsonPath.DISCARD,
    ).item_processor(task_with_retries(scope, "Write part", function))


def task_with_retries(
    scope: Construct, name: str, function: IFunction, result_path: str | None = None
) -> sfn.TaskStateBase:
    task = tasks.LambdaInvoke(
        scope,
        name,
        lambda_function=function,
        payload_response_only=True,
        retry_on_service_exceptions=False,
        result_path=result_path or sfn.JsonPath.DISCARD,
    )
    # Throttling is retried for much longer, because a new account runs few functions at once.
    task.add_retry(
        errors=["Lambda.TooManyRequestsException", TaskThrottled.__name__],
        interval=Duration.seconds(2),
        max_delay=Duration.seconds(30),
        max_attempts=30,
        jitter_strategy=sfn.JitterType.FULL,
    )
    task.add_retry(errors=[sfn.Errors.ALL], interval=Duration.seconds(1), max_attempts=2)
    return task
