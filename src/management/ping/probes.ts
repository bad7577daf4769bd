/** How a peer or a pseudowire is probed, and which of them are being probed now. */
import type { Gateway } from '../../gateway/gateway.js';
import type { AnyPeer, AnyPseudowire } from '../../gateway/kinds.js';
import type { Probe } from './series.js';

export type PingTarget = AnyPeer | AnyPseudowire;

/** The targets that `ping` or `doctor` is probing. Each target has one prober at a time. */
export type BusyTargets = Set<PingTarget>;

function probePseudowire({ name, inUse }: AnyPseudowire, ...probe: Parameters<Probe>): string | undefined {
  const peer = inUse?.carrier.peer;
  if (!peer) return `Pseudowire ${name} is switched locally, so it has no far end to ping.`;
  const remedy = `Ping its peer instead: framewire ping peer ${peer.name}`;
  if (!inUse.monitor) return `Pseudowire ${name} does not use VCCV, which needs "bfd" at both ends. ${remedy}`;
  return inUse.monitor.ping(...probe);
}

/** Each probe takes the target as it is then, because a reload or a switch to the backup may come between probes. */
export function probeOf({ peers, pseudowires }: Gateway, target: PingTarget): Probe {
  return (...probe) => {
    const current = (target.kind === 'peer' ? peers : pseudowires).get(target.name);
    if (current !== target) return `A reload has removed ${target.kind} ${target.name}.`;
    return target.kind === 'peer' ? target.ping(...probe) : probePseudowire(target, ...probe);
  };
}
