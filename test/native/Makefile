# Builds the engine without Node: its tests under the sanitizers, and its parsers under libFuzzer.
out := ../../build/native-tests
inputs := $(wildcard ../../native/*/* *.cc *.h) Makefile
flags := -std=gnu++20 -O1 -g1 -I../../native -fno-sanitize-recover=all -pthread
# Each program is one unit, as the addon's engine is.
unit = printf '\#include "%s"\n' unit.cc $(1)

TARGETS ?= hdlc telnet routed port network mpls offload bridged ip resize state
SECONDS ?= 600

$(out)/address: $(inputs) | $(out)
	$(call unit,$(wildcard *_test.cc)) | g++ $(flags) -fsanitize=address,undefined -D_GLIBCXX_ASSERTIONS -xc++ - -o $@

$(out)/thread: $(inputs) | $(out)
	$(call unit,engine_test.cc hand_over_test.cc) | g++ $(flags) -fsanitize=thread -xc++ - -o $@

$(out)/fuzzer: $(inputs) | $(out)
	$(call unit,fuzz.cc) | clang++ $(flags) -fsanitize=fuzzer,address,undefined -D_GLIBCXX_ASSERTIONS -xc++ - -o $@

$(out):
	mkdir -p $@

# A sanitizer of this age cannot start under the address randomisation of a recent kernel.
fuzz: $(out)/fuzzer
	for target in $(TARGETS); do \
	  FUZZ_TARGET=$$target setarch -R $< -seed=1 -verbosity=0 -print_final_stats=1 -max_total_time=$(SECONDS) -artifact_prefix=$(out)/ || exit; \
	done

.PHONY: fuzz
