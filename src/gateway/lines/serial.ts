/** Joins LMI to a serial port: the port is down while LMI is, and each PVC's status is exchanged with the equipment. */
import type { PortConfig } from '../../config/config.js';
import { reservedByCiscoLmi } from '../../frame-relay/address.js';
import { Lmi, type LmiEvents, type LmiLegacy } from '../../frame-relay/lmi.js';
import type { LmiState } from '../../frame-relay/lmi-state.js';
import type { Timer } from '../../time/timers.js';
import type { Attachment } from '../model/attachment.js';
import type { Context } from '../model/context.js';
import type { LineOwner } from '../model/line.js';
import type { Down } from '../model/reasons.js';
import type { ResumableLine } from '../model/succession.js';

interface SerialLineState {
  lmi?: LmiState;
}

/** Milliseconds between looks at the port's counters while the router is only presumed to be there. */
const listenInterval = 200;

export class SerialLine implements ResumableLine {
  readonly carries = 'serial';
  /** Absent with `type: none`, and on a port that is carried whole. */
  lmi: Lmi | undefined;
  private readonly listenTimer: Timer;
  /** Set only in the middle of a reload, so it is never handed over. */
  private frozen = false;
  private headerLength: PortConfig['headerLength'] = 2;

  constructor(
    private readonly context: Context,
    private readonly port: LineOwner,
  ) {
    this.listenTimer = context.platform.timers.create(() => this.listen());
  }

  get fault(): Down<'port'> | undefined {
    return this.lmi?.fault;
  }

  get presumedUp(): boolean {
    return this.lmi?.presumedUp ?? false;
  }

  configure({ lmi: { type, ...rest }, headerLength, maxFrame }: PortConfig): void {
    const { context, port } = this;
    this.headerLength = headerLength;
    if (type === 'none') return this.close();
    const settings = { ...rest, type, headerLength, maxFrame };
    if (this.lmi) return this.lmi.configure(settings);
    const events: LmiEvents = {
      send: (frame) => context.dataplane.sendToPort(port.row, frame),
      linkChanged: () => port.lineChanged(),
      pvcChanged: (dlci) => port.attachments.get(dlci)?.owner.refresh(),
    };
    this.lmi = new Lmi(settings, context.platform.timers, events, context.platform.random);
    // The router may poll before a large reload has opened all of the port's circuits.
    for (const dlci of context.arrivals.dlcisOn(port.name)) this.lmi.renewPvc(dlci);
  }

  freeze(): void {
    this.frozen = true;
  }

  legacy(): LmiLegacy {
    return this.lmi?.legacy() ?? { pvcs: new Map() };
  }

  resume(legacy?: LmiLegacy): void {
    this.lmi?.resume(legacy);
  }

  setLinkUp(up: boolean): void {
    if (up) this.lmi?.start();
    else this.lmi?.stop();
    this.listenLater();
  }

  receive(frame: Buffer): void {
    this.lmi?.receive(frame);
  }

  circuitFault({ dlci }: Attachment): Down<'pseudowire'> | undefined {
    return dlci === undefined ? undefined : this.lmi?.pvcFault(dlci);
  }

  /** The configuration refuses such a DLCI with `type: cisco`, so this arises only when the type was sensed. */
  circuitWarning({ dlci }: Attachment): string | undefined {
    if (dlci === undefined || !reservedByCiscoLmi(dlci, this.headerLength) || this.lmi?.type !== 'cisco')
      return undefined;
    return `The equipment on port ${this.port.name} speaks Cisco LMI, which reserves DLCI ${dlci}. Use a DLCI up to 1007, or set the equipment to ANSI or Q.933 LMI.`;
  }

  reportFarEnd({ dlci }: Attachment, active: boolean): void {
    if (dlci !== undefined && !this.frozen) this.lmi?.setPvc(dlci, active);
  }

  removeCircuit({ dlci }: Attachment): void {
    if (dlci === undefined || this.frozen) return;
    if (this.context.arrivals.dlcisOn(this.port.name).has(dlci)) this.lmi?.renewPvc(dlci);
    else this.lmi?.removePvc(dlci);
  }

  save(): SerialLineState {
    return this.lmi ? { lmi: this.lmi.save() } : {};
  }

  restore({ lmi }: SerialLineState): void {
    if (lmi) this.lmi?.restore(lmi);
    this.listenLater();
  }

  /** The PVCs that were expected to return after a restart of the port will not. */
  stop(): void {
    if (this.frozen) this.lmi?.deactivateAll();
    this.lmi?.endGrace();
  }

  close(): void {
    this.lmi?.close();
    this.lmi = undefined;
    this.listenTimer.stop();
  }

  private listenLater(): void {
    if (this.presumedUp) this.listenTimer.start(listenInterval);
  }

  /** Data frames never leave the data plane, so only its counters show that the router sends them. */
  private listen(): void {
    const { lmi, port } = this;
    if (!lmi?.presumedUp) return;
    const counters = this.context.dataplane.readCounters('port', port.row, 1);
    const { enquiriesReceived, statusesReceived, malformed } = lmi.counters;
    const notData = enquiriesReceived + statusesReceived + malformed + counters.get(port.row, 'malformed');
    if (counters.get(port.row, 'receivedFrames') > notData) lmi.dataReceived();
    this.listenLater();
  }
}
