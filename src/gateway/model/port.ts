import type { PortConfig } from '../../config/config.js';
import type { Fault, PortSettings } from '../../dataplane/dataplane.js';
import type { LmiSettings } from '../../frame-relay/lmi-side.js';
import { Lmi } from '../../frame-relay/lmi.js';
import { HelloPort } from '../../vlanhello/port.js';
import { printable } from '../../wire/text.js';
import type { Attachment } from './attachment.js';
import { disabled, type Down } from './reasons.js';
import { type Context, Watched } from './watched.js';

/** A link that the data plane has opened for a port, which the port may not have taken over yet. */
export interface OpenLink {
  row: number;
  fault: Fault | undefined;
}

const portSettings = (
  { traits, headerLength, maxFrame, queue, lmi, vlanhello }: PortConfig,
  awaitsFrame = false,
): PortSettings => ({
  headerLength,
  maxFrame,
  queue,
  lmi: lmi.type !== 'none',
  ethernet: traits.carries === 'ethernet',
  keepalives: vlanhello !== undefined,
  awaitsFrame,
});

const ethernetHeader = 14;

function lmiSettings({ lmi, headerLength, maxFrame }: PortConfig): LmiSettings | undefined {
  const { type } = lmi;
  return type === 'none' ? undefined : { ...lmi, type, headerLength, maxFrame };
}

/** A link to equipment, with its LMI or its VlanHello. */
export class Port extends Watched<'port'> {
  readonly kind = 'port';
  /** Absent only in the middle of a reload, and after removal. */
  link: OpenLink | undefined;
  linkFault: Fault | undefined;
  lmi: Lmi | undefined;
  hello: HelloPort | undefined;
  /** By DLCI or VLAN; the whole port has none. */
  readonly attachments = new Map<number | undefined, Attachment>();
  /** What its pseudowires say while the port is down. One object serves them all. */
  circuitDown: Down<'pseudowire'> | undefined;

  private errorsReported = { overruns: 0, damaged: 0 };

  constructor(
    context: Context,
    name: string,
    public config: PortConfig,
  ) {
    super(context, name);
  }

  /** The port's row in the data plane. */
  get row(): number {
    return this.link?.row ?? -1;
  }

  openLink(config: PortConfig): OpenLink {
    const row = this.context.rows.port.take(this);
    return { row, fault: this.context.dataplane.addPort(row, config.link, portSettings(config)) };
  }

  closeLink(row: number): void {
    this.context.dataplane.removePort(row);
    this.context.rows.port.release(row);
  }

  open(config: PortConfig, link = this.openLink(config)): void {
    this.link = link;
    this.linkFault = link.fault;
    this.errorsReported = { overruns: 0, damaged: 0 };
    this.update(config);
  }

  /** Takes a configuration with the same link and header length. */
  update(config: PortConfig): void {
    this.config = config;
    if (config.vlanhello && this.hello) this.hello.configure(config.vlanhello);
    else {
      this.hello?.remove();
      this.hello = config.vlanhello && this.createHello(config.vlanhello);
    }
    this.context.dataplane.updatePort(this.row, portSettings(config, this.hello?.awaitsFrame));
    const settings = lmiSettings(config);
    if (settings && this.lmi) this.lmi.configure(settings);
    else {
      this.lmi?.stop();
      this.lmi = settings && this.createLmi(settings);
    }
    this.review();
  }

  /** Its attachments are gone already. */
  close(): void {
    this.lmi?.stop();
    this.lmi = undefined;
    this.hello?.remove();
    this.hello = undefined;
    this.closeLink(this.row);
    this.link = undefined;
  }

  setEnabled(enabled: boolean): void {
    this.enabled = enabled;
    this.review();
  }

  linkChanged(fault: Fault | undefined): void {
    this.linkFault = fault;
    this.review();
  }

  receive(frame: Buffer): void {
    if (!this.enabled || this.linkFault) return;
    this.lmi?.receive(frame);
    // Of an ordinary frame, only the header is handed up.
    if (frame.length === ethernetHeader) this.hello?.ordinaryFrame();
    else this.hello?.receive(frame);
  }

  /** Passes on the line errors since the last call, for WAN-Error-Notify. */
  reportErrors(): void {
    const counters = this.context.dataplane.readCounters('port', this.row, 1);
    const before = this.errorsReported;
    const now = { overruns: counters.get(this.row, 'queue-full'), damaged: counters.get(this.row, 'bad-fcs') };
    this.errorsReported = now;
    if (now.overruns === before.overruns && now.damaged === before.damaged) return;
    for (const { owner } of this.attachments.values()) {
      owner.lineErrors(now.overruns - before.overruns, now.damaged - before.damaged);
    }
  }

  private createLmi(settings: LmiSettings): Lmi {
    return new Lmi(settings, this.context.platform.timers, {
      send: (frame) => this.context.dataplane.sendToPort(this.row, frame),
      linkChanged: () => this.publish(),
      pvcChanged: (dlci) => this.attachments.get(dlci)?.owner.refresh(),
    });
  }

  private createHello(settings: HelloPort['settings']): HelloPort {
    const { context, name } = this;
    return new HelloPort(context.helloAgent, settings, context.platform.timers, {
      send: (frame) => context.dataplane.sendToPort(this.row, frame),
      event: (event) => context.emit({ type: 'topology', kind: 'port', name, event }),
      changed: () => {
        context.dataplane.updatePort(this.row, portSettings(this.config, this.hello?.awaitsFrame));
        for (const { owner } of this.attachments.values()) owner.refresh();
      },
    });
  }

  private review(): void {
    this.hello?.setLink(this.enabled && !this.linkFault);
    if (this.enabled && !this.linkFault) this.lmi?.start();
    else this.lmi?.stop();
    this.publish();
  }

  private publish(): void {
    const link = this.linkFault && { ...this.linkFault, detail: printable(this.linkFault.detail) };
    const down = this.enabled ? (link ?? this.lmi?.fault) : disabled;
    this.setState(down);
    this.circuitDown = down && { reason: 'port-down', detail: `Port ${this.name} is down: ${down.reason}.` };
    for (const { owner } of this.attachments.values()) owner.refresh();
  }
}
