/** The pseudowires of one VPLS in the data plane: to other gateways, and between this gateway's own sites. */
import { isDeepStrictEqual } from 'node:util';
import type { VplsConfig } from '../../config/config.js';
import type { Circuit } from '../../dataplane/dataplane.js';
import type { Wire } from '../../vpls/instance.js';
import type { Context } from '../model/context.js';
import type { Down } from '../model/reasons.js';
import type { Tunnel, Tunnels } from '../mpls/tunnels.js';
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

  private tunnels = new Map<string, Tunnel>();

  constructor(
    private readonly context: Context,
    private readonly allTunnels: Tunnels,
    private readonly owner: SiteOwner,
  ) {}

  /** `sites` are those that we serve. */
  update({ mpls, sequencing }: VplsConfig, nextHop: string, sites: Map<number, Site>, wires: Wire[]): void {
    const { dataplane, rows } = this.context;
    const [oldLinks, oldTunnels] = [this.links, this.tunnels];
    [this.links, this.tunnels] = [new Map<string, MeshLink>(), new Map<string, Tunnel>()];
    const linkFor = (site: Site, veId: number, far = '') => {
      const key = `${site.bridge} ${site.veId} ${veId} ${far}`;
      const link = this.links.get(key) ?? oldLinks.get(key) ?? { row: rows.circuit.take({}), site, veId };
      this.links.set(key, link);
      return link;
    };
    const set = (link: MeshLink, circuit: Circuit) => {
      if (!isDeepStrictEqual(circuit, link.circuit)) dataplane.setCircuit(link.row, (link.circuit = circuit));
    };
    const tunnelTo = (remote: string) => {
      const key = `${mpls} ${nextHop} ${remote}`;
      let tunnel = this.tunnels.get(key) ?? oldTunnels.get(key);
      if (!tunnel) {
        const spec = { encapsulation: mpls, remote, local: nextHop, tos: 0, ttl: 64, dontFragment: false, mtu: 0 };
        this.allTunnels.add((tunnel = { row: rows.path.take({}), spec, changed: () => this.owner.portsChanged() }));
      }
      this.tunnels.set(key, tunnel);
      return tunnel;
    };

    for (const site of sites.values()) {
      for (const other of sites.values()) {
        if (other === site) continue;
        const carrier = { kind: 'local', circuit: linkFor(other, site.veId).row } as const;
        set(linkFor(site, other.veId), { bridge: site.bridge, carrier, toCarrier: true, toPort: true });
      }
    }
    for (const wire of wires) {
      const site = sites.get(wire.localVeId);
      if (!site) continue;
      const link = linkFor(site, wire.veId, `${wire.nextHop} ${wire.distinguisher}`);
      const tunnel = wire.labels && tunnelTo(wire.nextHop);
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
        noFloods: !wire.floods,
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
    for (const [key, tunnel] of oldTunnels) {
      if (this.tunnels.has(key)) continue;
      this.allTunnels.remove(tunnel);
      dataplane.removePath(tunnel.row);
      rows.path.release(tunnel.row);
    }
  }
}
