/**
 * The line of a `tun` port, where this host is the equipment. It gives the interface a carrier while a PVC is active,
 * follows the interface's addresses, and answers Inverse ARP with them. hub.ts adds what a multipoint port needs.
 */
import { isDeepStrictEqual } from 'node:util';
import type { PortConfig } from '../../config/config.js';
import { decodeAddress } from '../../frame-relay/address.js';
import type { OwnAddress } from '../../frame-relay/address-map.js';
import { answerInverseArp, decodeInverseArp } from '../../frame-relay/inverse-arp.js';
import { inPrefix } from '../../wire/address.js';
import type { Attachment } from '../model/attachment.js';
import type { Context } from '../model/context.js';
import type { Line, LineOwner } from '../model/line.js';
import { Hub, type HubState } from './hub.js';

/** What a restart hands over of this line. Every later release must read it. */
interface IpLineState {
  hub?: HubState | undefined;
}

export class IpLine implements Line {
  readonly carries = 'ip';
  addresses: readonly string[] = [];
  /** Present on a multipoint port. */
  hub: Hub | undefined;

  private interfaceName = '';
  private own: readonly OwnAddress[] = [];
  private readonly active = new Set<Attachment>();
  private readonly unwatch: () => void;

  constructor(
    private readonly context: Context,
    private readonly port: LineOwner,
  ) {
    this.unwatch = context.platform.watchHost(() => {
      if (this.readAddresses()) port.lineChanged();
    });
  }

  configure({ traits, multipoint, headerLength }: PortConfig): void {
    this.interfaceName = traits.ownInterface ?? '';
    // A reload that turns `multipoint` on or off restarts the port, and so makes a new line.
    if (multipoint) this.hub ??= new Hub(this.context, this.port, this.interfaceName);
    this.readAddresses();
    if (multipoint) this.hub?.configure(multipoint.map, headerLength);
  }

  receiveFromCarrier({ rowInUse, dlci }: Attachment, frame: Buffer): void {
    const message = decodeInverseArp(frame.subarray(decodeAddress(frame)?.length));
    if (!message) return;
    if (dlci !== undefined && this.hub?.receive(dlci, message) === false) return;
    // The choice is made here because an address that was added with a peer is not in its own subnet.
    const ours = this.own.find(({ subnet }) => inPrefix(message.sender, subnet));
    const reply = ours && answerInverseArp(frame, [`${ours.address}/0`]);
    if (reply) this.context.dataplane.sendToCarrier(rowInUse, reply);
  }

  reportFarEnd(circuit: Attachment, active: boolean): void {
    if (active) this.active.add(circuit);
    else this.active.delete(circuit);
    this.context.dataplane.setPortRunning(this.port.row, this.active.size > 0);
    if (circuit.dlci !== undefined) this.hub?.setActive(circuit.dlci, active);
  }

  learn({ dlci }: Attachment, addresses: readonly string[]): void {
    if (dlci !== undefined) this.hub?.learn(dlci, addresses);
  }

  removeCircuit(circuit: Attachment): void {
    this.reportFarEnd(circuit, false);
    if (circuit.dlci !== undefined) this.hub?.remove(circuit.dlci);
  }

  save(): IpLineState {
    return { hub: this.hub?.save() };
  }

  restore({ hub }: IpLineState): void {
    if (hub) this.hub?.restore(hub);
  }

  close(): void {
    this.unwatch();
    this.hub?.close();
  }

  /** Returns whether the interface's addresses have changed. */
  private readAddresses(): boolean {
    const own = this.context.platform
      .addressesOf(this.interfaceName)
      .map(({ address, peer, length }) => ({ address, subnet: { address: peer, length } }));
    if (isDeepStrictEqual(own, this.own)) return false;
    this.own = own;
    this.addresses = own.map(({ address, subnet }) => `${address}/${subnet.length}`);
    this.hub?.setOwnAddresses(own);
    return true;
  }
}
