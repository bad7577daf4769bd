/**
 * `follow-pseudowire`: holds an Ethernet port's link down while none of its pseudowires can reach the far equipment.
 *
 * Two rules keep two such ends from holding each other down. A link that is held down, or that is negotiating after it
 * was released, is not a fault of the port, so the far end is told that the circuit is active. And a link that has a
 * fault of its own is never held, because that would hide both the fault and its end.
 */
import type { Fault, Link } from '../../dataplane/dataplane.js';
import type { Timer } from '../../time/timers.js';
import { errorText } from '../../wire/text.js';
import type { Attachment } from '../model/attachment.js';
import type { Context } from '../model/context.js';
import type { LineOwner } from '../model/line.js';
import type { Down } from '../model/reasons.js';

/** A pseudowire that is down for less than this, as during a reload, does not disturb the equipment. */
const holdDelay = 1000;
/** How long a released link may take to find its carrier. 10GBASE-T can need about 10 s. */
const negotiationTime = 15_000;
/** A link may come and go while it negotiates. It has finished when its carrier has lasted this long. */
const steadyTime = 2000;

type Phase = 'released' | 'held' | 'negotiating';

/** What a restart hands over. Every later release must read it. */
export interface FollowerState {
  phase: Exclude<Phase, 'released'>;
  linkFault: Fault | null;
  /** The milliseconds for which a missing carrier is still excused. */
  negotiationLeft: number;
}

export class LinkFollower {
  private phase: Phase = 'released';
  private link: { name: string; tap: boolean } | undefined;
  private enabled = false;
  /** What the data plane last said of the link, including a fault that the port was not told. */
  private linkFault: Fault | undefined;
  private negotiationEndsAt = 0;
  /** The last refusal of the kernel, so that the operator is told of it only once. */
  private refusal: string | undefined;
  /** The circuits whose far end is down. */
  private readonly cutOff = new Set<Attachment>();
  /** Expires when the link is to be held or released. */
  private readonly changeTimer: Timer;
  /** Expires when a missing carrier becomes a fault again. */
  private readonly negotiationTimer: Timer;

  constructor(
    private readonly context: Context,
    private readonly port: LineOwner,
  ) {
    const { timers } = context.platform;
    this.changeTimer = timers.create(() => (this.phase === 'held' ? this.release() : this.hold()));
    this.negotiationTimer = timers.create(() => this.enter('released'));
  }

  get holding(): boolean {
    return this.phase === 'held';
  }

  /** Why the link is down although the port has no fault. */
  get down(): Down<'port'> | undefined {
    const name = this.link?.name ?? '';
    if (this.holding)
      return { reason: 'following-pseudowire', detail: `${name} is held down until its pseudowire works again.` };
    return this.phase === 'negotiating' && this.linkFault
      ? { reason: 'no-carrier', detail: `${name} was held down, and has not found its carrier yet.` }
      : undefined;
  }

  configure(link: Link, enabled: boolean): void {
    if (link.kind !== 'ethernet' && link.kind !== 'tap') return;
    const opening = !this.link;
    this.link = { name: link.name, tap: link.kind === 'tap' };
    this.enabled = enabled;
    if (opening) this.linkFault = this.port.linkFault;
    // A daemon that has crashed may have left the interface down, even if the setting has been removed since.
    if (opening && !this.link.tap && !this.context.takingOver && this.leftHeld(link.name)) this.enter('held');
    this.review();
  }

  setFarEnd(circuit: Attachment, active: boolean): void {
    if (active) this.cutOff.delete(circuit);
    else this.cutOff.add(circuit);
    this.review();
  }

  removeCircuit(circuit: Attachment): void {
    this.cutOff.delete(circuit);
    // The port still lists the circuit, and a reload may be about to open it again, so the decision is put off.
    if (this.enabled) this.changeTimer.start(holdDelay);
  }

