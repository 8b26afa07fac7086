"""Everything that holds data. A logical id here must never change: that would replace it."""

from aws_cdk import Aws, Duration
from aws_cdk import aws_athena as athena
from aws_cdk import aws_dynamodb as dynamodb
from aws_cdk import aws_iam as iam
from aws_cdk import aws_kms as kms
from aws_cdk import aws_s3 as s3
from aws_cdk import aws_sqs as sqs
from constructs import Construct

from markbook.analytics import database

from .. import registry
from ..environments import Environment
from ..routes.analytics import ATHENA_RESULTS
from ..specs import Bucket, Queue, Table
from . import MarkbookStack

BACKUP_DAYS = 35


class DataStack(MarkbookStack):
    def __init__(self, scope: Construct, env: Environment) -> None:
        super().__init__(scope, env, "data", protect=env.retain_data)
        self.sealing_key = self._key("SealingKey", "Seals export keys and signing secrets")
        self._storage_key = self._key("StorageKey", "Encrypts tables and buckets")
        # As with AWS's own keys, a role that may use a table or a bucket needs no grant on this.
        self._storage_key.add_to_resource_policy(
            iam.PolicyStatement(
                principals=[iam.AnyPrincipal()],
                actions=["kms:Decrypt", "kms:GenerateDataKey"],
                resources=["*"],
                conditions={
                    "StringEquals": {
                        "kms:CallerAccount": Aws.ACCOUNT_ID,
                        "kms:ViaService": [
                            f"{service}.{Aws.REGION}.amazonaws.com"
                            for service in ("dynamodb", "s3")
                        ],
                    }
                },
            )
        )
        for spec in registry.resources(Table):
            self._table(spec)
        buckets = {spec: self._bucket(spec) for spec in registry.resources(Bucket)}
        for queue in registry.resources(Queue):
            self._queue(queue)
        self._workgroup(buckets[ATHENA_RESULTS])

    def _key(self, name: str, description: str) -> kms.Key:
        return kms.Key(
            self,
            name,
            description=f"{self.settings.prefix}: {description}",
            enable_key_rotation=True,
            removal_policy=self.removal_policy,
        )

    def _table(self, spec: Table) -> None:
        retained = self.settings.retain_data
        made = dynamodb.Table(
            self,
            f"Table-{spec.name}",
            table_name=self.settings.named(spec.name),
            partition_key=_text("pk"),
            sort_key=_text("sk"),
            billing_mode=dynamodb.BillingMode.PAY_PER_REQUEST,
            time_to_live_attribute="ttl",
            encryption_key=self._storage_key,
            deletion_protection=retained,
            point_in_time_recovery_specification={"point_in_time_recovery_enabled": retained},
            removal_policy=self.removal_policy,
        )
        for index in spec.indexes:
            made.add_global_secondary_index(
                index_name=index, partition_key=_text(f"{index}_pk"), sort_key=_text(f"{index}_sk")
            )

    def _bucket(self, spec: Bucket) -> s3.Bucket:
        # Old versions are the backup of what is kept for good. What expires can be made again.
        versioned = self.settings.retain_data and spec.expire_days is None and not spec.is_derived
        # The signature in the form is the credential, and no reply holds data.
        uploads = s3.CorsRule(allowed_methods=[s3.HttpMethods.POST], allowed_origins=["*"])
        return s3.Bucket(
            self,
            f"Bucket-{spec.name}",
            bucket_name=self.names.bucket(spec),
            encryption_key=self._storage_key,
            bucket_key_enabled=True,
            block_public_access=s3.BlockPublicAccess.BLOCK_ALL,
            enforce_ssl=not self.settings.is_emulated,
            versioned=versioned,
            cors=[uploads] if spec.browser_uploads else None,
            lifecycle_rules=[
                s3.LifecycleRule(
                    abort_incomplete_multipart_upload_after=Duration.days(1),
                    expiration=Duration.days(spec.expire_days) if spec.expire_days else None,
                    noncurrent_version_expiration=Duration.days(BACKUP_DAYS) if versioned else None,
                    expired_object_delete_marker=versioned or None,
                )
            ],
            removal_policy=self.removal_policy,
        )

    def _workgroup(self, results: s3.Bucket) -> None:
        athena.CfnWorkGroup(
            self,
            "Workgroup",
            name=self.settings.named(database.WORKGROUP),
            recursive_delete_option=True,
            work_group_configuration=athena.CfnWorkGroup.WorkGroupConfigurationProperty(
                # So that one tenant's reader can name a folder that no other's can read.
                enforce_work_group_configuration=False,
                result_configuration=athena.CfnWorkGroup.ResultConfigurationProperty(
                    output_location=results.s3_url_for_object(f"{database.SHARED_RESULTS}/"),
                    encryption_configuration=athena.CfnWorkGroup.EncryptionConfigurationProperty(
                        encryption_option="SSE_KMS", kms_key=self._storage_key.key_arn
                    ),
                ),
            ),
        )

    def _queue(self, spec: Queue) -> None:
        def make(name: str, seconds: int, dead: sqs.DeadLetterQueue | None) -> sqs.Queue:
            return sqs.Queue(
                self,
                f"Queue-{name}",
                queue_name=self.settings.named(name),
                fifo=spec.is_fifo or None,
                encryption=sqs.QueueEncryption.SQS_MANAGED,
                enforce_ssl=not self.settings.is_emulated,
                retention_period=Duration.days(14),
                visibility_timeout=Duration.seconds(seconds),
                dead_letter_queue=dead,
                removal_policy=self.removal_policy,
            )

        dead = make(spec.dead_letters.name, 30, None)
        redrive = sqs.DeadLetterQueue(queue=dead, max_receive_count=spec.max_receives)
        make(spec.name, 6 * registry.CONSUMERS[spec].seconds, redrive)


def _text(name: str) -> dynamodb.Attribute:
    return dynamodb.Attribute(name=name, type=dynamodb.AttributeType.STRING)
