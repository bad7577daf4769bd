/** Passes the gateway's events to the log and to `framewire monitor`, and traces a peer's control messages. */
import type { ServerResponse } from 'node:http';
import type { AnyEvent, Gateway } from '../gateway/gateway.js';
import type { ControlObserver, Peer } from '../gateway/model/peer.js';
import type { Switchover } from '../gateway/model/pseudowire.js';
import type { Kind } from '../gateway/model/reasons.js';
import { explainControl } from '../l2tp/explain.js';
import { explainPdu } from '../ldp/explain.js';
import type { TopologyEvent } from '../vlanhello/events.js';
import type { Log } from './log.js';
import { descriptionOf } from './views/descriptions.js';

type Body =
  | { event: 'up'; kind: Kind; name: string }
  | { event: 'down'; kind: Kind; name: string; reason: string; detail: string }
  | { event: 'notice'; kind: Kind; name: string; detail: string }
  | {
      event: 'message';
      kind: 'peer';
      name: string;
      direction: 'sent' | 'received';
      message: ReturnType<typeof explainControl> | { ldp: string[] };
    }
  | ({ event: 'switchover'; kind: 'pseudowire' } & Switchover)
  | ({ event: 'topology'; kind: Kind; name: string } & TopologyEvent)
  | { event: 'reload'; changes: number }
  | { event: 'reload-refused'; errors: string[] }
  | { event: 'restart'; version: string; pid: number }
  | { event: 'restart-failed'; errors: string[] }
  | { event: 'missed'; events: number };

export type MonitorEvent = { time: string; description?: string } & Body;

/** Octets that may wait for a slow monitor. */
const backlogLimit = 1 << 20;

const explainers = {
  l2tp: (bytes: Buffer) => explainControl(bytes, false),
  ldp: (bytes: Buffer) => ({ ldp: explainPdu(bytes) }),
} satisfies Record<Peer['signalling'], unknown>;

/** The VlanHello events that are logged as warnings. */
const troubles: TopologyEvent['topology'][] = [
  'neighbor-timed-out',
  'port-looped',
  'port-crossed',
  'incompatible-version',
  'two-way-lost',
];

export class Events {
  /** Each monitor, with the number of events that it has missed and not been told of. */
  private readonly monitors = new Map<ServerResponse, number>();
  private readonly traces = new WeakMap<Peer, ControlObserver>();

  constructor(
    private readonly gateway: Gateway,
    private readonly log: Log,
  ) {
    gateway.subscribers.add((event) => this.gatewayEvent(event));
  }

  /** Sends events as lines of JSON until the client goes. */
  monitor(response: ServerResponse): void {
    response.writeHead(200, { 'content-type': 'application/x-ndjson' }).flushHeaders();
    this.monitors.set(response, 0);
    response.on('close', () => this.monitors.delete(response));
    response.on('drain', () => {
      const missed = this.monitors.get(response);
      if (!missed) return;
      this.monitors.set(response, 0);
      response.write(line({ event: 'missed', events: missed }));
    });
  }

  publish(body: Body): void {
    if (this.monitors.size === 0) return;
    const text = line(
      'kind' in body ? { ...body, description: descriptionOf(this.gateway, body.kind, body.name) } : body,
    );
    for (const [response, missed] of this.monitors) {
      if (response.writableEnded) continue;
      if (missed === 0 && response.writableLength < backlogLimit) response.write(text);
      else this.monitors.set(response, missed + 1);
    }
  }

  isTraced(peer: Peer): boolean {
    return this.traces.has(peer);
  }

  setTrace(peer: Peer, on: boolean): void {
    const old = this.traces.get(peer);
    if (old) peer.observers.delete(old);
    this.traces.delete(peer);
    if (!on) return;
    const observer: ControlObserver = (direction, bytes) => {
      const message = explainers[peer.signalling](bytes);
      this.log.write('info', 'control message', { peer: peer.name, direction, message });
      this.publish({ event: 'message', kind: 'peer', name: peer.name, direction, message });
    };
    this.traces.set(peer, observer);
    peer.observers.add(observer);
  }

  private gatewayEvent(event: AnyEvent): void {
    const { kind, name } = event;
    const subject = { [kind]: name, description: descriptionOf(this.gateway, kind, name) };
    if (event.type === 'topology') {
      const { topology, ...rest } = event.event;
      this.log.write(troubles.includes(topology) ? 'warn' : 'info', `vlanhello ${topology}`, { ...subject, ...rest });
      this.publish({ event: 'topology', kind, name, ...event.event });
    } else if (event.type === 'switchover') {
      const { to, peer, detail } = event;
      this.log.write(to === 'backup' ? 'warn' : 'info', 'pseudowire switchover', {
        ...subject,
        to,
        peer,
        detail,
      });
      this.publish({ event: 'switchover', kind: 'pseudowire', name, to, peer, detail });
    } else if (event.type === 'notice') {
      this.log.write('warn', `${kind} notice`, { ...subject, detail: event.detail });
      this.publish({ event: 'notice', kind, name, detail: event.detail });
    } else if (event.down) {
      // The steps on the way up are of interest only when looking closely.
      const passing = event.down.reason === 'connecting' || event.down.reason === 'signalling';
      const failed = event.wasUp && event.down.reason !== 'remote-standby';
      this.log.write(failed ? 'warn' : passing ? 'debug' : 'info', `${kind} down`, {
        ...subject,
        ...event.down,
      });
      this.publish({ event: 'down', kind, name, ...event.down });
    } else {
      this.log.write('info', `${kind} up`, subject);
      this.publish({ event: 'up', kind, name });
    }
  }
}

const line = (body: Body & { description?: string | undefined }) =>
  `${JSON.stringify({ time: new Date().toISOString(), ...body })}\n`;
