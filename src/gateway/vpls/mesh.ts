import { isDeepStrictEqual } from 'node:util';
import type { VplsConfig } from '../../config/config.js';
import type { Circuit } from '../../dataplane/dataplane.js';
import type { Wire } from '../../vpls/instance.js';
import type { Mpls, Tunnel } from '../mpls/protocol.js';
import type { Down } from '../model/reasons.js';
import type { Site, SiteOwner } from './site.js';
import type { Context } from '../model/watched.js';

export interface Strand {
  row: number;
  site: Site;
  /** The VE ID at its far end. */
  veId: number;
  /** Absent between two sites of this gateway. */
  wire?: Wire;
  down?: Down<'vpls'> | undefined;
  circuit?: Circuit;
}

/** The pseudowires of one VPLS in the data plane: to other gateways, and between this one's own sites. */
export class Mesh {
  strands = new Map<string, Strand>();

  private tunnels = new Map<string, Tunnel>();

  constructor(
    private readonly context: Context,
    private readonly mpls: Mpls,
    private readonly owner: SiteOwner,
  ) {}

  /** `sites` are those that we serve. */
  update({ mpls, sequencing }: VplsConfig, nextHop: string, sites: Map<number, Site>, wires: Wire[]): void {
    const { dataplane, rows } = this.context;
    const [oldStrands, oldTunnels] = [this.strands, this.tunnels];
    [this.strands, this.tunnels] = [new Map<string, Strand>(), new Map<string, Tunnel>()];
    const strandFor = (site: Site, veId: number, far = '') => {
      const key = `${site.bridge} ${site.veId} ${veId} ${far}`;
      const strand = this.strands.get(key) ?? oldStrands.get(key) ?? { row: rows.circuit.take({}), site, veId };
      this.strands.set(key, strand);
      return strand;
    };
    const set = (strand: Strand, circuit: Circuit) => {
      if (!isDeepStrictEqual(circuit, strand.circuit)) dataplane.setCircuit(strand.row, (strand.circuit = circuit));
    };
    const tunnelTo = (remote: string) => {
      const key = `${mpls} ${nextHop} ${remote}`;
      let tunnel = this.tunnels.get(key) ?? oldTunnels.get(key);
      if (!tunnel) {
        const spec = { encapsulation: mpls, remote, local: nextHop, tos: 0, ttl: 64, dontFragment: false, mtu: 0 };
        this.mpls.add((tunnel = { row: rows.path.take(this), spec, changed: () => this.owner.portsChanged() }));
      }
      this.tunnels.set(key, tunnel);
      return tunnel;
    };

    for (const site of sites.values()) {
      for (const other of sites.values()) {
        if (other === site) continue;
        const carrier = { kind: 'local', circuit: strandFor(other, site.veId).row } as const;
        set(strandFor(site, other.veId), { bridge: site.bridge, carrier, toCarrier: true, toPort: true });
      }
    }
    for (const wire of wires) {
      const site = sites.get(wire.localVeId);
      if (!site) continue;
      const strand = strandFor(site, wire.veId, `${wire.nextHop} ${wire.distinguisher}`);
      const tunnel = wire.labels && tunnelTo(wire.nextHop);
      const half = (label: number) => ({ label, controlWord: wire.controlWord, sequencing });
      const halves = wire.labels && { receive: half(wire.labels.receive), transmit: half(wire.labels.transmit) };
      const carrier =
        halves &&
        tunnel?.path &&
        ({ kind: 'mpls', path: tunnel.row, format: 'ethernet', sequenceReset: 8, ...halves } as const);
      strand.down = wire.fault ?? (tunnel?.down && { reason: 'unreachable', detail: tunnel.down.detail });
      set(strand, {
        bridge: site.bridge,
        carrier,
        noFloods: !wire.floods,
        toCarrier: !strand.down,
        toPort: !strand.down,
      });
      if ((wire.relearn ?? -1) > (strand.wire?.relearn ?? -1)) dataplane.forgetMacs(strand.row);
      strand.wire = wire;
    }

    for (const [key, { row, wire }] of oldStrands) {
      if (this.strands.has(key)) continue;
      this.owner.retire(row, wire !== undefined);
      dataplane.removeCircuit(row);
      rows.circuit.release(row);
    }
    for (const [key, tunnel] of oldTunnels) {
      if (this.tunnels.has(key)) continue;
      this.mpls.remove(tunnel);
      dataplane.removePath(tunnel.row);
      rows.path.release(tunnel.row);
    }
  }
}
