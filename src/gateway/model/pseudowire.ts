/**
 * A pseudowire joins an attachment circuit to a carrier, or to a primary and a backup, and tells each side the other's
 * status.
 *
 * Each carrier is a leg with a row of its own in the data plane. One leg is in use, and only its row is bound to the
 * port, so a frame is never sent twice. The pseudowire's state is that of the circuit and of the leg in use.
 * selection.ts chooses that leg.
 */
import type { BfdConfig, CarrierConfig, LegRole, PseudowireConfig } from '../../config/config.js';
import { carrierOf, carriersOf, roleAfterReload, rolesOf } from '../../config/legs.js';
import { dropReasons } from '../../dataplane/counters.js';
import type { CarrierEntry } from '../../dataplane/dataplane.js';
import type { ChannelMonitor } from '../vccv/monitor.js';
import { Attachment, type AttachmentOwner } from './attachment.js';
import type { Carrier, LocalStatus } from './carrier.js';
import type { Entry, Plan } from './collection.js';
import type { Context } from './context.js';
import { Leg } from './leg.js';
import type { Peer } from './peer.js';
import type { Port } from './port.js';
import { disabled, type Down } from './reasons.js';
import { type LegHealth, otherRole, Selection } from './selection.js';
import { Watched } from './watched.js';

/** What a carrier is made from. */
export interface CarrierRequest {
  pseudowire: Pseudowire;
  attachment: Attachment;
  config: CarrierConfig;
}

/** A pseudowire's frames have moved to its other leg. */
export interface Switchover {
  name: string;
  to: LegRole;
  peer: string | undefined;
  detail: string;
}

/** How a pseudowire finds the rest of the gateway. */
export interface Directory<C extends Carrier> {
  port(name: string): Port;
  openCarrier(request: CarrierRequest): C;
  openMonitor(row: number, settings: BfdConfig, changed: () => void): ChannelMonitor;
  switched(switchover: Switchover): void;
}

/** A row needs a port or a carrier. One that has neither for now points at itself, and so keeps its counters and taps. */
const nowhere = (row: number): CarrierEntry => ({ kind: 'local', circuit: row });

