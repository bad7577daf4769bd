/** A provider's core router. It gives a label for each destination by LDP, and pops it as the penultimate hop. */
import { labelTlv } from '../../src/ldp/bindings.js';
import { tlv } from '../../src/ldp/codec.js';
import { Lsr } from '../../src/ldp/lsr.js';
import { addressBytes, addressNumber } from '../../src/wire/address.js';
import { Host } from './host.js';
import type { Network } from './network.js';
import { SimulatedSockets } from './sockets.js';

const firstLabel = 3000;

export class LabelRouter extends Host {
  /** The packets that it has switched. */
  switched = 0;

  constructor(
    network: Network,
    private readonly address: string,
  ) {
    super(network);
    this.setAddresses('lo', `${address}/32`);
  }

  /** Starts LDP on every interface. The host needs a route to each of `destinations`. */
  start(destinations: string[]): void {
    const served = new WeakSet<object>();
    const giveLabels = () => {
      for (const { session, bindings } of lsr.neighbors.values()) {
        if (!session || !bindings || served.has(session)) continue;
        served.add(session);
        for (const [index, destination] of destinations.entries()) {
          const hostPrefix = tlv('fec', Buffer.of(2, 0, 1, 32), addressBytes(destination));
          session.send('labelMapping', Buffer.concat([hostPrefix, labelTlv(firstLabel + index)]));
        }
      }
    };
    const settings = { lsrId: addressNumber(this.address), keepAlive: 30, helloHold: undefined };
    const addresses = () => this.listAddresses().map(({ address }) => address);
    const lsr = new Lsr(settings, this.network.timers, new SimulatedSockets(this), addresses, giveLabels);
    lsr.setLinks(this.listAddresses().flatMap((each) => (each.loopback ? [] : { ...each, transport: this.address })));

    this.rawSockets.add((packet) => {
      const destination = destinations[(packet.payload.readUInt32BE() >>> 12) - firstLabel];
      const hop = packet.protocol === 'mpls' && destination && this.nextHop(destination);
      if (!hop) return;
      this.switched++;
      this.sendOnLink(
        { ...packet, payload: packet.payload.subarray(4) },
        this.devices.get(hop.interface)?.index,
        hop.mac,
      );
    });
  }
}
