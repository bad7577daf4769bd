// Runs the daemon's own loader of the BPF program, in a guest that has no Node. Prints "loaded", or why it failed.
#include <cstdio>

#include "fast_path/program.h"

int main() {
  try {
    const framewire::FastProgram program;
    std::puts("loaded");
  } catch (const framewire::Fault& fault) {
    std::puts(fault.detail.c_str());
  }
}
