/** The line of an Ethernet port. It joins VlanHello and `follow-pseudowire` to the port. */
import type { PortConfig } from '../../config/config.js';
import type { TopologyEvent } from '../../vlanhello/events.js';
import { type Agent, HelloPort } from '../../vlanhello/port.js';
import type { HelloState } from '../../vlanhello/state.js';
import type { Attachment } from '../model/attachment.js';
import type { Context } from '../model/context.js';
import type { Line, LineOwner } from '../model/line.js';
import type { Down } from '../model/reasons.js';
import { type FollowerState, LinkFollower } from './link-follower.js';

const ethernetHeaderLength = 14;

/** What all the ports that run VlanHello share. */
export interface HelloAgent extends Agent {
  topologyChanged(port: string, event: TopologyEvent): void;
}

interface EthernetLineState {
  vlanhello?: HelloState;
  follower?: FollowerState;
}

export class EthernetLine implements Line {
  readonly carries = 'ethernet';
  /** Absent unless `vlanhello` is on. */
  hello: HelloPort | undefined;
  readonly follower: LinkFollower;

  /** Whether the port is enabled, and has no fault of its own. */
  private linkUp = false;

  constructor(
    private readonly context: Context,
    private readonly port: LineOwner,
    private readonly agent: HelloAgent,
  ) {
    this.follower = new LinkFollower(context, port);
  }

  get fault(): Down<'port'> | undefined {
    return this.follower.down;
  }

  /** A link that is down only because it follows its pseudowire is an active circuit to the far end. */
  get presumedUp(): boolean {
    return this.linkUp && this.fault !== undefined;
  }

  get blocked(): boolean {
    return this.hello?.blocked ?? false;
  }

  get awaitsFrame(): boolean {
    return this.hello?.awaitsFrame ?? false;
  }

  configure({ vlanhello, link, followsPseudowire }: PortConfig): void {
    const { context, port, agent } = this;
    this.follower.configure(link, followsPseudowire);
    if (!vlanhello) return this.stopHello();
    this.hello?.configure(vlanhello);
    this.hello ??= new HelloPort(agent, vlanhello, context.platform.timers, {
      send: (frame) => context.dataplane.sendToPort(port.row, frame),
      event: (event) => agent.topologyChanged(port.name, event),
      changed: () => port.filterChanged(),
    });
  }

  setLinkUp(up: boolean): void {
    this.linkUp = up;
    this.hello?.setLink(up && !this.fault);
  }

  reportFarEnd(circuit: Attachment, active: boolean): void {
    this.follower.setFarEnd(circuit, active);
  }

  removeCircuit(circuit: Attachment): void {
    this.follower.removeCircuit(circuit);
  }

  receive(frame: Buffer): void {
    // The data plane hands up keepalives whole, and only the header of any other frame.
    if (frame.length === ethernetHeaderLength) this.hello?.ordinaryFrame();
    else this.hello?.receive(frame);
  }

  stop(): void {
    this.close();
  }

  save(): EthernetLineState {
    const follower = this.follower.save();
    return { ...(this.hello && { vlanhello: this.hello.save() }), ...(follower && { follower }) };
  }

  restore({ vlanhello, follower }: EthernetLineState): void {
    this.follower.restore(follower);
    if (vlanhello) this.hello?.restore(vlanhello);
  }

  close(): void {
    this.follower.close();
    this.stopHello();
  }

  private stopHello(): void {
    this.hello?.remove();
    this.hello = undefined;
  }
}