  /** Takes the link's state from the data plane, and returns the fault that the port and the far end are to know. */
  linkChanged(fault: Fault | undefined): Fault | undefined {
    const carrierReturned = this.linkFault !== undefined && !fault;
    this.linkFault = fault;
    // The data plane does not report the carrier of a TAP interface, so each of its faults is a real one.
    const excused = this.phase !== 'released' && !this.link?.tap && (!fault || fault.reason === 'no-carrier');
    if (excused && this.phase === 'negotiating') this.timeNegotiation();
    // The interface has gone, or somebody else has set it up.
    else if (this.phase !== 'released' && !this.link?.tap && (!excused || carrierReturned)) this.abandonHold();
    this.review();
    return excused ? undefined : fault;
  }

  save(): FollowerState | undefined {
    if (this.phase === 'released') return undefined;
    const negotiationLeft = Math.max(0, this.negotiationEndsAt - this.context.platform.timers.now);
    return { phase: this.phase, linkFault: this.linkFault ?? null, negotiationLeft };
  }

  /** The interface is as the other process has left it. Only the engine must be told the carrier of a TAP interface. */
  restore(state: FollowerState | undefined): void {
    this.phase = state?.phase ?? 'released';
    this.linkFault = state ? (state.linkFault ?? undefined) : this.port.linkFault;
    this.negotiationEndsAt = this.context.platform.timers.now + (state?.negotiationLeft ?? 0);
    if (this.phase === 'negotiating') this.timeNegotiation();
    if (this.holding && this.link?.tap) this.setHeld(true);
    this.changeTimer.stop();
    this.review();
  }

  /** Gives the link back. */
  close(): void {
    if (this.holding && !this.link?.tap) this.setHeld(false);
    this.link = undefined;
    this.enabled = false;
    this.phase = 'released';
    this.changeTimer.stop();
    this.negotiationTimer.stop();
  }

  private get shouldHold(): boolean {
    const { size } = this.port.attachments;
    const ownFault = this.phase === 'released' && this.linkFault !== undefined;
    return this.enabled && this.link !== undefined && size > 0 && this.cutOff.size === size && !ownFault;
  }

  /** A timer makes the change, so that no pseudowire is refreshed from inside its own refresh. */
  private review(): void {
    if (this.shouldHold === this.holding) return this.changeTimer.stop();
    // A port opens before its pseudowires do.
    const atOnce = this.holding && (!this.enabled || this.port.attachments.size > 0);
    if (atOnce || !this.changeTimer.running) this.changeTimer.start(atOnce ? 0 : holdDelay);
  }

  private hold(): void {
    if (this.shouldHold && this.setHeld(true)) this.enter('held');
  }

  private release(): void {
    if (this.shouldHold) return;
    this.negotiationEndsAt = this.context.platform.timers.now + negotiationTime;
    this.enter(this.setHeld(false) && !this.link?.tap ? 'negotiating' : 'released');
  }

  private abandonHold(): void {
    if (this.holding) this.setHeld(false);
    this.phase = 'released';
    this.changeTimer.stop();
    this.negotiationTimer.stop();
  }

  private enter(phase: Phase): void {
    this.phase = phase;
    this.negotiationTimer.stop();
    this.port.linkChanged(this.linkFault);
  }

  private timeNegotiation(): void {
    const left = Math.max(0, this.negotiationEndsAt - this.context.platform.timers.now);
    this.negotiationTimer.start(this.linkFault ? left : steadyTime);
  }

  private leftHeld(name: string): boolean {
    return this.linkFault?.reason === 'no-carrier' && this.attempt(() => this.context.platform.linkIsHeld(name));
  }

  /** Returns whether the kernel has agreed. */
  private setHeld(held: boolean): boolean {
    const { link, context, port } = this;
    return this.attempt(() => {
      if (link?.tap) context.dataplane.setPortRunning(port.row, !held);
      else if (link) context.platform.holdLink(link.name, held);
      return true;
    });
  }

  private attempt(request: () => boolean): boolean {
    try {
      const answer = request();
      this.refusal = undefined;
      return answer;
    } catch (error) {
      const detail = `The link cannot follow its pseudowire. ${errorText(error)}`;
      const time = this.context.platform.wallTime();
      if (detail !== this.refusal)
        this.context.emit({ type: 'notice', kind: 'port', name: this.port.name, time, detail });
      this.refusal = detail;
      return false;
    }
  }
}
