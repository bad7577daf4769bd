/** The metrics of multipoint `tun` ports. */
import type { Gateway } from '../../gateway/gateway.js';
import { hubOf } from '../../gateway/kinds.js';
import { families } from './ethernet.js';
import { label } from './exposition.js';

export function* hubMetrics({ ports }: Gateway): Generator<string> {
  const hubs = [...ports.values()].flatMap((port) => {
    const hub = hubOf(port);
    return hub ? { hub, labels: label('port', port.name) } : [];
  });
  yield* families('hub', hubs, [
    ['addresses', 'Addresses in the map of a multipoint port.', ({ hub }) => [...hub.map.entries()].length],
    ['unmapped_pvcs', 'Active PVCs that have no address in the map.', ({ hub }) => hub.unmappedDlcis.length],
    ['routes', 'Routes of the kernel that the port follows.', ({ hub }) => hub.routes?.routes.length ?? 0],
    ['omitted_routes', 'Routes that are beyond the limit.', ({ hub }) => hub.routes?.omitted ?? 0],
    ['refused_addresses_total', 'Claims to an address that were refused.', ({ hub }) => hub.counters.refusedAddresses],
  ]);
}
