#!/bin/sh
# Generates the Go stubs for Histone's API into histonev1/. Needs protoc.
set -eu
cd "$(dirname "$0")"
protos=../../proto
module=$(go list -m)

# The .proto files name no Go package, so an M option places each one.
options="module=$module"
for file in "$protos"/histone/v1/*.proto; do
  options="$options,M${file#"$protos"/}=$module/histonev1"
done

protoc --proto_path="$protos" \
  --plugin=protoc-gen-go="$(go tool -n protoc-gen-go)" --go_out="$options:." \
  --plugin=protoc-gen-go-grpc="$(go tool -n protoc-gen-go-grpc)" --go-grpc_out="$options:." \
  "$protos"/histone/v1/*.proto
