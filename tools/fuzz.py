"""Runs the libFuzzer targets in tests/fuzz, and prints how far each got."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = {**os.environ, "UBSAN_OPTIONS": "print_stacktrace=1"}
# No input may take longer, or ask for more at once, than its small size accounts for.
BOUNDS = ["-timeout=20", "-malloc_limit_mb=64", "-print_final_stats=1"]
REPLAY = ["-seed=1", "-runs=5000"]


def programs_by_target(build: Path) -> dict[str, Path]:
    return {
        target: program
        for program in sorted(build.glob("tests/fuzz_*"))
        for target in subprocess.check_output([program], env=ENVIRONMENT, text=True).split()
    }


def fuzz(program: Path, target: str, corpus: Path, flags: list[str]) -> bool:
    """An input that fails is saved beside the program."""
    corpus.mkdir(parents=True, exist_ok=True)
    result = subprocess.run(
        [program, corpus, f"-artifact_prefix={program.parent}/{target}-", *BOUNDS, *flags],
        env={**ENVIRONMENT, "HISTONE_FUZZ_TARGET": target, "HISTONE_FUZZ_SEEDS": str(corpus)},
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    done = re.search(r"^#(\d+)\s+DONE\s+cov: (\d+)", result.stdout, re.MULTILINE)
    if result.returncode == 0 and done:
        print(f"ok     {target:16} {int(done[1]):12,} executions {done[2]:>6} edges", flush=True)
        return True
    report = [line for line in result.stdout.splitlines() if not re.match(r"#\d+\t", line)]
    print(f"FAILED {target}", *report[-80:], sep="\n", flush=True)
    return False


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev fuzz", description=__doc__)
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--corpus", type=Path, required=True, help="keeps inputs between runs")
    parser.add_argument("--seconds", type=int, default=300, help="for each target")
    parser.add_argument("--replay", action="store_true", help="a short run from the seeds alone")
    parser.add_argument("targets", nargs="*", help="default: all")
    arguments = parser.parse_args()
    programs = programs_by_target(arguments.build.resolve())
    targets = arguments.targets or list(programs)
    if not targets or set(targets) - set(programs):
        parser.error(f"the targets are: {', '.join(programs)}")

    flags = REPLAY if arguments.replay else [f"-max_total_time={arguments.seconds}"]
    jobs = int(os.environ.get("HISTONE_JOBS", len(os.sched_getaffinity(0))))
    with tempfile.TemporaryDirectory() as empty, ThreadPoolExecutor(jobs) as pool:
        corpus = Path(empty) if arguments.replay else arguments.corpus.resolve()
        passed = list(pool.map(lambda t: fuzz(programs[t], t, corpus / t, flags), targets))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
