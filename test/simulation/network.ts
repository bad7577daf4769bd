/**
 * The virtual clock, and the network between the simulated hosts.
 *
 * The network's core is not modelled. Once the sender has a route and a next hop, a unicast IP packet goes straight to
 * the interface that has its destination address. Multicast and MPLS on Ethernet stay on the sender's segment.
 */
import type { DataplaneEvents } from '../../src/dataplane/dataplane.js';
import { Timers } from '../../src/time/timers.js';
import { parse } from '../support/l2tp-wire.js';
import { seeded } from '../support/seeded.js';
import type { Interface } from './interface.js';
import { type Filter, type Match, matches, type Packet } from './packet.js';

export class Network {
  readonly timers = new Timers();
  readonly random: ReturnType<typeof seeded>;
  readonly interfaces: Interface[] = [];
  /** The name service. */
  readonly names = new Map<string, string | string[]>();
  /** A test that plays an L2TP peer itself, without a host, receives the control messages for its address here. */
  readonly nodes = new Map<string, { handlers: Pick<DataplaneEvents, 'control'> }>();
  /** Every L2TP control message that was sent. */
  readonly log: { from: string; message: Buffer }[] = [];
  /** The chance that a packet is lost, and the chance that a further copy of it arrives. */
  loss = 0;
  duplication = 0;
  /** Each packet takes 1 ms and a random part of this many more, so packets pass each other unless it is 0. */
  delay = 2;

  private readonly filters = new Set<Filter>();
  private readonly due = new Map<number, (() => void)[]>();

  constructor(seed = 1) {
    this.random = seeded(seed);
  }

  run(seconds: number): void {
    this.timers.elapse(seconds * 1000);
  }

  /** Runs until `condition` holds, and returns whether it did so within `seconds`. */
  runUntil(condition: () => boolean, seconds: number): boolean {
    for (let second = 0; second < seconds && !condition(); second++) this.run(1);
    return condition();
  }

  /** Runs `action` after `delay` milliseconds. Actions that are due together run in the order of these calls. */
  later(delay: number, action: () => void): void {
    const deadline = this.timers.now + delay;
    if (this.due.get(deadline)?.push(action)) return;
    const actions = [action];
    this.due.set(deadline, actions);
    const timer = this.timers.create(() => {
      this.due.delete(deadline);
      for (const each of actions) each();
    });
    timer.start(delay);
  }

  /** Passes every packet that leaves a host through `filter`, until the returned function is called. */
  filter(filter: Filter): () => void {
    this.filters.add(filter);
    return () => void this.filters.delete(filter);
  }

  /** Drops the packets that match, until the returned function is called. */
  block(match: Match): () => void {
    return this.filter((packet) => (matches(packet, match) ? undefined : packet));
  }

  /** Carries a packet that has left a host. `arrive` runs once for each copy that gets through. */
  carry(sent: Packet, arrive: (packet: Packet) => void): void {
    let packet = sent;
    for (const filter of this.filters) {
      const passed = filter(packet);
      if (!passed) return;
      packet = passed;
    }
    for (const chance of [1 - this.loss, this.duplication])
      if (this.random.next() < chance) this.later(1 + this.random.next() * this.delay, () => arrive(packet));
  }

  /** Hands a unicast IP packet to the host that has its destination address. */
  deliver(packet: Packet): void {
    const { protocol, kind, source, destination, payload } = packet;
    const owner = this.interfaces.find((each) => each.has(destination.address));
    if (owner?.carrier) owner.host?.receive(packet, owner);
    else if (protocol === 'l2tp' && kind === 'control') {
      const message = payload.subarray(4);
      this.nodes.get(destination.address)?.handlers.control({ transport: 'ip', source, destination, message });
    }
  }

  /** The L2TP control messages of one type that have been sent since the last call. */
  take(type: string) {
    return this.log
      .splice(0)
      .map(({ message }) => parse(message))
      .filter((each) => each.type === type);
  }
}
