"""Requesting an export, waiting for it, and downloading its files against their manifest."""

import hashlib
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from . import retries
from .api_client import ApiError, Service, quote_segment
from .output import Failure, print_note, progress

API = "/api/dataset/v1"
_RENEW_LINKS_AFTER_SECONDS = 20 * 60


@dataclass(frozen=True)
class Job:
    client: Service
    channel: str
    tag: str
    id: str

    def get(self, resource: str) -> dict[str, Any]:
        path = f"{API}/request/{resource}/{quote_segment(self.tag)}"
        options = {"params": {"requestId": self.id}, "headers": _headers(self.channel)}
        reply = retries.read(lambda: self.client.call("GET", path, **options))
        if "result" not in reply:  # Sunbird's dialect answers an unknown job with 200.
            raise Failure(reply["params"]["errmsg"])
        return dict(reply["result"])


def export(
    client: Service, request: Mapping[str, Any], out: Path, channel: str | None = None
) -> dict[str, Any]:
    """Submit the API's `request` object, then wait and download as `download` does."""
    out.mkdir(parents=True, exist_ok=True)  # A folder that cannot be made should cost no job.
    chosen = channel or default_channel(client, request["datasetConfig"])
    reply = client.call(
        "POST", f"{API}/request/submit", json={"request": request}, headers=_headers(chosen)
    )
    result = download(Job(client, chosen, request["tag"], reply["result"]["requestId"]), out)
    if channel is None and len(result["files"]) > 1:
        _note_other_channels(client, chosen, result["files"])
    return result


def _note_other_channels(client: Service, channel: str, files: list[dict[str, Any]]) -> None:
    """Explain each file that is empty because its batch is in another channel than the first."""
    for batch_id in (file["subject"] for file in files if not file["rows"]):
        owner = retries.read(partial(default_channel, client, {"batchId": batch_id}))
        if owner != channel:
            print_note(
                f"The file of batch {batch_id} is empty, because this export was for the channel"
                f" {channel}. Export that batch separately, with --channel {owner}."
            )


def default_channel(client: Service, config: Mapping[str, Any]) -> str:
    """Ask the API which channel owns the batches in a dataset's configuration."""
    batches = config.get("batchFilter") or [config.get("batchId")]
    batch_ids = (
        [batch for batch in batches if isinstance(batch, str)] if isinstance(batches, list) else []
    )
    reply = client.call("GET", f"{API}/channel", params={"batchId": batch_ids[:20]})
    return str(reply["result"]["channel"])


def download(job: Job, out: Path) -> dict[str, Any]:
    """Wait for the job and save its files. Return its manifest, with each file's `path`."""
    out.mkdir(parents=True, exist_ok=True)
    arguments = ["export", job.id, "--channel", job.channel, "--tag", job.tag, "--out", str(out)]
    with retries.resumable(f"Request {job.id}", arguments):
        return _download_files(job, _wait(job), out)


def _download_files(job: Job, state: dict[str, Any], out: Path) -> dict[str, Any]:
    manifest = job.get("manifest")
    files = manifest["files"]
    signed_at = time.monotonic()
    with progress("Downloading", total=sum(file["bytes"] for file in files)) as update_progress:
        for number, file in enumerate(files):
            if time.monotonic() - signed_at > _RENEW_LINKS_AFTER_SECONDS:
                state, signed_at = job.get("read"), time.monotonic()
            path = out / Path(file["name"]).name
            if not state["downloadUrls"]:
                raise Failure(f"{state['statusDetail']} (request {job.id})")
            url = state["downloadUrls"][number]
            retries.read(partial(_download_file, job.client, url, file, path, update_progress))
            file["path"] = str(path)
    return manifest | {"status": state["status"], "skippedBatches": state.get("skippedBatches", [])}


def _wait(job: Job) -> dict[str, Any]:
    intervals = _poll_intervals()
    with progress("Submitted") as update_progress:
        while (state := job.get("read"))["status"] not in ("SUCCESS", "FAILED"):
            update_progress(description=f"{state['status'].capitalize()}: request {job.id}")
            time.sleep(next(intervals))
    if state["status"] == "FAILED":
        message = f"{state['statusMessage']}: {state['statusDetail']} (request {job.id})"
        raise Failure(message, state | {"error": message})
    return state


def _poll_intervals() -> Iterator[float]:
    """Yield growing pauses. Most jobs take a second or two, and a few take minutes."""
    pause = 0.1
    while True:
        yield pause
        pause = min(pause * 1.15, 5)


def _download_file(
    client: Service,
    url: str,
    file: Mapping[str, Any],
    path: Path,
    update_progress: Callable[..., None],
) -> None:
    """Download a file, and give it its name only once it matches the manifest."""
    unchecked, digest = path.with_name(f".{path.name}.part"), hashlib.sha256()
    try:
        with client.presigned.stream("GET", url) as response, unchecked.open("wb") as target:
            if response.is_error:
                raise ApiError(response, f"{path.name} could not be downloaded")
            for chunk in response.iter_bytes():
                target.write(chunk)
                digest.update(chunk)
                update_progress(advance=len(chunk))
        if (unchecked.stat().st_size, digest.hexdigest()) != (file["bytes"], file["sha256"]):
            raise Failure(f"{path.name} does not match the job's manifest, so it was not kept.")
        unchecked.replace(path)
    finally:
        unchecked.unlink(missing_ok=True)


def _headers(channel: str) -> dict[bytes, bytes]:
    return {b"X-Channel-Id": channel.encode()}
