"""The default storage when LRPORTAL_S3_BUCKET is set. Any fault of the bucket is `Unavailable`, and soon."""

import logging
import time
from collections.abc import Callable
from typing import Any

from boto3.exceptions import Boto3Error
from boto3.s3.transfer import TransferConfig
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from s3transfer.exceptions import RetriesExceededError
from storages.backends.s3 import S3Storage

from enrollment.core.files import Unavailable

logger = logging.getLogger(__name__)
CONNECT_SECONDS, READ_SECONDS = 2, 5
REST_SECONDS = 30  # A process that waited in vain refuses at once for so long, which leaves it free for notices.
SLOW_SECONDS = 1


def _guarded(operation: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: "Bucket", *args: Any) -> Any:
        if (began := time.monotonic()) < self.retry_at:
            raise Unavailable(self.fault)
        try:
            return operation(self, *args)
        except (BotoCoreError, ClientError, Boto3Error, RetriesExceededError) as error:
            self.fault = f"The bucket {self.bucket_name} cannot be used. {error}"
            if time.monotonic() - began > SLOW_SECONDS:
                self.retry_at = time.monotonic() + REST_SECONDS
            logger.error("The bucket cannot be used (%s). `lrportal check_services` says more.", type(error).__name__)
            raise Unavailable(self.fault) from error

    return method


class Bucket(S3Storage):
    retry_at, fault = 0.0, ""

    def get_default_settings(self) -> dict[str, Any]:
        client = Config(
            connect_timeout=CONNECT_SECONDS,
            read_timeout=READ_SECONDS,
            retries={"mode": "standard", "total_max_attempts": 2},
            request_checksum_calculation="when_required",  # Not every S3-compatible store knows Amazon's newer ones.
            response_checksum_validation="when_required",
        )
        return super().get_default_settings() | {
            "client_config": client,
            "transfer_config": TransferConfig(use_threads=False, num_download_attempts=1),
            "max_memory_size": 2**22,
            "object_parameters": {"ContentType": "application/octet-stream"},
        }

    @_guarded
    def _open(self, name: str, mode: str = "rb") -> Any:
        try:
            opened = super()._open(name, mode)
        except FileNotFoundError:
            self.connection.meta.client.head_bucket(Bucket=self.bucket_name)  # A missing bucket gives the same 404.
            raise
        return opened.open()  # Fetched now, or it could fail in the middle of a reply.

    _save, delete, exists = map(_guarded, (S3Storage._save, S3Storage.delete, S3Storage.exists))
    listdir, size = map(_guarded, (S3Storage.listdir, S3Storage.size))
