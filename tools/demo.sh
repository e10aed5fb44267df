#!/usr/bin/env bash
# The walk-through behind `./dev demo`. It works in a temporary folder, which it removes, and takes
# the files and keys from the reference crypt4gh tool, which also checks the results.
set -euo pipefail
PATH="$HISTONE_BUILD_DIR/bin:$PATH"

folder=$(mktemp -d /tmp/histone-demo.XXXXXX)
server=
gateway=
clean_up() {
  for program in $gateway $server; do
    kill "$program" 2>/dev/null || true
    wait "$program" || true
  done
  rm -rf "$folder"
}
trap clean_up EXIT
cd "$folder"
export HISTONE_SERVER="unix:$folder/histone.sock"

step() { printf '\n# %s\n' "$1"; }

# Prints a command, then runs it. A failure ends the demo.
run() {
  printf '$ %s\n' "$1"
  eval "$1"
}

# The same for a command that the server must refuse, for the reason given.
refused() {
  local message
  printf '$ %s\n' "$2"
  if message=$(eval "$2" 2>&1) || [[ $message != *"[$1"* ]]; then
    echo "demo: expected a refusal with $1, but got: $message" >&2
    exit 1
  fi
  echo "$message"
}

step "An archive and a researcher each have a Crypt4GH key. A file is encrypted for the archive."
for owner in archive researcher; do
  run "crypt4gh-keygen --nocrypt --sk $owner.sec --pk $owner.pub >/dev/null 2>&1"
done
run "seq -f 'read %010.0f' 0 99999 > reads.txt"
run "crypt4gh encrypt --recipient_pk archive.pub < reads.txt > reads.c4gh"

step "Start a server. You administer it over its socket; a local port stands in for a download service."
serve=(histoned serve --data-dir data --master-key-file master.key --listen "$HISTONE_SERVER"
  --listen 127.0.0.1:0 --insecure-plaintext-role download)
echo "\$ ${serve[*]} &"
"${serve[@]}" >server.log 2>&1 &
server=$!
until histone key list >/dev/null 2>&1 && port=$(grep -Eom1 '127\.0\.0\.1:[1-9][0-9]*' server.log); do
  if ! kill -0 "$server" 2>/dev/null || ((SECONDS > 60)); then
    cat server.log >&2
    echo "demo: the server did not start" >&2
    exit 1
  fi
  sleep 0.1
done

step "Import the archive's key. From here on only the server has it."
run "histone key import archive archive.sec"
run "rm archive.sec"

step "Decrypt the file, then only a range of it."
run "histone decrypt reads.c4gh -o decrypted.txt"
run "cmp decrypted.txt reads.txt"
run "histone decrypt reads.c4gh --range 800000-800032 | tee range.txt"
run "sed -n 50001,50002p reads.txt | cmp - range.txt"

step "Add the researcher as a recipient. Only the header goes to the server."
run "histone add-recipient reads.c4gh --recipient researcher.pub -o shared.c4gh"
run "crypt4gh decrypt --sk researcher.sec < shared.c4gh | cmp - reads.txt"

step "Splice two ranges into a new file, which holds nothing else."
run "histone splice reads.c4gh --range 16-48 --range 1599984-1600000 --recipient researcher.pub -o part.c4gh"
run "crypt4gh decrypt --sk researcher.sec < part.c4gh | tee part.txt"
run "sed -n '2,3p;100000p' reads.txt | cmp - part.txt"

step "Register the file in one dataset, and a second file of the same key in another."
run "seq 1000 | crypt4gh encrypt --recipient_pk archive.pub > other.c4gh"
run "histone verify reads.c4gh --register EGAF1 --dataset cohort-1 >/dev/null"
run "histone verify other.c4gh --register EGAF2 --dataset cohort-2 >/dev/null"
run "histone file list"

step "Crypt4GH cannot show a cut at a segment's border. Histone knows the file, and refuses it."
run "head -c \$((124 + 10 * 65564)) reads.c4gh > cut.c4gh"
run "crypt4gh decrypt --sk researcher.sec < <(head -c \$((232 + 10 * 65564)) shared.c4gh) | wc -l"
refused CHECKSUM_MISMATCH "histone decrypt cut.c4gh -o cut.txt"

