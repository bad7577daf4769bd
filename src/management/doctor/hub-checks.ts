/** Findings about multipoint `tun` ports: false claims to an address, and next hops that have no PVC. */
import type { Gateway } from '../../gateway/gateway.js';
import { hubOf } from '../../gateway/kinds.js';
import { type Hub, omittedText, refusalText } from '../../gateway/lines/hub.js';
import type { Finding } from './finding.js';

/** A hub may have 1,000 spokes with the same fault, so only this many are named. */
const mostNamed = 10;

function listed(items: (string | number)[]): string {
  const more = items.length - mostNamed;
  return items.slice(0, mostNamed).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

function* warningsOf({ refusals, unmappedDlcis, mirror, routes }: Hub): Generator<string> {
  for (const { dlci, refusal } of refusals.slice(0, mostNamed)) yield refusalText(dlci, refusal);
  if (unmappedDlcis.length > 0)
    yield `No address is known on DLCI ${listed(unmappedDlcis)}. If a router does not answer Inverse ARP, add its address to the port's "map".`;
  const gateways = mirror.unmappedGateways.map(({ address }) => address);
  if (gateways.length > 0)
    yield `Routes lead through ${listed(gateways)}, for which no DLCI is known, so their packets are dropped as unresolved. Add each gateway to the port's "map".`;
  if (routes?.omitted) yield omittedText(routes);
}

export function* checkHubs({ ports }: Gateway): Generator<Finding> {
  for (const port of ports.values()) {
    const hub = hubOf(port);
    if (!hub || port.down) continue;
    const about = { check: 'multipoint', subject: `port ${port.name}` };
    const warnings = [...warningsOf(hub)];
    for (const detail of warnings) yield { ...about, result: 'warning', detail };
    if (warnings.length === 0)
      yield { ...about, result: 'ok', detail: 'Every active PVC has an address, and every gateway has a DLCI.' };
  }
}
