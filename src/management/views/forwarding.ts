/** Counts the pseudowires that the kernel forwards and those that the engine does, for `doctor` and the metrics. */
import type { Gateway } from '../../gateway/gateway.js';

/** Only pseudowires that are up are counted. `namesByReason` lists the engine's, by why the kernel does not have them. */
export function forwardingSummary({ pseudowires, dataplane }: Gateway) {
  const summary = { kernel: 0, engine: 0, namesByReason: new Map<string, string[]>() };
  for (const { name, down, inUse } of pseudowires.values()) {
    if (down || !inUse) continue;
    const forwarding = dataplane.forwardingOf(inUse.row);
    summary[forwarding.by]++;
    if (forwarding.by === 'kernel') continue;
    const names = summary.namesByReason.get(forwarding.why) ?? [];
    summary.namesByReason.set(forwarding.why, names);
    names.push(name);
  }
  return summary;
}
