"""pyiceberg's access to the bucket, through boto3.

Its own implementations need pyarrow, which does not fit in a function beside DuckDB. Only metadata
files pass through here, and they are small.
"""

import io

from pyiceberg.io import FileIO, InputFile, InputStream, OutputFile, OutputStream

from markbook.analytics.database import bucket, key_of
from markbook.base.s3 import NoSuchObject


class BucketFileIO(FileIO):
    def new_input(self, location: str) -> InputFile:
        return _File(location)

    def new_output(self, location: str) -> OutputFile:
        return _File(location)

    def delete(self, location: str | InputFile | OutputFile) -> None:
        bucket.delete([key_of(location if isinstance(location, str) else location.location)])


class _File(InputFile, OutputFile):
    def __len__(self) -> int:
        return bucket.size(key_of(self.location))

    def exists(self) -> bool:
        try:
            len(self)
        except NoSuchObject:
            return False
        return True

    def open(self, seekable: bool = True) -> InputStream:
        return io.BytesIO(bucket.get(key_of(self.location)))

    def create(self, overwrite: bool = False) -> OutputStream:
        """Every name has a UUID in it, so nothing can be overwritten."""
        return _Upload(key_of(self.location))

    def to_input_file(self) -> InputFile:
        return self


class _Upload(io.BytesIO):
    """Stores what was written to it, when it is closed."""

    def __init__(self, key: str) -> None:
        super().__init__()
        self._key = key

    def close(self) -> None:
        if not self.closed:
            content = self.getvalue()
            super().close()
            bucket.put(self._key, content)

    def __del__(self) -> None:
        """Store nothing for a write that was abandoned. The base class would close it."""
