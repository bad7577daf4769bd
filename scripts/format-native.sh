#!/usr/bin/env bash
# Lays out all C and C++ with clang-format. With --check, it reports what is out of place and changes nothing.
set -euo pipefail
cd "$(dirname "$0")/.."
case "$*" in
  '') mode=(-i) ;;
  --check) mode=(--dry-run --Werror) ;;
  *) echo "Usage: $0 [--check]" >&2 && exit 2 ;;
esac
find native test bench -name '*.cc' -o -name '*.c' -o -name '*.h' | xargs clang-format "${mode[@]}"
