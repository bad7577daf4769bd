import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { afXdp, Lab, namespaces } from '../support/lab.js';
import { describeWith, succeeds, tool } from '../support/needs.js';

const doctest = { met: existsSync('/usr/include/doctest/doctest.h'), remedy: 'apt-get install doctest-dev' };
const libFuzzer = {
  met: succeeds('sh', '-c', 'ls "$(clang++ -print-resource-dir)"/lib/*/libclang_rt.fuzzer*'),
  remedy: 'apt-get install clang libclang-rt-dev',
};

describeWith([...namespaces, doctest, tool('g++')], 'the engine without Node', () => {
  test.each(['address', 'thread'])('passes under the %s sanitizer', { timeout: 400_000 }, async (sanitizer) => {
    const host = await Lab.forTest().host('a');
    host.sh(`ip link add near numtxqueues 2 numrxqueues 2 type veth peer name far numtxqueues 2 numrxqueues 2
      ip addr add 192.0.2.1/24 dev near; ip link set near up; ip link set far up
      ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev near
      ip link add slow type veth peer name beyond; ip link add bridge up type bridge; ip link set slow up master bridge
      ip link set beyond up; tc qdisc add dev slow root tbf rate 16mbit burst 3000 limit 4mb
      ip addr add 198.51.100.1/24 dev bridge; ip neighbour add 198.51.100.2 lladdr 02:00:00:00:00:02 dev bridge`);
    const program = `build/native-tests/${sanitizer}`;
    const { code, stdout, stderr } = await host.run([
      'sh',
      '-c',
      `make -s -C test/native ../../${program} && setarch -R ${program} ${afXdp.met ? '' : '--test-case-exclude=*AF_XDP*'}`,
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
