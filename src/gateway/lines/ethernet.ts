/** Joins VlanHello to an Ethernet port. */
import type { PortConfig } from '../../config/config.js';
import type { TopologyEvent } from '../../vlanhello/events.js';
import { type Agent, HelloPort } from '../../vlanhello/port.js';
import type { HelloState } from '../../vlanhello/state.js';
import type { Context } from '../model/context.js';
import type { Line, LineOwner } from '../model/line.js';

const ethernetHeaderLength = 14;

/** What all the ports that run VlanHello share. */
export interface HelloAgent extends Agent {
  topologyChanged(port: string, event: TopologyEvent): void;
}

interface EthernetLineState {
  vlanhello?: HelloState;
}

export class EthernetLine implements Line {
  readonly carries = 'ethernet';
  /** Absent unless `vlanhello` is on. */
  hello: HelloPort | undefined;

  constructor(
    private readonly context: Context,
    private readonly port: LineOwner,
    private readonly agent: HelloAgent,
  ) {}

  get blocked(): boolean {
    return this.hello?.blocked ?? false;
  }

  get awaitsFrame(): boolean {
    return this.hello?.awaitsFrame ?? false;
  }

  configure({ vlanhello }: PortConfig): void {
    const { context, port, agent } = this;
    if (!vlanhello) return this.close();
    this.hello?.configure(vlanhello);
    this.hello ??= new HelloPort(agent, vlanhello, context.platform.timers, {
      send: (frame) => context.dataplane.sendToPort(port.row, frame),
      event: (event) => agent.topologyChanged(port.name, event),
      changed: () => port.filterChanged(),
    });
  }

  setLinkUp(up: boolean): void {
    this.hello?.setLink(up);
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
    return this.hello ? { vlanhello: this.hello.save() } : {};
  }

  restore({ vlanhello }: EthernetLineState): void {
    if (vlanhello) this.hello?.restore(vlanhello);
  }

  close(): void {
    this.hello?.remove();
    this.hello = undefined;
  }
}
