/** A seeded property test: the BPF program treats good and damaged packets as the engine does, or leaves them to it. */
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import type { Report } from '../dataplane/fast-path/on-addon.js';
import { hasRightChecksums, neighbourMac, ownMac, withoutChoices } from '../dataplane/fast-path/packets.js';
import { interfaces, jumboMtu, lanMtu, networks } from '../dataplane/fast-path/pseudowires.js';
import { fastPath } from '../support/fast-path.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';

const runner = fileURLToPath(new URL('../dataplane/fast-path/on-addon.ts', import.meta.url));
const verdicts = { next: -1, redirect: 7 };
type Result = Report['results'][number];

/** Each interface is one end of a veth pair. The other end has no address, and probe.py plays the neighbour there. */
async function plugIn(host: Host) {
  // Without IPv6 the kernel sends no frames of its own.
  host.sh('echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6');
  for (const name of interfaces) {
    host.sh(`ip link add ${name} address ${ownMac} mtu ${name in networks ? jumboMtu : lanMtu} type veth \
      peer name ${name}-far mtu ${jumboMtu}; ip link set ${name} up; ip link set ${name}-far up`);
  }
  for (const [name, [v4, v6]] of Object.entries(networks)) {
    host.sh(`echo 0 > /proc/sys/net/ipv6/conf/${name}/disable_ipv6
      ip addr add ${v4}1/24 dev ${name}; ip addr add ${v6}1/64 dev ${name} nodad
      for each in ${v4}2 ${v6}2; do ip neigh add $each lladdr ${neighbourMac} dev ${name}; done`);
  }
  await until(() => host.sh('ip link').match(/state UP/g)?.length === 2 * interfaces.length, 'the carriers');
}

describeWith([...namespaces, tool('python3'), fastPath], 'the BPF program', () => {
  let report: Report;

  beforeAll(async () => {
    const lab = new Lab();
    try {
      const host = await lab.host('host');
      await plugIn(host);
      const { code, stderr } = await host.run([process.execPath, '--import', 'tsx', runner, lab.path('report')]);
      expect(code, stderr).toBe(0);
      report = JSON.parse(readFileSync(lab.path('report'), 'utf8'));
    } finally {
      await lab.close();
    }
  });

  function expectOfAll(chosen: (result: Result) => unknown, atLeast: number, holds: (result: Result) => unknown) {
    const results = report.results.filter(chosen);
    const failures = results.filter((result) => !holds(result));
    expect(failures.slice(0, 2), `${failures.length} of ${results.length} packets`).toEqual([]);
    expect(results.length).toBeGreaterThanOrEqual(atLeast);
  }
  const octets = (outcome: Result['engine']) => Buffer.from(outcome?.output ?? '', 'hex');

  // The verifier is stricter without CAP_PERFMON, and a small change to the source can make clang write what it refuses.
  test('loads with only CAP_BPF and CAP_NET_ADMIN', async () => {
    const host = await Lab.forTest().host('host');
    const addon = JSON.stringify(new URL('../../dist/dataplane/addon.js', import.meta.url));
    const load = `import(${addon}).then(({ addon }) => addon().openFastProgram().close())`;
    const command = ['setpriv', '--bounding-set=-all,+bpf,+net_admin', process.execPath, '-e', load];
    const { code, stderr } = await host.run(command, { env: { FRAMEWIRE_BPF_LOG: '1' } });
    expect(code, stderr.slice(-2000)).toBe(0);
  });

  test('forwards every ordinary frame', () => {
    expectOfAll(
      ({ trial }) => trial.demand === 'kernel',
      1000,
      ({ program }) => program.forwarded,
    );
  });

  test('sends the octets that the engine sends', () => {
    expectOfAll(
      ({ engine }) => engine?.output,
      3000,
      ({ trial, program, engine }) =>
        trial.to in networks
          ? withoutChoices(octets(program)).equals(withoutChoices(octets(engine)))
          : program.output === engine?.output,
    );
  });

  test('writes right IP and UDP checksums', () => {
    expectOfAll(
      ({ trial, program }) => program.forwarded && trial.to in networks,
      2000,
      ({ program }) => hasRightChecksums(octets(program)),
    );
  });

  test('counts as the engine does', () => {
    expect(report.counts.program).toEqual(report.counts.engine);
    expect(Object.keys(report.counts.engine).length).toBeGreaterThan(1000);
  });

  test('redirects what it forwards, which the engine must then not see', () => {
    expectOfAll(
      ({ trial, program }) => program.forwarded && !trial.onWire,
      2000,
      ({ trial, program }) => program.verdict === verdicts.redirect && program.withheld === !(trial.from in networks),
    );
  });

  test('leaves every other packet unchanged for the engine', () => {
    // A frame that was withheld from the engine's socket must be received once more.
    expectOfAll(
      ({ trial, program }) => !program.forwarded && !trial.onWire,
      3000,
      ({ trial, program }) =>
        program.output === trial.packet && program.verdict === (program.withheld ? verdicts.redirect : verdicts.next),
    );
  });

  test('forwards nothing from another VLAN or interface', () => {
    expectOfAll(
      ({ trial }) => trial.dropped,
      200,
      ({ program }) => !program.forwarded,
    );
  });

  test('lets no later frame overtake a good one that it leaves to the engine', () => {
    expectOfAll(
      ({ trial, program }) => trial.demand && !program.forwarded,
      1000,
      ({ program }) => program.held,
    );
  });
});
