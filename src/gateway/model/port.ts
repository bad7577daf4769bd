/** A port: a link to equipment, the protocol spoken on that line, and the attachment circuits that it has. */
import { isDeepStrictEqual } from 'node:util';
import type { Config, PortConfig } from '../../config/config.js';
import { sameOwnInterface } from '../../config/port-kinds.js';
import type { Fault, Link, PortSettings } from '../../dataplane/dataplane.js';
import { printable } from '../../wire/text.js';
import type { Attachment } from './attachment.js';
import type { Entry, Plan } from './collection.js';
import type { Context } from './context.js';
import type { LineOwner, LineState } from './line.js';
import { hasRemote, linkTo, NamedRemote } from './named-remote.js';
import { disabled, type Down } from './reasons.js';
import { leaveLegacy, type ResumableLine, successorOf, takeLegacy } from './succession.js';
import { Watched } from './watched.js';

/** A socket or device that the data plane has opened. */
interface OpenLink {
  row: number;
  fault: Fault | undefined;
}

/** What a restart hands over of a port, beside the state of {@link Watched}. Every later release must read it. */
export interface PortState {
  linkFault: Fault | null;
  telnetWarning?: string | undefined;
  circuitDown: Down<'pseudowire'> | null;
  /** The data plane's counts when the pseudowires were last told of line errors. */
  errorsReported: { overruns: number; damaged: number };
  line: LineState;
  /** The address in use for the host name in `udp.remote` or `tcp.connect`. */
  remoteAddress?: string | undefined;
}

const portSettings = (
  { traits, headerLength, maxFrame, queue, lmi, vlanhello, multipoint }: PortConfig,
  awaitsFrame = false,
): PortSettings => ({
  headerLength,
  maxFrame,
  queue,
  lmi: lmi.type !== 'none',
  ethernet: traits.carries === 'ethernet',
  keepalives: vlanhello !== undefined,
  awaitsFrame,
  multipoint: multipoint !== undefined,
});

/** `changeLink` in the data plane's contract explains this mark. */
const onTrial = (link: Link): Link => (link.kind === 'tun' || link.kind === 'tap' ? { ...link, mtu: 0 } : link);

const portDown = (name: string, { reason }: Down<'port'>): Down<'pseudowire'> => ({
  reason: 'port-down',
  detail: `Port ${name} is down: ${reason}.`,
});