step "The download service may neither read a file nor pass it to just anyone."
run "download='histone --server $port --plaintext'"
run "\$download whoami"
refused NOT_ALLOWED "\$download decrypt reads.c4gh -o plain.txt"
rewrap="\$download rewrap reads.c4gh --recipient researcher.pub -o theirs.c4gh"
refused NO_GRANT "$rewrap"

step "Grant the researcher the first dataset. Its file can now be handed out, and the other's cannot."
run "histone grant add --dataset cohort-1 --recipient researcher.pub --expires 90d --reference DAC-17"
run "$rewrap"
run "crypt4gh decrypt --sk researcher.sec < theirs.c4gh | cmp - reads.txt"
refused NO_GRANT "\$download rewrap other.c4gh --recipient researcher.pub -o not-theirs.c4gh"

step "Revoke the application's grants."
run "histone grant revoke --reference DAC-17 --quiet"
run "rm theirs.c4gh"
refused NO_GRANT "$rewrap"

step "A laboratory submits a cohort: three BAM files with their indexes, and a list of checksums."
cat >sample.awk <<'END'
BEGIN {
  OFS = "\t"
  print "@HD", "VN:1.6", "SO:coordinate"
  print "@SQ", "SN:chr17", "LN:83257441"
  for (at = 1; at < 83000000; at += 1000) print name "." at, 0, "chr17", at, 60, "4M", "*", 0, 0, "ACGT", "*"
}
END
export REF_PATH=$folder
mkdir inbox
echo id,file,plaintext_sha256 >inbox/list.csv
for sample in s1 s2 s3; do
  awk -v name=$sample -f sample.awk | samtools view -b -o $sample.bam
  samtools index $sample.bam
  for file in $sample.bam $sample.bam.bai; do
    crypt4gh encrypt --recipient_pk archive.pub <"$file" >"inbox/$file.c4gh"
    echo "$sample-${file##*.},$file.c4gh,$(sha256sum <"$file" | cut -c 1-64)" >>inbox/list.csv
  done
done
run "cut -c 1-50 inbox/list.csv"

step "Ingest it. From here on an id is enough."
run "export HISTONE_BODIES=bodies"
run "histone ingest inbox/list.csv --to-key archive --dataset cohort-3"
run "histone decrypt --file-id s2-bam | cmp - s2.bam"

step "Export the cohort, then one gene of it. The download service never sees a read."
brca1=chr17:43,044,295-43,125,483
run "histone grant add --dataset cohort-3 --recipient researcher.pub --person researcher@example.org --expires 1d --quiet"
run "\$download dataset export cohort-3 --recipient researcher.pub --output-dir whole"
run "crypt4gh decrypt --sk researcher.sec < whole/s1.bam.c4gh | cmp - s1.bam"
run "\$download dataset export cohort-3 --recipient researcher.pub --region $brca1 --output-dir brca1"
run "crypt4gh decrypt --sk researcher.sec < brca1/s3.bam.c4gh > brca1.bam"
run "samtools view -c s3.bam && samtools view -c brca1.bam"
run "samtools view brca1.bam | cmp - <(samtools view s3.bam $brca1)"

step "Or let the researcher fetch a file. A link resumes, since its bytes never change."
echo '$ histone-gateway --listen 127.0.0.1:0 &'
histone-gateway --listen 127.0.0.1:0 >gateway.log 2>&1 &
gateway=$!
until address=$(grep -Eom1 '127\.0\.0\.1:[1-9][0-9]*' gateway.log); do
  kill -0 "$gateway"
  sleep 0.1
done
run "link=\$(\$download link --file-id s2-bam --recipient researcher.pub --gateway http://$address)"
run "curl --silent --fail --noproxy '*' --range 0-99 --remote-name \$link"
run "curl --silent --fail --noproxy '*' --continue-at - --remote-name \$link"
run "crypt4gh decrypt --sk researcher.sec < s2.bam.c4gh | cmp - s2.bam"

step "A check finds a damaged body, and that file is no longer delivered."
run "truncate --size -1 bodies/s1-bam.body"
refused CHECKSUM_MISMATCH "histone dataset check cohort-3"
refused BODY_DAMAGED "\$download rewrap --file-id s1-bam --header-only --recipient researcher.pub"

step "Who got what?"
run "histone audit report"

step "The audit trail shows all that was done or refused for the researcher, and is unbroken."
run "histone audit list --recipient researcher.pub"
run "histone audit verify"

printf '\nEvery result matched. The programs are in %s/bin.\n' "$HISTONE_BUILD_DIR"
