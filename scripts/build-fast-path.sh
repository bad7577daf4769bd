#!/usr/bin/env bash
# Compiles the BPF program into native/fast_path/program.inc, which the addon embeds, so that installing needs no clang.
# With --check it changes nothing, and fails unless that file is what the source gives.
set -euo pipefail
cd "$(dirname "$0")/../native/fast_path"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# The kernel needs the type information that -g adds. The rest of the debugging information is stripped.
# Without CAP_PERFMON the verifier refuses a stack slot that holds first a pointer and then a shorter number.
clang-14 -target bpfel -mcpu=v3 -O2 -g -Wall -Werror -fdebug-compilation-dir=. -I"/usr/include/$(gcc -dumpmachine)" \
  -mllvm -no-stack-slot-sharing -c program.bpf.c -o "$work/program.o"
llvm-strip-14 --strip-debug "$work/program.o"
{
  echo '// The compiled form of program.bpf.c. It is written by scripts/build-fast-path.sh.'
  od -An -v -tu1 -w48 "$work/program.o" | sed -E 's/ +([0-9]+)/\1,/g'
} >"$work/program.inc"

if [ "${1:-}" != --check ]; then
  cp "$work/program.inc" program.inc
elif ! cmp -s "$work/program.inc" program.inc; then
  echo 'native/fast_path/program.inc was not made from the source. Run: scripts/build-fast-path.sh' >&2
  exit 1
fi
