import type { CircuitConfig } from '../../config/config.js';
import type { Circuit } from '../../dataplane/dataplane.js';
import { answerInverseArp } from '../../frame-relay/inverse-arp.js';
import type { Port } from './port.js';
import type { Down } from './reasons.js';
import type { Context } from './watched.js';

export interface AttachmentOwner {
  /** The circuit's status may have changed. */
  refresh(): void;
  lineErrors(overruns: number, damaged: number): void;
}

/** An attachment circuit: a DLCI or VLAN of a port, or all of it. It reports its own status and is told the far end's. */
export class Attachment {
  readonly row: number;
  readonly dlci: number | undefined;
  readonly vlan: number | undefined;

  constructor(
    private readonly context: Context,
    readonly port: Port,
    { dlci, vlan }: CircuitConfig,

    readonly owner: AttachmentOwner,
  ) {
    this.row = context.rows.circuit.take(this);
    this.dlci = dlci;
    this.vlan = vlan;
    port.attachments.set(dlci ?? vlan, this);
    // The row exists from here on, so that another circuit may point at it.
    this.forward({ toCarrier: false, toPort: false });
  }

  get down(): Down<'pseudowire'> | undefined {
    return this.port.circuitDown ?? (this.dlci === undefined ? undefined : this.port.lmi?.pvcFault(this.dlci));
  }

  forward(forwarding: Omit<Circuit, 'port' | 'dlci' | 'vlan'>): void {
    this.context.dataplane.setCircuit(this.row, {
      port: this.port.row,
      dlci: this.dlci,
      vlan: this.vlan,
      ...forwarding,
    });
  }

  /** Tells the equipment whether the rest of the way is open. */
  reportFarEnd(active: boolean): void {
    if (this.port.config.link.kind === 'tun') this.context.dataplane.setPortRunning(this.port.row, active);
    else if (this.dlci !== undefined) this.port.lmi?.setPvc(this.dlci, active);
  }

  /** A frame for the host that is not IP. */
  receive(frame: Buffer): void {
    const { link } = this.port.config;
    const reply = link.kind === 'tun' && answerInverseArp(frame, link.addresses);
    if (reply) this.context.dataplane.sendToCarrier(this.row, reply);
  }

  remove(): void {
    if (this.port.config.link.kind === 'tun') this.reportFarEnd(false);
    if (this.dlci !== undefined) this.port.lmi?.removePvc(this.dlci);
    this.port.attachments.delete(this.dlci ?? this.vlan);
    this.context.dataplane.removeCircuit(this.row);
    this.context.rows.circuit.release(this.row);
  }
}
