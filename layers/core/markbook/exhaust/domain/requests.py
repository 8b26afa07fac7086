"""Export requests: the bodies that callers send, and the specification that a job stores."""

import json
from typing import Any, Literal

from pydantic import Field, StrictBool, field_validator, model_validator

from markbook.access.settings import Settings
from markbook.base.errors import BadRequest
from markbook.base.models import CamelCaseModel, FrozenModel
from markbook.exhaust.domain import chosen_columns
from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.errors import JobFailed

MAX_CONFIG_BYTES = 100_000

Format = Literal["csv", "jsonl", "parquet"]
Encryption = Literal["aes256", "zipcrypto"]


class ExportOptions(CamelCaseModel):
    """The fields that a single request and a schedule share."""

    tag: str = Field(min_length=1, max_length=256)
    dataset: str = Field(json_schema_extra={"enum": list(DATASETS)})
    dataset_config: dict[str, Any] = Field(examples=[{"batchId": "b1"}])
    encryption_key: str | None = Field(None, min_length=1, max_length=256, repr=False)
    zip_encryption: Encryption | None = None
    format: Format = "csv"
    incremental: StrictBool = Field(False, description="Mark each row's change, and give a cursor.")
    callback_url: str | None = Field(None, description="Gets a signed POST when a job ends.")
    columns: list[str] | None = Field(
        None, description="The labels of the columns to export, in order. By default, all."
    )

    @field_validator("dataset")
    @classmethod
    def _check_dataset(cls, dataset: str) -> str:
        if dataset not in DATASETS:
            raise ValueError(f"should be one of {', '.join(DATASETS)}")
        return dataset

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, labels: list[str] | None) -> list[str] | None:
        if labels is not None:
            chosen_columns.check_list(labels)
        return labels


class ExportRequest(ExportOptions):
    since: str | None = Field(
        None, pattern="^[0-9A-F]{32}$", description="A cursor: export only what has changed."
    )
    requested_by: Any = None


class SubmitExportBody(CamelCaseModel):
    params: Any = Field(None, examples=[{"msgid": "4f04da60"}])
    request: ExportRequest

    @model_validator(mode="before")
    @classmethod
    def _accept_top_level_key(cls, body: Any) -> Any:
        """Accept `encryptionKey` next to `request` as well as inside it."""
        if isinstance(body, dict) and isinstance(request := body.get("request"), dict):
            key = request.get("encryptionKey")
            if key is None and "encryptionKey" in body:
                return body | {"request": request | {"encryptionKey": body["encryptionKey"]}}
        return body


class ExportSpec(FrozenModel):
    """What to export. It holds no secret."""

    channel: str
    tag: str
    dataset: str
    config_json: str
    """The `datasetConfig` as text, because DynamoDB would alter its numbers and key order."""
    format: Format = "csv"
    encryption: Encryption | Literal["none"]
    incremental: bool = False
    since: str | None = None
    columns: tuple[str, ...] | None = None

    def identity(self) -> str:
        """Return text that identical requests share, even with a release that had no `columns`."""
        return self.model_dump_json(exclude=None if self.columns else {"columns"})

    @property
    def config(self) -> dict[str, Any]:
        return dict(json.loads(self.config_json))


def build_spec(
    options: ExportOptions, channel: str, settings: Settings, since: str | None = None
) -> ExportSpec:
    """Build the specification to store.

    Raise BadRequest for a large config, an unknown group or a missing key.
    """
    config = json.dumps(options.dataset_config, ensure_ascii=False, separators=(",", ":"))
    if len(config.encode()) > MAX_CONFIG_BYTES:
        raise BadRequest(f"datasetConfig: the limit is {MAX_CONFIG_BYTES:,} bytes")
    try:
        DATASETS[options.dataset].example_for(options.dataset_config)
    except JobFailed as error:
        raise BadRequest(str(error)) from None
    return ExportSpec(
        channel=channel,
        tag=options.tag,
        dataset=options.dataset,
        config_json=config,
        format=options.format,
        encryption=_choose_encryption(options, sunbird=settings.dialect == "sunbird"),
        incremental=options.incremental or since is not None,
        since=since,
        columns=tuple(options.columns) if options.columns else None,
    )


def _choose_encryption(options: ExportOptions, *, sunbird: bool) -> Encryption | Literal["none"]:
    if options.encryption_key is not None:
        return options.zip_encryption or ("zipcrypto" if sunbird else "aes256")
    if sunbird and DATASETS[options.dataset].allows_unencrypted and options.zip_encryption is None:
        return "none"
    raise BadRequest("encryptionKey: Field required")
