/** The JSON of `show vpls`, `show macs` and `show bgp`. */
import { distinguisherText, targetText } from '../../bgp/distinguisher.js';
import { dropReasons } from '../../dataplane/counters.js';
import type { BgpNeighbor } from '../../gateway/vpls/neighbor.js';
import type { Gateway } from '../../gateway/gateway.js';
import type { Attachment } from '../../gateway/model/attachment.js';
import type { Vpls } from '../../gateway/vpls/vpls.js';
import { dotted } from '../../wire/address.js';
import { macText } from '../../wire/bytes.js';
import { changesOf, oversizeOf } from './counters.js';
import { fragmentDetails } from './fragments.js';
import { bgpStatus, vplsStatus } from './status.js';

export function memberName({ port, dlci, vlan }: Attachment): string {
  if (dlci !== undefined) return `${port.name} DLCI ${dlci}`;
  return vlan ? `${port.name} VLAN ${vlan}` : port.name;
}

/** What the bridges of all its sites have counted. */
export function learningOf({ dataplane }: Gateway, { sites }: Vpls) {
  const states = [...sites.values()].map(({ bridge }) => dataplane.readBridge(bridge, 0));
  const sum = (key: 'macs' | 'flooded' | 'moves' | 'unlearned') => states.reduce((all, each) => all + each[key], 0);
  return { macs: sum('macs'), flooded: sum('flooded'), moves: sum('moves'), unlearned: sum('unlearned') };
}

export const remoteSitesOf = ({ mesh }: Vpls) =>
  [...mesh.links.values()].flatMap(({ wire, down }) =>
    wire
      ? {
          veId: wire.veId,
          gateway: wire.nextHop,
          localVeId: wire.localVeId,
          state: down ? 'down' : 'up',
          receiveLabel: wire.labels?.receive,
          transmitLabel: wire.labels?.transmit,
          controlWord: wire.controlWord,
          qualified: wire.qualified,
          reason: down?.reason,
          detail: down?.detail,
        }
      : [],
  );

export function vplsDetails(gateway: Gateway, vpls: Vpls) {
  const { config, sites, layout, totals } = vpls;
  const { receivedFrames = 0, receivedBytes = 0, sentFrames = 0, sentBytes = 0 } = totals;
  const dropped = Object.fromEntries(
    dropReasons.flatMap((reason) => (totals[reason] ? [[reason, totals[reason]]] : [])),
  );
  return {
    ...vplsStatus(vpls),
    routeDistinguisher: distinguisherText(vpls.distinguisher),
    nextHop: gateway.bgp.nextHop,
    mpls: config.mpls,
    ports: [...sites.values()].flatMap((site) =>
      [...site.members.values()].map((member) => ({
        veId: site.veId,
        port: member.port.name,
        dlci: member.dlci,
        vlan: member.vlan,
        encapsulation: member.translation?.details.encapsulation,
        state: site.stateOf(member),
      })),
    ),
    labelBlocks: layout.announcements.map(({ veId, offset, size, labelBase }) => ({ veId, offset, size, labelBase })),
    remoteSites: remoteSitesOf(vpls),
    unreachableNextHops: vpls.nextHops.unreachable,
    fragments: vpls.nextHops.all.flatMap(({ spec, fragments }) =>
      fragments.record ? { gateway: spec.remote, ...fragmentDetails(fragments) } : [],
    ),
    learning: {
      kind: config.learning,
      limit: config.macLimit,
      delegatedVeIds: config.sites.flatMap(({ veId, delegateLearning }) => (delegateLearning ? veId : [])),
      ...learningOf(gateway, vpls),
    },
    counters: {
      receivedFrames,
      receivedBytes,
      sentFrames,
      sentBytes,
      dropped,
      ...oversizeOf((column) => totals[column]),
    },
    changes: changesOf(vpls),
  };
}

/** At most `limit` of them. `age` is in seconds. */
export function macTable({ dataplane }: Gateway, { sites, mesh }: Vpls, limit: number) {
  const places = new Map<number, string>();
  for (const { row, veId, wire } of mesh.links.values())
    places.set(row, `VE ID ${veId} at ${wire?.nextHop ?? 'this gateway'}`);
  for (const { members } of sites.values())
    for (const member of members.values()) places.set(member.row, memberName(member));
  let [total, left] = [0, limit];
  const macs = [...sites.values()].flatMap(({ veId, bridge }) => {
    const { macs: count, entries } = dataplane.readBridge(bridge, left);
    total += count;
    left -= entries.length;
    return entries
      .sort((one, other) => one.address - other.address)
      .map(({ address, vlan, circuit, age }) => ({
        mac: macText(address),
        vlan: vlan || undefined,
        veId,
        at: places.get(circuit),
        age,
      }));
  });
  return { total, macs };
}

const routesShown = 1000;

export function bgpDetails(neighbor: BgpNeighbor) {
  const { session, routes, counters } = neighbor.core;
  const { remote } = session ?? {};
  return {
    ...bgpStatus(neighbor),
    dialect: neighbor.config.dialect,
    session: remote && {
      routerId: dotted(remote.id),
      calledBy: session?.outgoing ? 'us' : 'neighbor',
      holdTime: remote.holdTime,
      fourOctetAs: remote.fourOctetAs,
      routeRefresh: remote.routeRefresh,
      authentication: neighbor.config.secret ? 'TCP MD5' : 'none',
    },
    messages: counters,
    routes: [...routes.values()].slice(0, routesShown).map((route) => ({
      routeDistinguisher: distinguisherText(route.distinguisher),
      ...{ veId: route.veId, offset: route.offset, size: route.size, labelBase: route.labelBase },
      ...{ nextHop: route.nextHop, preference: route.preference, mtu: route.layer2?.mtu },
      routeTargets: route.targets.map(targetText),
    })),
    changes: changesOf(neighbor),
  };
}
