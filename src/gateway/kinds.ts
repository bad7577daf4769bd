/**
 * Every kind of line, peer and carrier, and how each is made. The model knows only their interfaces.
 *
 * Each union is told apart by one field, and every switch over it is exhaustive. So when a kind is added here, the
 * compiler points to each place that must learn of it.
 */
import type { PortConfig } from '../config/config.js';
import type { Lmi } from '../frame-relay/lmi.js';
import type { HelloPort } from '../vlanhello/port.js';
import { SignalledCarrier, StaticCarrier } from './l2tp/carriers.js';
import type { L2tpPeer } from './l2tp/peer.js';
import { EthernetLine, type HelloAgent } from './lines/ethernet.js';
import type { Hub } from './lines/hub.js';
import { IpLine } from './lines/ip.js';
import { SerialLine } from './lines/serial.js';
import { Attachment } from './model/attachment.js';
import { named } from './model/collection.js';
import type { Context } from './model/context.js';
import type { LineOwner } from './model/line.js';
import { LocalCarrier } from './model/local-carrier.js';
import type { Port } from './model/port.js';
import type { CarrierRequest, Pseudowire } from './model/pseudowire.js';
import { LdpCarrier } from './mpls/carrier.js';
import type { LdpPeer } from './mpls/peer.js';

/** Told apart by `carries`. */
export type AnyLine = SerialLine | EthernetLine | IpLine;
/** Told apart by `signalling`. */
export type AnyPeer = L2tpPeer | LdpPeer;
/** Told apart by `kind`. */
export type AnyCarrier = SignalledCarrier | StaticCarrier | LdpCarrier | LocalCarrier;

export type AnyPort = Port<AnyLine>;
export type AnyPseudowire = Pseudowire<AnyCarrier>;

export const lmiOf = ({ line }: AnyPort): Lmi | undefined => (line?.carries === 'serial' ? line.lmi : undefined);
export const hubOf = ({ line }: AnyPort): Hub | undefined => (line?.carries === 'ip' ? line.hub : undefined);
export const helloOf = ({ line }: AnyPort): HelloPort | undefined =>
  line?.carries === 'ethernet' ? line.hello : undefined;

export function createLine(context: Context, port: LineOwner, { traits }: PortConfig, agent: HelloAgent): AnyLine {
  switch (traits.carries) {
    case 'serial':
      return new SerialLine(context, port);
    case 'ethernet':
      return new EthernetLine(context, port, agent);
    case 'ip':
      return new IpLine(context, port);
  }
}

/** Where a carrier finds its far end. */
export interface FarEnds {
  readonly ports: ReadonlyMap<string, Port>;
  readonly l2tp: { readonly peers: ReadonlyMap<string, L2tpPeer> };
  readonly mpls: { readonly peers: ReadonlyMap<string, LdpPeer> };
}

export function createCarrier(gateway: Context & FarEnds, request: CarrierRequest): AnyCarrier {
  const { pseudowire, attachment, config } = request;
  switch (config.kind) {
    case 'l2tp':
      return new SignalledCarrier(named(gateway.l2tp.peers, config.peer), pseudowire, config.terms);
    case 'static':
      return new StaticCarrier(named(gateway.l2tp.peers, config.peer), config.session);
    case 'ldp':
      return new LdpCarrier(named(gateway.mpls.peers, config.peer), pseudowire, config.terms);
    case 'local': {
      const far = new Attachment(gateway, named(gateway.ports, config.to.port), config.to, pseudowire);
      const carrier = new LocalCarrier(attachment, far);
      carrier.reconfigure(pseudowire.config);
      return carrier;
    }
  }
}