export class Port<L extends ResumableLine = ResumableLine>
  extends Watched<'port'>
  implements Entry<PortConfig>, LineOwner
{
  readonly kind = 'port';
  /** This and `line` are absent only in the middle of a reload, and after removal. */
  link: OpenLink | undefined;
  line: L | undefined;
  /** Names a Telnet far end on a raw connection. Frames without the octet 0xFF still pass, so the link stays up. */
  telnetWarning: string | undefined;
  /** By DLCI or VLAN. The circuit of a whole port has neither. */
  readonly attachments = new Map<number | undefined, Attachment>();
  /** The reason that its pseudowires give while the port is down. They all share this one object. */
  circuitDown: Down<'pseudowire'> | undefined;
  /** Present if the equipment is given by a host name. */
  remote: NamedRemote | undefined;

  private fault: Fault | undefined;
  private nextLink: OpenLink | undefined;
  /** Whether {@link tryInterface} has changed the interface that is in use. */
  private interfaceOnTrial = false;
  /** Whether the reload that is closing the port opens its tun or TAP interface again, under any port's name. */
  private keepsInterface = false;
  private errorsReported = { overruns: 0, damaged: 0 };
  /** Whether the port is of the daemon's first configuration, and has yet to open. */
  private atStart: boolean;
  /** The port that replaces this one in the reload that is closing it. */
  private successor: PortConfig | undefined;

  constructor(
    context: Context & { readonly config: Config | undefined },
    name: string,
    public config: PortConfig,
    private readonly createLine: (port: LineOwner, config: PortConfig) => L,
  ) {
    super(context, name);
    this.atStart = context.config === undefined;
  }

  get row(): number {
    return this.link?.row ?? -1;
  }

  get linkFault(): Fault | undefined {
    return this.fault;
  }

  /** Takes what the data plane reports, and tells a warning from a fault. */
  private set linkFault(fault: Fault | undefined) {
    const { link } = this.config;
    const warns = fault?.reason === 'telnet-mismatch' && !('telnet' in link && link.telnet);
    this.telnetWarning = warns ? printable(fault.detail) : undefined;
    this.fault = warns ? undefined : fault;
  }

  private get linkUp(): boolean {
    return this.enabled && !this.linkFault && !this.remote?.down;
  }

  /** The reason that its pseudowires give while their frames pass only on the presumption that equipment is there. */
  get circuitUnconfirmed(): Down<'pseudowire'> | undefined {
    return this.down && !this.circuitDown ? portDown(this.name, this.down) : undefined;
  }

  /**
   * Opens the link of a new configuration beside the one in use, for the next `open`. Returns its fault, if any. A tun
   * or TAP interface is not configured yet.
   */
  tryLink(config: PortConfig): Fault | undefined {
    this.nextLink = this.openLink({ ...config, link: onTrial(config.link) });
    return this.nextLink.fault;
  }

  /**
   * Returns the kernel's refusal of new settings for the tun or TAP interface that the port has, or that
   * {@link tryLink} has opened. They take full effect when the plan runs.
   */
  tryInterface(link: Link): Fault | undefined {
    const { dataplane } = this.context;
    const inUse = this.link !== undefined && sameOwnInterface(this.config.link, link);
    const row = inUse ? this.row : this.nextLink?.row;
    if (row === undefined || (inUse && isDeepStrictEqual(link, this.config.link))) return undefined;
    this.interfaceOnTrial ||= inUse;
    const faultBefore = dataplane.changeLink(row, onTrial(link));
    const fault = dataplane.changeLink(row, link);
    // A link that is not open gives the same fault both times, and that says nothing about the settings.
    return isDeepStrictEqual(fault, faultBefore) ? undefined : fault;
  }

  /** Undoes {@link tryLink} and {@link tryInterface}. */
  abandonLink(): void {
    this.closeLink(this.nextLink);
    this.nextLink = undefined;
    if (!this.interfaceOnTrial) return;
    this.interfaceOnTrial = false;
    this.linkChanged(this.context.dataplane.changeLink(this.row, this.config.link));
  }

  open(config: PortConfig): void {
    if (this.nextLink && config.traits.ownInterface)
      this.nextLink.fault = this.context.dataplane.changeLink(this.nextLink.row, config.link);
    this.interfaceOnTrial = false;
    this.link = this.nextLink ?? this.openLink(config);
    this.nextLink = undefined;
    this.linkFault = this.link.fault;
    this.errorsReported = { overruns: 0, damaged: 0 };
    this.line = this.createLine(this, config);
    this.followName(config);
    if (config.traits.ownInterface) this.context.rows.portsByInterface.set(config.traits.ownInterface, this);
    this.config = config;
    this.line.configure(config);
    // Equipment is expected only if an earlier daemon may have served it, or an earlier port did.
    const legacy = takeLegacy(config);
    if (legacy || this.atStart) this.line.resume?.(legacy);
    this.atStart = false;
    this.takeSettings(config);
  }

  update(config: PortConfig): void {
    this.interfaceOnTrial = false;
    if (!isDeepStrictEqual(config.link, this.config.link))
      this.linkFault = this.context.dataplane.changeLink(this.row, config.link);
    this.config = config;
    this.line?.configure(config);
    this.takeSettings(config);
  }

  /** Runs before anything else of a plan that removes or restarts the port. */
  beforeClose(plan: Plan): void {
    const { ports } = plan.config;
    this.successor = successorOf(this.name, this.config, plan);
    // The equipment must not be told that its circuits are deleted when they are about to return with the port.
    if (this.successor) this.line?.freeze?.();
    const { link, traits } = this.config;
    this.keepsInterface =
      traits.ownInterface !== undefined && [...ports.values()].some((next) => sameOwnInterface(link, next.link));
  }

  /** Its attachment circuits have been removed already. */
  close(): void {
    if (this.successor) leaveLegacy(this.config, this.successor, this.circuitDown ? undefined : this.line?.legacy?.());
    this.remote?.stop();
    this.line?.close();
    this.context.rows.portsByInterface.delete(this.config.traits.ownInterface ?? '');
    this.closeLink(this.link, this.keepsInterface);
    this.link = this.line = undefined;
  }

  /** The gateway is shutting down. */
  stop(): void {
    this.remote?.stop();
    this.line?.stop?.();
  }

  save(): PortState {
    return {
      linkFault: this.linkFault ?? null,
      telnetWarning: this.telnetWarning,
      circuitDown: this.circuitDown ?? null,
      errorsReported: this.errorsReported,
      line: this.line?.save?.() ?? {},
      remoteAddress: this.remote?.address,
    };
  }

  /**
   * Takes the state of a port that had the same configuration, and undoes whatever has happened to this one's line.
   * It sends nothing, announces nothing and refreshes no circuit.
   */
  restore(state: PortState): void {
    if (this.remote) {
      this.remote.address = state.remoteAddress;
      this.context.dataplane.changeLink(this.row, this.remote.link);
    }
    this.linkFault = state.linkFault ?? undefined;
    this.telnetWarning ??= state.telnetWarning;
    this.circuitDown = state.circuitDown ?? undefined;
    this.errorsReported = state.errorsReported;
    this.line?.restore?.(state.line);
    this.context.dataplane.updatePort(this.row, portSettings(this.config, this.line?.awaitsFrame));
  }

  protected enabledChanged(): void {
    this.review();
  }

  /** `row` may be that of the link which {@link tryLink} has opened. */
  linkChanged(fault: Fault | undefined, row = this.row): void {
    if (row === this.nextLink?.row) return void (this.nextLink.fault = fault);
    this.linkFault = fault;
    this.review();
  }

  receive(frame: Buffer): void {
    if (this.linkUp) this.line?.receive?.(frame);
  }

  lineChanged(): void {
    const link = this.linkFault && { ...this.linkFault, detail: printable(this.linkFault.detail) };
    let line = this.line?.fault;
    if (line && this.telnetWarning) line = { ...line, detail: `${line.detail} ${this.telnetWarning}` };
    const down = this.enabled ? (this.remote?.down ?? link ?? line) : disabled;
    this.setState(down);
    this.circuitDown = down && !this.line?.presumedUp ? portDown(this.name, down) : undefined;
    this.refreshCircuits();
  }

  filterChanged(): void {
    this.context.dataplane.updatePort(this.row, portSettings(this.config, this.line?.awaitsFrame));
    this.refreshCircuits();
  }

  /** Tells each circuit's owner of the line errors since the last call. */
  reportErrors(): void {
    const counters = this.context.dataplane.readCounters('port', this.row, 1);
    const before = this.errorsReported;
    const now = { overruns: counters.get(this.row, 'queue-full'), damaged: counters.get(this.row, 'bad-fcs') };
    this.errorsReported = now;
    if (now.overruns === before.overruns && now.damaged === before.damaged) return;
    for (const { owner } of this.attachments.values()) {
      owner.lineErrors?.(now.overruns - before.overruns, now.damaged - before.damaged);
    }
  }

  private takeSettings(config: PortConfig): void {
    this.context.dataplane.updatePort(this.row, portSettings(config, this.line?.awaitsFrame));
    this.review();
  }

  private openLink(config: PortConfig): OpenLink {
    const row = this.context.rows.port.take(this);
    const link = config.remoteName && hasRemote(config.link) ? linkTo(config.link, undefined) : config.link;
    return { row, fault: this.context.dataplane.addPort(row, link, portSettings(config)) };
  }

  /** Starts to follow the host name of a link that has just been opened without an address. */
  private followName({ link, remoteName }: PortConfig): void {
    const { dataplane } = this.context;
    const before = this.remote;
    this.remote = undefined;
    if (!remoteName || !hasRemote(link)) return;
    const remote = new NamedRemote(this.context, link, {
      connected: () => !this.linkFault || this.linkFault.reason === 'no-carrier',
      lineDown: () => this.line?.fault !== undefined,
      receivedFrames: () => dataplane.readCounters('port', this.row, 1).get(this.row, 'receivedFrames'),
      remoteChanged: (moved) => {
        if (moved) this.linkFault = dataplane.changeLink(this.row, remote.link);
        this.review();
      },
    });
    this.remote = remote;
    // A port that is reset or restarted does not wait for the name service, which may be down.
    if (before && remote.takeAddressOf(before)) this.linkFault = dataplane.changeLink(this.row, remote.link);
  }

  private closeLink(link: OpenLink | undefined, keepInterface = false): void {
    if (!link) return;
    this.context.dataplane.removePort(link.row, keepInterface);
    this.context.rows.port.release(link.row);
  }

  private review(): void {
    this.remote?.review();
    this.line?.setLinkUp?.(this.linkUp);
    this.lineChanged();
  }

  private refreshCircuits(): void {
    this.context.fanOut.toEach(this.attachments, ({ owner }) => owner.refresh());
  }
}
