#!/usr/bin/env bash
# Usage: main_job.sh SERVER-COMMAND...
# Checks an installation: starts the server, then has the `histone` in PATH give a file to a new
# reader and read it back. It needs nothing but coreutils, so it also runs in the bare image.
set -euo pipefail

folder=$(mktemp -d)
"$@" 2>"$folder/server.log" &
server=$!
trap 'kill "$server" 2>/dev/null || true; rm -rf "$folder"' EXIT
cd "$folder"
until histone key list >/dev/null 2>&1; do
  if ! kill -0 "$server" 2>/dev/null || ((SECONDS > 60)); then
    cat server.log >&2
    echo "main_job: the server did not start" >&2
    exit 1
  fi
  sleep 0.1
done

seq 100000 >reads.txt
histone --quiet key create archive >/dev/null
histone --quiet key create researcher >/dev/null
histone --quiet key public researcher -o researcher.pub
histone --quiet encrypt --to-key archive reads.txt -o reads.c4gh
histone --quiet rewrap --recipient researcher.pub reads.c4gh -o theirs.c4gh
histone --quiet decrypt --key researcher theirs.c4gh -o decrypted.txt
[[ $(sha256sum <decrypted.txt) == "$(sha256sum <reads.txt)" ]]

kill "$server"
wait "$server"
echo "The file was rewrapped and read back by user $(id -u)."
