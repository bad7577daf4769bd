/** The line of a `tun` port, where this host is the equipment. It shows the PVC's status and answers Inverse ARP. */
import type { PortConfig } from '../../config/config.js';
import { answerInverseArp } from '../../frame-relay/inverse-arp.js';
import type { Attachment } from '../model/attachment.js';
import type { Context } from '../model/context.js';
import type { Line, LineOwner } from '../model/line.js';

export class IpLine implements Line {
  readonly carries = 'ip';
  addresses: readonly string[] = [];

  constructor(
    private readonly context: Context,
    private readonly port: LineOwner,
  ) {}

  configure({ traits }: PortConfig): void {
    this.addresses = traits.addresses ?? [];
  }

  receiveFromCarrier({ rowInUse }: Attachment, frame: Buffer): void {
    const reply = answerInverseArp(frame, this.addresses);
    if (reply) this.context.dataplane.sendToCarrier(rowInUse, reply);
  }

  reportFarEnd(_: Attachment, active: boolean): void {
    this.context.dataplane.setPortRunning(this.port.row, active);
  }

  removeCircuit(circuit: Attachment): void {
    this.reportFarEnd(circuit, false);
  }

  close(): void {
    // This line has no timers or state to end.
  }
}
