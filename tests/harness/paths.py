"""Where the sources, the programs and the test data are."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("HISTONE_BUILD_DIR") or ROOT / "build").resolve()
HISTONE = BUILD / "bin" / "histone"
HISTONED = BUILD / "bin" / "histoned"
GATEWAY = BUILD / "bin" / "histone-gateway"
PLUGINS = BUILD / "lib" / "htslib"
DATA = ROOT / "tests" / "data"

# Set for the sanitizers' builds, whose use of memory says nothing about the product's.
SANITIZED = bool(os.environ.get("HISTONE_SANITIZED"))
