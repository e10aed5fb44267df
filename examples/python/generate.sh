#!/bin/sh
# Generates the Python stubs for Histone's API into histone/v1/. Needs grpcio-tools.
set -eu
cd "$(dirname "$0")"
python3 -m grpc_tools.protoc --proto_path=../../proto \
  --python_out=. --pyi_out=. --grpc_python_out=. ../../proto/histone/v1/*.proto
