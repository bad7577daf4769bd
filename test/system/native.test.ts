/** Tests of the C++ engine: the names that its addon accepts, its own tests under the sanitizers, and brief fuzzing. */
import { existsSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { addon } from '../../src/dataplane/addon.js';
import type { Circuit, Dataplane, Link, Path, PortSettings } from '../../src/dataplane/dataplane.js';
import { openDataplane } from '../../src/dataplane/native.js';
import { afXdp, Lab, namespaces } from '../support/lab.js';
import { describeWith, succeeds, tool, tunDevice } from '../support/needs.js';

const doctest = { met: existsSync('/usr/include/doctest/doctest.h'), remedy: 'apt-get install doctest-dev' };
const libFuzzer = {
  met: succeeds('sh', '-c', 'ls "$(clang++ -print-resource-dir)"/lib/*/libclang_rt.fuzzer*'),
  remedy: 'apt-get install clang libclang-rt-dev',
};

describe('the addon', () => {
  function open() {
    const ignore = () => undefined;
    const events = { control: ignore, portFrame: ignore, circuitFrame: ignore, portState: ignore };
    const dataplane = openDataplane({ workers: 1 }, events);
    onTestFinished(() => dataplane.close());
    return dataplane;
  }

  const loopback = { address: '127.0.0.1', port: 0 };
  const settings: PortSettings = {
    headerLength: 2,
    maxFrame: 1600,
    queue: 4096,
    lmi: false,
    ethernet: false,
    keepalives: false,
    awaitsFrame: false,
  };
  const tcp: Link = { kind: 'tcp-listen', listen: loopback, framing: 'octet', fcs: 16 };
  // The kernel refuses this name, so no interface could be made on the host even if the link were accepted.
  const tun: Link = { kind: 'tun', name: 'not/a/name', encapsulation: 'ietf', mtu: 1500, addresses: [], routes: [] };
  const path: Path = {
    transport: 'udp',
    local: loopback,
    remote: loopback,
    tos: 0,
    ttl: 64,
    dontFragment: false,
    mtu: 0,
  };
  const half = { label: 16, controlWord: true, sequencing: false };
  const mpls = { kind: 'mpls', path: 0, format: 'ethernet', receive: half, transmit: half, sequenceReset: 8 } as const;
  const circuit: Circuit = { toCarrier: true, toPort: true };

  /** Each case gives `name` where the addon expects a kind. The type `never` lets it past the compiler. */
  const cases: [what: string, where: string, call: (dataplane: Dataplane, name: never) => unknown][] = [
    ['link kind', 'addPort', (dataplane, kind) => dataplane.addPort(0, { ...tcp, kind }, settings)],
    ['framing', 'addPort', (dataplane, framing) => dataplane.addPort(0, { ...tcp, framing }, settings)],
    ['FCS size', 'addPort', (dataplane, fcs) => dataplane.addPort(0, { ...tcp, fcs }, settings)],
    [
      'encapsulation',
      'addPort',
      (dataplane, encapsulation) => dataplane.addPort(0, { ...tun, encapsulation }, settings),
    ],
    ['transport', 'setListeners', (dataplane, transport) => dataplane.setListeners([{ ...loopback, transport }])],
    ['transport', 'setPath', (dataplane, transport) => dataplane.setPath(0, { ...path, transport })],
    [
      'transport',
      'sendControl',
      (dataplane, transport) => dataplane.sendControl(0, { ...path, transport }, Buffer.alloc(12)),
    ],
    [
      'carrier kind',
      'setCircuit',
      (dataplane, kind) => dataplane.setCircuit(0, { ...circuit, carrier: { ...mpls, kind } }),
    ],
    [
      'label format',
      'setCircuit',
      (dataplane, format) => dataplane.setCircuit(0, { ...circuit, carrier: { ...mpls, format } }),
    ],
    ['counter table', 'readCounters', (dataplane, table) => dataplane.readCounters(table, 0, 1)],
    ['sighting table', 'readSightings', (dataplane, table) => dataplane.readSightings(table, 0)],
    ['tap point', 'openTap', (dataplane, kind) => dataplane.openTap({ kind, row: 0 })],
    [
      'control socket protocol',
      'openControlSocket',
      (_, protocol) => addon().openControlSocket(protocol, loopback, false),
    ],
  ];

  test.each(cases)('refuses an unknown or missing %s in %s', (what, _, call) => {
    const dataplane = open();
    for (const name of ['mpls-over-udp', '', 0, undefined]) {
      expect(() => call(dataplane, name as never)).toThrow(`unknown ${what} "${name}"; the engine knows `);
    }
  });

  test('lists the names that it knows, and leaves the row free after a refusal', () => {
    const dataplane = open();
    expect(() => dataplane.setPath(0, { ...path, transport: 'sctp' as never })).toThrow(
      'unknown transport "sctp"; the engine knows ip, udp, mpls-udp, mpls-gre, mpls-ethernet',
    );
    expect(() => dataplane.addPort(0, { ...tcp, framing: 'async' as never }, settings)).toThrow('unknown framing');
    expect(dataplane.addPort(0, tcp, settings)?.reason).toBe('not-connected');
  });

  test('reads each counter table, and opens each tap point, by its name', () => {
    const dataplane = open();
    dataplane.addPort(0, tcp, settings);
    dataplane.setCircuit(0, { port: 0, toCarrier: false, toPort: false });
    const points = ['port', 'path', 'circuit-port', 'circuit-carrier'] as const;
    const taps = points.map((kind) => dataplane.openTap({ kind, row: 0 }));
    // The port receives a frame that its circuit drops, and the path cannot send because there is no listener.
    dataplane.sendToCarrier(0, Buffer.alloc(10));
    dataplane.sendControl(0, path, Buffer.alloc(12));
    // This call waits for the worker, which has then run the two before it.
    dataplane.setListeners([]);

    const columns = ['receivedFrames', 'send-error', 'circuit-down'] as const;
    const countsOf = (table: 'port' | 'path' | 'circuit' | 'network') =>
      columns.map((column) => dataplane.readCounters(table, 0, 1).get(0, column));
    expect(countsOf('port')).toEqual([1, 0, 0]);
    expect(countsOf('path')).toEqual([0, 1, 0]);
    expect(countsOf('circuit')).toEqual([0, 0, 1]);
    expect(countsOf('network')).toEqual([0, 0, 0]);
    expect(taps.map((tap) => tap.read().packets.length)).toEqual([1, 0, 1, 0]);
  });
});

describeWith([...namespaces, doctest, tool('g++')], 'the engine without Node', () => {
  test.each(['address', 'thread'])('passes under the %s sanitizer', { timeout: 400_000 }, async (sanitizer) => {
    const host = await Lab.forTest().host('a');
    host.sh(`ip link add near numtxqueues 2 numrxqueues 2 type veth peer name far numtxqueues 2 numrxqueues 2
      ip addr add 192.0.2.1/24 dev near; ip link set near up; ip link set far up
      ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev near
      ip link add lan up type veth peer name station; ip link set station up
      ip link add slow type veth peer name beyond; ip link add bridge up type bridge; ip link set slow up master bridge
      ip link set beyond up; tc qdisc add dev slow root tbf rate 16mbit burst 3000 limit 4mb
      ip addr add 198.51.100.1/24 dev bridge; ip neighbour add 198.51.100.2 lladdr 02:00:00:00:00:02 dev bridge`);
    const excluded = [afXdp.met ? [] : '*AF_XDP*', tunDevice.met ? [] : '*/dev/net/tun*'].flat().join();
    const program = `build/native-tests/${sanitizer}`;
    const { code, stdout, stderr } = await host.run([
      'sh',
      '-c',
      `make -s -C test/native ../../${program} && setarch -R ${program} '--test-case-exclude=${excluded}'`,
    ]);
    expect([code, stdout], stdout + stderr).toEqual([0, expect.stringContaining('SUCCESS')]);
  });
});

describeWith([libFuzzer], "the engine's parsers", () => {
  test('withstand a brief fuzzing', { timeout: 400_000 }, async () => {
    const fuzzing = Lab.forTest().start(['make', '-s', '-C', 'test/native', 'fuzz', 'SECONDS=2']);
    expect(await fuzzing.exited, fuzzing.output).toBe(0);
    const runs = Array.from(fuzzing.stderr.matchAll(/number_of_executed_units: (\d+)/g), ([, count]) => Number(count));
    // The last target, the state of a hand-over, starts an engine for each input.
    expect(runs.map((count, target) => count >= (target < 10 ? 1000 : 2))).toEqual(Array(11).fill(true));
  });
});
