#!/usr/bin/env bash
# Checks the layout of all C and C++, and that the compiled BPF program was made from its source.
# Runs clang-tidy on the addon and its tests with the flags that clangd uses.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/format-native.sh --check
scripts/build-fast-path.sh --check

if [ ! -e build/Release/node-headers ]; then
  echo "Node's headers are not linked into build/ yet. Run: npm run build" >&2
  exit 1
fi

# As one unit, the standard headers are read once rather than once for each file.
find native/*/ test/native -name '*.cc' | sed 's/.*/#include "&"  \/\/ NOLINT/' >build/lint.cc
mapfile -t flags <compile_flags.txt
clang-tidy --quiet build/lint.cc -- "${flags[@]}"
