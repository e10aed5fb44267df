"""An ingestion step: verifies a submitted file, and stores its header and body apart.

The stored header is for the archive's key. This program sees no secret key and no plaintext.
"""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import grpc
from histone.v1 import common_pb2, files_pb2, files_pb2_grpc

CHUNK_SIZE = 1 << 20


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the submitted Crypt4GH file")
    parser.add_argument("folder", type=Path, help="a new folder for `header` and `body`")
    parser.add_argument("--to-key", default="archive", help="the stored key to move the file to")
    parser.add_argument("--sha256", type=bytes.fromhex, help="the plaintext's expected SHA-256")
    parser.add_argument("--server", default="localhost:8443", help="the server's HOST:PORT")
    parser.add_argument("--tls-ca", type=Path, help="the CAs to trust (default: the system's)")
    parser.add_argument("--tls-cert", type=Path, help="a client certificate")
    parser.add_argument("--tls-key", type=Path, help="the client certificate's key")
    parser.add_argument("--token-file", type=Path, help="a file holding a bearer token")
    return parser.parse_args()


def connect(arguments: argparse.Namespace) -> grpc.Channel:
    files = (arguments.tls_ca, arguments.tls_key, arguments.tls_cert)
    credentials = grpc.ssl_channel_credentials(*(path and path.read_bytes() for path in files))
    if arguments.token_file:
        token = grpc.access_token_call_credentials(arguments.token_file.read_text().strip())
        credentials = grpc.composite_channel_credentials(credentials, token)
    return grpc.secure_channel(arguments.server, credentials)


def chunks(file: IO[bytes]) -> Iterator[bytes]:
    while chunk := file.read(CHUNK_SIZE):
        yield chunk


def requests(
    options: files_pb2.VerifyOptions, upload: IO[bytes], copy: IO[bytes]
) -> Iterator[files_pb2.VerifyRequest]:
    """Keeps a copy of what it sends, so that a submitter cannot swap the file afterwards."""
    yield files_pb2.VerifyRequest(options=options)
    for chunk in chunks(upload):
        copy.write(chunk)
        yield files_pb2.VerifyRequest(data=chunk)


def store(path: Path, content: Iterator[bytes]) -> None:
    with path.open("xb") as file:
        file.writelines(content)
        file.flush()
        os.fsync(file.fileno())


def main() -> None:
    arguments = parse_arguments()
    options = files_pb2.VerifyOptions(
        expected=files_pb2.Checksums(plaintext_sha256=arguments.sha256),
        rewrap_to=common_pb2.Readers(keys=[arguments.to_key]),
    )
    with (
        connect(arguments) as channel,
        arguments.file.open("rb") as upload,
        tempfile.TemporaryFile(dir=arguments.folder.parent) as copy,
    ):
        files = files_pb2_grpc.FileServiceStub(channel)
        try:
            reply: files_pb2.VerifyResponse = files.Verify(requests(options, upload, copy))
        except grpc.RpcError as error:
            reason = dict(error.trailing_metadata() or ()).get("histone-reason", error.code().name)
            sys.exit(f"{arguments.file}: {reason}: {error.details()}")

        # The header comes last, so a folder that has one has the whole body.
        arguments.folder.mkdir()
        copy.seek(reply.info.header_size)
        store(arguments.folder / "body", chunks(copy))
        store(arguments.folder / "header", iter([reply.rewrapped_header]))

    record = {
        "key_hash": reply.rewrapped_keys[0].public_key.hex(),
        "body_sha256": reply.checksums.body_sha256.hex(),
        "plaintext_size": reply.plaintext_size,
        "plaintext_sha256": reply.checksums.plaintext_sha256.hex(),
        "plaintext_md5": reply.checksums.plaintext_md5.hex(),
    }
    print(json.dumps(record))


if __name__ == "__main__":
    main()
