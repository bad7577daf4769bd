/** What both kinds of interworking keep for a circuit: the gateway's MAC address, and the router's encapsulation. */
import { createHash } from 'node:crypto';
import type { InterworkingConfig } from '../../config/config.js';
import { type Encapsulation, encapsulationOf } from '../../interworking/routed-frames.js';
import type { Attachment } from '../model/attachment.js';

export interface SavedForm {
  ownMac: string;
  encapsulation: Encapsulation;
}

export class CircuitForm {
  ownMac: Buffer;
  encapsulation: Encapsulation = 'ietf';
  private followsRouter = true;

  /** The MAC address is made from the names of the gateway and the circuit, so it is the same after every start. */
  constructor(gatewayName: string, { port, dlci, vlan }: Attachment) {
    const digest = createHash('sha256').update(JSON.stringify([gatewayName, port.name, dlci, vlan]));
    this.ownMac = Buffer.from(digest.digest().subarray(0, 6));
    // The address is unicast and locally administered.
    this.ownMac[0] = (this.ownMac.readUInt8() & 0xfc) | 0x02;
  }

  get settings() {
    return { ownMac: this.ownMac, encapsulation: this.encapsulation, followsRouter: this.followsRouter };
  }

  configure({ encapsulation }: InterworkingConfig): void {
    this.followsRouter = encapsulation === 'auto';
    if (encapsulation !== 'auto') this.encapsulation = encapsulation;
  }

  /** Takes a data frame from the router, after its address. Returns whether the encapsulation has changed. */
  follow(payload: Buffer): boolean {
    const before = this.encapsulation;
    if (this.followsRouter) this.encapsulation = encapsulationOf(payload);
    return this.encapsulation !== before;
  }

  save(): SavedForm {
    return { ownMac: this.ownMac.toString('hex'), encapsulation: this.encapsulation };
  }

  restore({ ownMac, encapsulation }: SavedForm): void {
    this.ownMac = Buffer.from(ownMac, 'hex');
    this.encapsulation = encapsulation;
  }
}
