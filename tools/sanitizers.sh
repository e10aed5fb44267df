# shellcheck shell=bash
# How ./dev runs the tests under a sanitizer.

use_sanitizer() {
  need_packages "${SANITIZER_PACKAGES[@]}"
  use_preset "$1"
  export HISTONE_SANITIZED=1
}

# Runs a command, and fails if any process that it started made a report. Exit statuses alone would
# not do: tests expect some programs to fail, and kill others.
failing_on_reports() {
  local reports="$HISTONE_BUILD_DIR/reports" profiles="$HISTONE_BUILD_DIR/profiles"
  rm -rf "$reports" "$profiles"
  mkdir -p "$reports"
  local common="log_path=$reports/report:exitcode=99"
  export ASAN_OPTIONS="$common:check_initialization_order=1"
  export UBSAN_OPTIONS="$common:print_stacktrace=1"
  export LSAN_OPTIONS="print_suppressions=0:suppressions=$PWD/tests/support/leak_sanitizer.txt"
  export TSAN_OPTIONS="$common:atexit_sleep_ms=0:suppressions=$PWD/tests/support/thread_sanitizer.txt"
  export LLVM_PROFILE_FILE="$profiles/%4m.profraw"
  # shellcheck disable=SC2064  # The folder's name is wanted now.
  trap "find '$reports' -type f -exec cat {} +" EXIT
  "$@"
  if [[ -n $(ls "$reports") ]]; then die "a sanitizer made the reports below"; fi
}

# Prints the share of each folder's lines that the last run executed.
report_coverage() {
  local merged="$HISTONE_BUILD_DIR/tests.profdata" programs folder
  llvm-profdata-19 merge --sparse "$HISTONE_BUILD_DIR"/profiles/*.profraw --output "$merged"
  programs=("$HISTONE_BUILD_DIR"/bin/histone{,d} "$HISTONE_BUILD_DIR"/tests/*_test)
  for folder in base crypto formats genomics storage service client; do
    llvm-cov-19 export --summary-only --instr-profile "$merged" \
      --compilation-dir "$HISTONE_BUILD_DIR" "${programs[@]/#/--object=}" --sources "$folder" |
      jq --raw-output --arg folder "$folder" '.data[0].totals.lines |
        "\($folder): \(.percent * 10 | floor / 10)% of \(.count) lines"'
  done
}
