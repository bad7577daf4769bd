/**
 * Chooses the one station of an Ethernet circuit that gets the unicast packets of an address family (RFC 6575 4.1.2).
 *
 * The first station that is heard is taken for the time being. It gives way to one that asks for the far router, until
 * it has itself used the pseudowire. From then on it is kept for as long as it answers.
 */
import type { Timer } from '../time/timers.js';
import type { SideOwner } from './side.js';

/** What a station has done: sent anything at all, taken part in resolution with the far router, or used the pseudowire. */
export type Evidence = 'overheard' | 'resolving' | 'sending';

export interface SavedStation {
  mac: string;
  established: boolean;
}

export interface StationEvents {
  /** Sends an ARP request or Neighbor Solicitation for the router's address. Returns false if none is known. */
  ask(mac: Buffer | undefined): boolean;
  replaced(): void;
  /** The router has stopped answering, so any other station may take its place. */
  lost(): void;
}

const checkInterval = 10_000;
/** A silent router is sought by broadcast, so that is done less often. Packets from the far end also prompt a search. */
const searchInterval = 30_000;
const retryInterval = 500;
const triesOfCheck = 3;

export class Station {
  mac: Buffer | undefined;
  /** Whether only its silence lets another station take its place. */
  established = false;
  silent = false;

  private configured = false;
  private unanswered = 0;
  private readonly checkTimer: Timer;

  constructor(
    owner: SideOwner,
    private readonly events: StationEvents,
  ) {
    this.checkTimer = owner.createTimer(() => this.check());
  }

  configure(mac: Buffer | undefined): void {
    if (!mac && !this.configured) return;
    if (mac && this.mac && !mac.equals(this.mac)) this.events.replaced();
    this.configured = mac !== undefined;
    this.established = this.configured;
    this.mac = mac ?? this.mac;
    this.silent = false;
  }

  /** Returns whether `mac` is the router now. */
  heard(mac: Buffer, evidence: Evidence): boolean {
    if (!this.mac?.equals(mac)) {
      if (this.established || (this.mac && evidence === 'overheard' && !this.silent)) {
        if (evidence !== 'overheard' && this.unanswered === 0) this.check();
        return false;
      }
      if (this.mac) this.events.replaced();
      this.mac = Buffer.from(mac);
    }
    this.established ||= evidence === 'sending';
    this.silent = false;
    this.unanswered = 0;
    this.checkTimer.start(checkInterval);
    return true;
  }

  /** Asks for the router's MAC address ahead of the traffic, or makes sure that it is still right. */
  start(): void {
    if (this.unanswered === 0) this.check();
  }

  stop(): void {
    this.unanswered = 0;
    this.checkTimer.stop();
  }

  save(): SavedStation | undefined {
    return this.mac && { mac: this.mac.toString('hex'), established: this.established };
  }

  restore(saved: SavedStation | undefined): void {
    if (this.configured) return;
    this.mac = saved && Buffer.from(saved.mac, 'hex');
    this.established = saved?.established ?? false;
  }

  private check(): void {
    if (this.configured) return;
    if (this.unanswered < triesOfCheck) {
      if (this.events.ask(this.silent ? undefined : this.mac)) this.unanswered++;
      // A router whose address is unknown cannot be asked, so it must prove itself again by its traffic.
      else this.established = false;
      return this.checkTimer.start(this.unanswered > 0 ? retryInterval : checkInterval);
    }
    // Packets still go to the old MAC address, which does no harm, and serves a router that merely ignores our requests.
    const newlySilent = !this.silent && this.mac !== undefined;
    this.silent = true;
    this.established = false;
    this.unanswered = 0;
    this.checkTimer.start(newlySilent ? retryInterval : searchInterval);
    if (newlySilent) this.events.lost();
  }
}
