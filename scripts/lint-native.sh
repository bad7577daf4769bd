#!/usr/bin/env bash
# Checks the layout of all C and C++, and runs clang-tidy on the addon and its tests.
set -euo pipefail
cd "$(dirname "$0")/.."
find native test bench -name '*.cc' -o -name '*.c' -o -name '*.h' | xargs clang-format --dry-run --Werror

# As one unit, the standard headers are read once rather than once for each file.
mkdir -p build
find native/*/ test/native -name '*.cc' | sed 's/.*/#include "&"  \/\/ NOLINT/' >build/lint.cc
node_headers=$(dirname "$(dirname "$(realpath "$(command -v node)")")")/include/node
clang-tidy --quiet build/lint.cc -- -std=gnu++20 -Wall -Wextra -Wconversion -Wshadow -Wno-missing-field-initializers -I. -Inative \
  -isystem node_modules/node-addon-api -isystem "$node_headers" -DNAPI_CPP_EXCEPTIONS -DNODE_GYP_MODULE_NAME=framewire
