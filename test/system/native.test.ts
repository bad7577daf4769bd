import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Lab, namespaces } from '../support/lab.js';
import { describeWith, succeeds, tool } from '../support/needs.js';

const doctest = { met: existsSync('/usr/include/doctest/doctest.h'), remedy: 'apt-get install doctest-dev' };
const libFuzzer = {
  met: succeeds('sh', '-c', 'ls "$(clang++ -print-resource-dir)"/lib/*/libclang_rt.fuzzer*'),
  remedy: 'apt-get install clang libclang-rt-dev',
};

describeWith([...namespaces, doctest, tool('g++')], 'the engine without Node', () => {
  test.each(['address', 'thread'])('passes under the %s sanitizer', { timeout: 400_000 }, async (sanitizer) => {
    const host = await Lab.forTest().host('a');
    const program = `build/native-tests/${sanitizer}`;
    const { code, stdout, stderr } = await host.run([
      'sh',
      '-c',
      `make -s -C test/native ../../${program} && setarch -R ${program}`,
    ]);
    expect([code, stdout], stdout + stderr).toEqual([0, expect.stringContaining('SUCCESS')]);
  });
});

describeWith([libFuzzer], "the engine's parsers", () => {
  test('withstand a brief fuzzing', { timeout: 400_000 }, async () => {
    const fuzzing = Lab.forTest().start(['make', '-s', '-C', 'test/native', 'fuzz', 'SECONDS=2']);
    expect(await fuzzing.exited, fuzzing.output).toBe(0);
    expect(fuzzing.stderr.match(/number_of_executed_units: \d{4}/g)?.length).toBe(6);
  });
});
