/** Two gateways on the virtual clock, with a doctor and a way to ping at the first. */
import { Doctor } from '../../src/management/doctor/doctor.js';
import type { Finding } from '../../src/management/doctor/finding.js';
import { probeOf } from '../../src/management/ping/probes.js';
import { type PingRequest, PingSeries, type PingSummary } from '../../src/management/ping/series.js';
import { Network, Node } from '../simulation/index.js';
import { usualConfig } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { frame } from '../support/router.js';

export const ipOverFrameRelay = hex('03cc 45000054 00004000 40010000');

export const pinned = (session: object = {}) => ({
  pseudowire: { id: undefined, static: { 'local-session': 1, 'remote-session': 1, ...session } },
});

/** `one` and `other` are changes to the usual configuration of each end. `more` adds whole entries to the first. */
export function clinic(one: any = {}, other: any = one, more: (config: any) => void = () => undefined) {
  const network = new Network();
  const first = (changes: any) => {
    const config = usualConfig(1, changes);
    more(config);
    return config;
  };
  const a = new Node(network, '192.0.2.1').start(first(one));
  const b = new Node(network, '192.0.2.2').start(usualConfig(2, other));
  const [left, right] = [a.router(5000, 'ansi'), b.router(5000, 'ansi')];
  const doctor = new Doctor(a.gateway, new Set());
  network.run(8);

  const examine = (pings = false) => {
    let findings: Finding[] | undefined;
    doctor.examine(pings, (found) => (findings = found));
    while (!findings) network.run(0.05);
    return findings as Finding[];
  };
  const troubles = (pings = false) =>
    examine(pings).filter(({ result }) => result === 'warning' || result === 'failed');
  const checks = () => troubles().map(({ check }) => check);
  /** Each second, the routers of the given ends send one frame. */
  const traffic = (seconds: number, ends = [1, 2]) => {
    for (let second = 0; second < seconds; second++) {
      if (ends.includes(1)) left.send(frame(102, ipOverFrameRelay));
      if (ends.includes(2)) right.send(frame(201, ipOverFrameRelay));
      network.run(1);
    }
  };
  const reload = (changes: any) => doctor.reloaded(a.reload(first(changes)));
  const startPing = (target: any, request: Partial<PingRequest> = {}) => {
    const run: { summary?: PingSummary } = {};
    const whole = { count: 3, sizes: [], interval: 200, timeout: 1000, ...request };
    const observer = { probed: () => undefined, ended: (summary: PingSummary) => (run.summary = summary) };
    return Object.assign(run, { series: new PingSeries(network.timers, probeOf(a.gateway, target), whole, observer) });
  };
  const ping = (kind: 'peers' | 'pseudowires', request?: Partial<PingRequest>) => {
    const run = startPing(a.entry(kind, kind === 'peers' ? 'far' : 'pvc'), request);
    network.runUntil(() => run.summary !== undefined, 120);
    return run.summary;
  };
  return { network, a, b, left, right, doctor, examine, troubles, checks, traffic, reload, startPing, ping };
}
