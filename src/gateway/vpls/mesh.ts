/** The pseudowires of one VPLS in the data plane: to other gateways, and between this gateway's own sites. */
import { isDeepStrictEqual } from 'node:util';
import type { VplsConfig } from '../../config/config.js';
import type { Circuit } from '../../dataplane/dataplane.js';
import type { Wire } from '../../vpls/instance.js';
import type { Context } from '../model/context.js';
import type { Down } from '../model/reasons.js';
import type { NextHops } from './next-hops.js';
import type { Site, SiteOwner } from './site.js';

/** One pseudowire of a VPLS, from one of our sites to another site. */
export interface MeshLink {
  row: number;
  site: Site;
  /** The VE ID at its far end. */
  veId: number;
  /** Absent between two sites of this gateway. */
  wire?: Wire;
  down?: Down<'vpls'> | undefined;
  circuit?: Circuit;
}

export class Mesh {
  links = new Map<string, MeshLink>();

  constructor(
    private readonly context: Context,
    private readonly nextHops: NextHops,
    private readonly owner: SiteOwner,
  ) {}

  /** `sites` are those that we serve. */
  update({ mpls, sequencing, clampMss }: VplsConfig, nextHop: string, sites: Map<number, Site>, wires: Wire[]): void {
    const { dataplane, rows } = this.context;
    const oldLinks = this.links;
    this.links = new Map();
    const linkFor = (site: Site, veId: number, far = '') => {
      const key = `${site.bridge} ${site.veId} ${veId} ${far}`;
      const link = this.links.get(key) ?? oldLinks.get(key) ?? { row: rows.circuit.take({}), site, veId };
      this.links.set(key, link);
      return link;
    };
    const set = (link: MeshLink, circuit: Circuit) => {
      if (!isDeepStrictEqual(circuit, link.circuit)) dataplane.setCircuit(link.row, (link.circuit = circuit));
    };

    for (const site of sites.values()) {
      for (const other of sites.values()) {
        if (other === site) continue;
        const carrier = { kind: 'local', circuit: linkFor(other, site.veId).row } as const;
        set(linkFor(site, other.veId), { bridge: site.bridge, carrier, toCarrier: true, toPort: true });
      }
    }
    // The pseudowires from one remote site to each of ours form a flood group, which is named after the first one's row.
    const floodGroups = new Map<string, number>();
    for (const wire of wires) {
      const site = sites.get(wire.localVeId);
      if (!site) continue;
      const gateway = `${wire.nextHop} ${wire.distinguisher}`;
      const link = linkFor(site, wire.veId, gateway);
      const remoteSite = `${wire.veId} ${gateway}`;
      if (wire.sharesFloods && !floodGroups.has(remoteSite)) floodGroups.set(remoteSite, link.row);
      const tunnel = wire.labels && this.nextHops.tunnelTo(wire.nextHop, nextHop, mpls);
      const half = (label: number) => ({ label, controlWord: wire.controlWord, sequencing });
      const halves = wire.labels && { receive: half(wire.labels.receive), transmit: half(wire.labels.transmit) };
      const carrier =
        halves &&
        tunnel?.path &&
        ({ kind: 'mpls', path: tunnel.row, format: 'ethernet', sequenceReset: 8, ...halves } as const);
      link.down = wire.fault ?? (tunnel?.down && { reason: 'unreachable', detail: tunnel.down.detail });
      set(link, {
        bridge: site.bridge,
        carrier,
        clampMss,
        noFloods: !wire.floods,
        floodGroup: floodGroups.get(remoteSite),
        toCarrier: !link.down,
        toPort: !link.down,
      });
      if ((wire.relearn ?? -1) > (link.wire?.relearn ?? -1)) dataplane.forgetMacs(link.row);
      link.wire = wire;
    }

    for (const [key, { row, wire }] of oldLinks) {
      if (this.links.has(key)) continue;
      this.owner.retire(row, wire !== undefined);
      dataplane.removeCircuit(row);
      rows.circuit.release(row);
    }
    this.nextHops.sweep();
  }
}
