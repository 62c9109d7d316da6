"""Zip archives, which workbooks and KMZ files are too."""

import zipfile

from .protocol import Output, RefusalError


def open_archive(path: str, output: Output) -> zipfile.ZipFile:
    """The archive, if it unpacks within the limit. Reading a member stops at the size that the archive declares."""
    archive = zipfile.ZipFile(path)
    output.check_bytes(sum(member.file_size for member in archive.filelist))
    for member in archive.filelist:
        # Other methods unpack without a bound on each read.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise RefusalError("it is compressed in an unusual way. Unpack it, or zip it again with the usual method")
    if damaged := archive.testzip():
        raise RefusalError(f"it is damaged: {damaged[:60]!r} is not what the archive declares")
    return archive
