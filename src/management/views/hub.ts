/** A multipoint port's part of the JSON of `show`. */
import { type Hub, refusalText } from '../../gateway/lines/hub.js';

export function hubDetails({ map, mirror, counters, routes, refusals, unmappedDlcis }: Hub) {
  const entries = Array.from(map.entries(), (entry) => ({ ...entry, active: map.isActive(entry.dlci) }));
  return {
    map: entries.sort((one, other) => one.dlci - other.dlci),
    unmappedDlcis,
    unmappedGateways: mirror.unmappedGateways,
    conflicts: refusals.map(({ dlci, refusal }) => ({ dlci, ...refusal, detail: refusalText(dlci, refusal) })),
    routes: routes?.routes.length ?? 0,
    omittedRoutes: routes?.omitted ?? 0,
    ...counters,
  };
}