export class Pseudowire<C extends Carrier = Carrier>
  extends Watched<'pseudowire'>
  implements Entry<PseudowireConfig>, AttachmentOwner
{
  readonly kind = 'pseudowire';
  /** This and `inUse` are absent, and `legs` is empty, only in the middle of a reload. */
  attachment: Attachment | undefined;
  /** The primary comes first. */
  legs: readonly Leg<C>[] = [];
  inUse: Leg<C> | undefined;
  /** Present with a backup. */
  selection: Selection | undefined;
  /** Something amiss that does not take the pseudowire down. */
  warning: string | undefined;

  /** The row beside the attachment's own. It outlasts the backup that needed it, so that no counter falls. */
  private secondRow: number | undefined;
  /** The peers that ran BFD before the last restart. Their silence is a failure, also on a static session. */
  private bfdPeers: string[] | undefined;

  constructor(
    context: Context,
    name: string,
    public config: PseudowireConfig,
    private readonly directory: Directory<C>,
  ) {
    super(context, name);
  }

  /** The rows whose frames are this pseudowire's traffic. */
  get trafficRows(): number[] {
    const { attachment, secondRow } = this;
    if (!attachment) return [];
    return secondRow === undefined ? [attachment.row] : [attachment.row, secondRow];
  }

  /** The rows whose drops are this pseudowire's. With local switching that includes the other circuit's. */
  get dropRows(): number[] {
    const farRow = this.inUse?.carrier.farRow;
    return farRow === undefined ? this.trafficRows : [...this.trafficRows, farRow];
  }

  /** What keeps mediation from joining the two routers. */
  get interworkingWarning(): string | undefined {
    const far = this.inUse?.carrier.farTranslation?.warning;
    const atFarCircuit = far && `At the circuit in "to", where routers.local and routers.remote change places: ${far}`;
    return this.attachment?.translation?.warning ?? atFarCircuit;
  }

  /** Why the equipment may not use the circuit, or with local switching either circuit. */
  get circuitWarning(): string | undefined {
    const warningOf = (circuit: Attachment | undefined) => circuit?.port.line?.circuitWarning?.(circuit);
    return warningOf(this.attachment) ?? warningOf(this.inUse?.carrier.far);
  }

  leg(role: LegRole): Leg<C> | undefined {
    return this.legs.find((leg) => leg.role === role);
  }

  monitorAt(row: number): ChannelMonitor | undefined {
    return this.legs.find((leg) => leg.row === row)?.monitor;
  }

  open(config: PseudowireConfig): void {
    this.config = config;
    this.completeLegs(new Attachment(this.context, this.directory.port(config.port), config, this));
  }

  /** Closes a leg that the reload replaces or removes. The plan restarts a pseudowire that would keep no leg. */
  beforeUpdate(config: PseudowireConfig, plan: Plan): void {
    const restarts = (peer: string) => plan.closes('peer', peer);
    const closing = this.legs.find(({ role }) => !roleAfterReload(role, this.config, config, restarts));
    if (!closing) return;
    this.legs = this.legs.filter((leg) => leg !== closing);
    this.refresh();
    // BFD says that the leg is gone even if it is about to return, so that a static far end moves its frames too.
    closing.monitor?.stop('closed');
    this.closeLeg(
      closing,
      !carriersOf(config).some((each) => 'peer' in each && each.peer === closing.carrier.peer?.name),
    );
    this.context.dataplane.setCircuit(closing.row, { carrier: nowhere(closing.row), toCarrier: false, toPort: false });
  }

  update(config: PseudowireConfig): void {
    const before = this.config;
    this.config = config;
    for (const leg of this.legs) {
      const role = roleAfterReload(leg.role, before, config, () => false) ?? leg.role;
      if (role !== leg.role || !config.backup) this.dropSelection();
      leg.role = role;
    }
    if (config.backup) this.selection?.setRevert(config.backup.revert);
    for (const { carrier, monitor } of this.legs) {
      carrier.reconfigure?.(config);
      if (config.bfd) monitor?.configure(config.bfd);
    }
    if (this.attachment) this.completeLegs(this.attachment);
  }

  close(why: 'removed' | 'changed', next?: PseudowireConfig): void {
    const { attachment, legs, secondRow, context } = this;
    const knownToRunBfd = legs.flatMap(({ monitor, carrier }) =>
      monitor?.peerRunsBfd && carrier.peer ? carrier.peer.name : [],
    );
    this.bfdPeers = next?.bfd ? knownToRunBfd : undefined;
    this.attachment = this.inUse = this.secondRow = undefined;
    this.legs = [];
    this.dropSelection();
    for (const leg of legs) {
      leg.monitor?.stop(next && !next.bfd ? 'bfd-off' : 'closed');
      this.closeLeg(leg, why === 'removed');
    }
    if (secondRow !== undefined) {
      context.dataplane.removeCircuit(secondRow);
      context.rows.circuit.release(secondRow);
    }
    attachment?.remove();
  }

  /** The gateway is shutting down. A static peer can learn that only from BFD. */
  stop(): void {
    this.dropSelection();
    for (const leg of this.legs) {
      leg.monitor?.stop('closed');
      leg.monitor = undefined;
    }
  }

  protected enabledChanged(): void {
    this.reset();
  }

  reset(): void {
    const { attachment } = this;
    // No refresh runs between the two resets, since it would move the frames to a leg that is about to end.
    if (this.selection) this.attachment = undefined;
    attachment?.translation?.forget?.();
    this.inUse?.carrier.farTranslation?.forget?.();
    for (const { carrier } of this.legs) carrier.reset(this.enabled);
    this.attachment = attachment;
    this.refresh();
  }

  /** Makes a leg the preferred one, and moves the frames to it. Returns a sentence if that cannot be done. */
  switchTo(role: LegRole): string | undefined {
    const leg = this.leg(role);
    if (!this.selection || !leg) return `Pseudowire ${this.name} has no backup.`;
    // The preference may always go back to the primary, so that an operator can undo a switch.
    if (leg.health === 'down' && role === 'backup') return `The backup is down. ${leg.down?.detail ?? ''}`;
    this.selection.order(role);
    this.refresh();
    return undefined;
  }

  /** Works everything out again from the sources. Call it whenever one of them may have changed. */
  refresh(): void {
    const { attachment, selection } = this;
    if (!attachment) return;
    const local = this.enabled ? attachment.down : disabled;
    this.drive(attachment, local);
    // Driving a leg can change its health, for example by starting BFD, so the choice is made after it.
    if (selection && this.choose(selection)) this.drive(attachment, local);
    this.publish(attachment, local);
  }

  lineErrors(overruns: number, damaged: number): void {
    this.inUse?.carrier.reportLineErrors?.(overruns, damaged);
  }

  /** Opens each leg of the configuration that is not open. */
  private completeLegs(attachment: Attachment): void {
    const { config, context } = this;
    // A carrier may call `refresh` while it is being made, and without an attachment that does nothing.
    this.attachment = undefined;
    attachment.setInterworking(config.interworking);
    this.legs = rolesOf(config).map((role, index) => {
      const kept = this.leg(role);
      if (kept) return kept;
      const firstRowFree = this.legs.length > 0 ? this.legs[0]?.row !== attachment.row : index === 0;
      const row = firstRowFree ? attachment.row : (this.secondRow ??= context.rows.circuit.take(attachment));
      return this.openLeg(role, row, attachment);
    });
    const carrying = this.inUse?.health === 'ready';
    const inUse = (this.inUse ??= this.legs[0]);
    if (config.backup && inUse)
      this.selection ??= new Selection(context.platform, inUse.role, carrying, config.backup.revert, () =>
        this.refresh(),
      );
    this.attachment = attachment;
    this.refresh();
  }

  private openLeg(role: LegRole, row: number, attachment: Attachment): Leg<C> {
    const { config, directory } = this;
    const carrier = directory.openCarrier({ pseudowire: this, attachment, config: carrierOf(config, role) });
    // A row that is added to a running pseudowire may have counted the drops of an earlier leg.
    if (this.inUse && carrier.peer) this.discountDrops(carrier.peer, row);
    carrier.peer?.circuits.set(row, this);
    if (!this.enabled) carrier.reset(false);
    const monitor = config.bfd && directory.openMonitor(row, config.bfd, () => this.refresh());
    if (monitor && carrier.peer && this.bfdPeers?.includes(carrier.peer.name)) monitor.peerRunsBfd = true;
    return new Leg(role, row, carrier, monitor);
  }

  /** A peer's drops are those of its rows plus its retired ones, so what the row has counted so far is taken off. */
  private discountDrops({ retiredDrops }: Peer, row: number): void {
    const counters = this.context.dataplane.readCounters('circuit', row, 1);
    for (const reason of dropReasons) retiredDrops[reason] = (retiredDrops[reason] ?? 0) - counters.get(row, reason);
  }

  private closeLeg({ row, carrier }: Leg, deleted: boolean): void {
    carrier.peer?.releaseCircuit(row);
    carrier.remove(deleted);
  }

  private dropSelection(): void {
    this.selection?.stop();
    this.selection = undefined;
  }

  /** Tells each carrier the local status, and the data plane where frames go. */
  private drive(attachment: Attachment, local: Down<'pseudowire'> | undefined): void {
    const status: LocalStatus = !local ? 'active' : attachment.port.linkFault ? 'failed' : 'inactive';
    const { legs, config } = this;
    const { translation } = attachment;
    // The leg in use goes first. Its row takes the port's circuit over from the other, so the circuit always has a row.
    for (const leg of legs[1] === this.inUse ? legs.toReversed() : legs) {
      const { row, carrier, monitor } = leg;
      if (translation) carrier.announceRouter?.(translation.localRouter);
      const entry = carrier.update(status, config, this.selection?.inStandby(leg.role) ?? false);
      const ends = monitor && entry && carrier.channelEnds?.(this.context.platform);
      const channel = ends?.agreement !== undefined;
      if (leg === this.inUse) {
        const toCarrier = !local && carrier.mayTransmit;
        const stripTag = carrier.stripsTag ?? config.stripTag;
        const { contract, clampMss } = config;
        translation?.setFarEnd?.(carrier, carrier.farRouter);
        attachment.forward({ carrier: entry, channel, toCarrier, toPort: !local, contract, stripTag, clampMss }, row);
      } else {
        const { dlci, vlan } = attachment;
        const idle = { dlci, vlan, carrier: entry ?? nowhere(row), channel, toCarrier: false, toPort: false };
        this.context.dataplane.setCircuit(row, idle);
      }
      monitor?.follow(ends);
      monitor?.setCircuitDown(local !== undefined);
    }
  }

  /** Has the selection choose a leg. Returns whether the legs must be driven again. */
  private choose(selection: Selection): boolean {
    const { inUse, legs } = this;
    const { health: before, switchovers } = selection;
    const standby = legs.map(({ role }) => selection.inStandby(role));
    selection.review({ primary: this.healthOf('primary'), backup: this.healthOf('backup') });
    const chosen = this.leg(selection.inUse) ?? legs[0];
    this.inUse = chosen;

    const spare = legs.find((leg) => leg !== chosen);
    if (selection.switchovers > switchovers) this.announceSwitchover(selection, spare);
    else if (chosen === inUse && selection.open && spare?.health === 'down' && before[spare.role] !== 'down')
      this.notice(`The ${spare.role} is down. ${spare.down?.detail ?? spare.warning ?? ''}`);
    return chosen !== inUse || legs.some(({ role }, index) => selection.inStandby(role) !== standby[index]);
  }

  private healthOf(role: LegRole): LegHealth {
    const [leg, other] = [this.leg(role), this.leg(otherRole(role))];
    // Frames do not stay on a leg that has never answered BFD, or go back to it, while BFD shows that the other works.
    const chosen = role === this.selection?.preferred || role === this.selection?.inUse;
    const doubtful = chosen && leg?.untested && other?.health === 'ready' && !other.untested;
    return !leg || doubtful ? 'down' : leg.health;
  }

  private announceSwitchover({ inUse, preferred }: Selection, left: Leg | undefined): void {
    const was = otherRole(inUse);
    let detail =
      inUse === 'backup' ? 'An operator chose the backup.' : 'The primary is ready, and is the preferred leg.';
    if (!left) detail = `A reload closed the ${was}.`;
    else if (left.down) detail = `The ${was} is down: ${left.down.reason}. ${left.down.detail}`;
    else if (inUse !== preferred) detail = `The ${was} was not known to work.`;
    this.directory.switched({ name: this.name, to: inUse, peer: this.inUse?.carrier.peer?.name, detail });
  }

  private publish(attachment: Attachment, local: Down<'pseudowire'> | undefined): void {
    const { inUse, legs, selection } = this;
    if (!inUse) return;
    // When both legs are as bad as each other, the primary gives the reason.
    const far = selection?.open ? undefined : (legs.find(({ health }) => health === inUse.health) ?? inUse).fault;
    attachment.reportFarEnd(this.enabled && !far);
    // Equipment that is told of a standby may answer that its own PVC is inactive, which is then no fault.
    const echoed = local?.reason === 'pvc-inactive' && far?.down?.reason === 'remote-standby';
    const down = local ?? attachment.port.circuitUnconfirmed ?? far?.down ?? inUse.carrier.unconfirmed;
    this.setState(this.enabled && far && (far.outranksCircuit || echoed) ? far.down : down);

    const warned = inUse.warning ? inUse : legs.find(({ warning }) => warning);
    const ofLeg = warned === inUse ? inUse.warning : warned && `On the ${warned.role}: ${warned.warning ?? ''}`;
    const telnet = this.attachment?.port.telnetWarning ?? inUse.carrier.far?.port.telnetWarning;
    const warning = ofLeg ?? this.interworkingWarning ?? this.circuitWarning ?? telnet;
    if (warning && warning !== this.warning) this.notice(warning);
    this.warning = warning;
  }
}
