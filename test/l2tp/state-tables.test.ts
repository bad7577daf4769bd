/**
 * Walks every row of the state tables of RFC 3931 7.2, 7.3.1 and 7.3.2, in the RFC's order.
 *
 * Each row below gives a state, an event, the messages that are then sent, and the new state. The rows are written
 * from the RFC and do not use the tables in src/. A row with several states or events appears once for each.
 */
import { describe, expect, test } from 'vitest';
import { avp, type Parsed, type TypeName, u16, u32 } from '../support/l2tp-wire.js';
import { Bench, calling, connected, fields, identity, request } from './bench.js';

type Row = [state: string, event: string, sent: string[], newState: string];

const [lowest, highest] = [Buffer.alloc(8), Buffer.alloc(8, 0xff)];
const unknownMandatory = avp('unassigned', 'x');

/** The message's type, and its result code if it has one, as in `CDN 16`. */
const summary = (message: Parsed) =>
  message.get('resultCode') ? `${message.type} ${message.result[0]}` : message.type;

describe('RFC 3931 7.2, control connection states', () => {
  const reach: Record<string, (bench: Bench) => unknown> = {
    idle: (bench) => (bench.theirId = 0x9999),
    'wait-ctl-reply': (bench) => {
      events['Local open request'](bench);
      bench.expect('SCCRQ');
      bench.acknowledge();
    },
    'wait-ctl-conn': (bench) => {
      bench.send('SCCRQ', identity());
      bench.expect('SCCRP');
    },
    established: (bench) => bench.connect(),
  };

  const initiate = (bench: Bench) => bench.peer.configure({ ...bench.peer.settings, initiate: true });
  const events: Record<string, (bench: Bench) => unknown> = {
    'Local open request': initiate,
    'Local open request (new call)': (bench) => {
      initiate(bench);
      bench.addSession();
    },
    'Administrative control-conn close event': (bench) => bench.peer.reset(false),
    'Receive SCCRQ, acceptable': (bench) => bench.send('SCCRQ', identity()),
    'Receive SCCRQ, not acceptable': (bench) => bench.send('SCCRQ', [...identity(), unknownMandatory]),
    'Receive SCCRQ, lose tie breaker, SCCRQ acceptable': (bench) =>
      bench.send('SCCRQ', identity({ tieBreaker: lowest })),
    'Receive SCCRQ, lose tie breaker, SCCRQ unacceptable': (bench) =>
      bench.send('SCCRQ', [...identity({ tieBreaker: lowest }), unknownMandatory]),
    'Receive SCCRQ, win tie breaker': (bench) => bench.send('SCCRQ', identity({ tieBreaker: highest })),
    // Given a Message Type AVP rather than a name, the bench sends on the existing connection.
    'Receive SCCRQ': (bench) => bench.send(avp('messageType', u16(1)), identity()),
    'Receive SCCRQ for a new connection': (bench) =>
      bench.send('SCCRQ', identity({ assignedConnectionId: u32(0x3333) })),
    'Receive SCCRP': (bench) => bench.send('SCCRP', identity()),
    'Receive SCCRP, acceptable': (bench) => bench.send('SCCRP', identity()),
    'Receive SCCRP, not acceptable': (bench) => bench.send('SCCRP', [...identity(), unknownMandatory]),
    'Receive SCCCN': (bench) => bench.send('SCCCN'),
    'Receive SCCCN, acceptable': (bench) => bench.send('SCCCN'),
    'Receive SCCCN, not acceptable': (bench) => bench.send('SCCCN', [unknownMandatory]),
    'Receive StopCCN': (bench) => bench.send('StopCCN', fields({ resultCode: u16(1) })),
  };

  /** The states of the connections that are not closed, oldest first. With none, the RFC's state is idle. */
  const stateOf = ({ lcce }: Bench) =>
    [...(lcce as any).connections.values()]
      .map(({ state }) => state)
      .filter((state) => state !== 'closed')
      .join(' and ') || 'idle';

  test.each<Row>([
    ['idle', 'Local open request', ['SCCRQ'], 'wait-ctl-reply'],
    ['idle', 'Receive SCCRQ, acceptable', ['SCCRP'], 'wait-ctl-conn'],
    ['idle', 'Receive SCCRQ, not acceptable', ['StopCCN 2'], 'idle'],
    ['idle', 'Receive SCCRP', [], 'idle'], // Departure: the RFC sends StopCCN.
    ['idle', 'Receive SCCCN', [], 'idle'], // Departure: the RFC sends StopCCN.
    ['wait-ctl-reply', 'Receive SCCRP, acceptable', ['SCCCN'], 'established'],
    ['wait-ctl-reply', 'Receive SCCRP, not acceptable', ['StopCCN 2'], 'idle'],
    ['wait-ctl-reply', 'Receive SCCRQ, lose tie breaker, SCCRQ acceptable', ['SCCRP'], 'wait-ctl-conn'],
    ['wait-ctl-reply', 'Receive SCCRQ, lose tie breaker, SCCRQ unacceptable', ['StopCCN 2'], 'idle'],
    ['wait-ctl-reply', 'Receive SCCRQ, win tie breaker', ['StopCCN 3'], 'wait-ctl-reply'],
    ['wait-ctl-reply', 'Receive SCCCN', ['StopCCN 7'], 'idle'],
    ['wait-ctl-conn', 'Receive SCCCN, acceptable', [], 'established'],
    ['wait-ctl-conn', 'Receive SCCCN, not acceptable', ['StopCCN 2'], 'idle'],
    ['wait-ctl-conn', 'Receive SCCRQ', ['StopCCN 7'], 'idle'],
    ['wait-ctl-conn', 'Receive SCCRP', ['StopCCN 7'], 'idle'],
    ['established', 'Local open request (new call)', ['ICRQ'], 'established'],
    ['established', 'Administrative control-conn close event', ['StopCCN 1'], 'idle'],
    ['established', 'Receive SCCRQ', ['StopCCN 7'], 'idle'],
    ['established', 'Receive SCCRP', ['StopCCN 7'], 'idle'],
    ['established', 'Receive SCCCN', ['StopCCN 7'], 'idle'],
    ['idle', 'Receive StopCCN', [], 'idle'],
    ['wait-ctl-reply', 'Receive StopCCN', [], 'idle'],
    ['wait-ctl-conn', 'Receive StopCCN', [], 'idle'],
    ['established', 'Receive StopCCN', [], 'idle'],
    // Departure: an SCCRQ with connection ID 0 leaves the existing connection alone.
    ['wait-ctl-conn', 'Receive SCCRQ for a new connection', ['SCCRP'], 'wait-ctl-conn and wait-ctl-conn'],
    ['established', 'Receive SCCRQ for a new connection', ['SCCRP'], 'established and wait-ctl-conn'],
  ])('%s: %s', (state, event, sent, newState) => {
    const bench = new Bench();
    reach[state](bench);
    expect(stateOf(bench)).toBe(state);
    events[event](bench);
    expect([bench.messages().map(summary), stateOf(bench)]).toEqual([sent, newState]);
  });
});

/** A pseudowire under test. `ids` are the AVPs by which the peer names its session. */
type Scene = { bench: Bench; session: any; ids: Buffer[] };

const idsOfNoSession = fields({ localSessionId: u32(0x2222), remoteSessionId: u32(0x9999) });
const active = avp('circuitStatus', u16(1));
const receive =
  (type: TypeName, ...avps: Buffer[]) =>
  ({ bench, ids }: Scene) =>
    bench.send(type, [...ids, ...avps]);
const receiveRequest =
  (more = {}) =>
  ({ bench }: Scene) =>
    bench.send('ICRQ', request(more));

const sessionEvents: Record<string, (scene: Scene) => unknown> = {
  'Call signal': ({ session }) => session.setLocalStatus(1),
  'control-conn-open': ({ bench }) => bench.answer(),
  'Bearer line drop': ({ session }) => session.setLocalStatus(0),
  'Local close request': ({ session }) => session.reset(true),
  'Receive ICRQ': receiveRequest(),
  'Receive ICRQ, acceptable': receiveRequest(),
  'Receive ICRQ, not acceptable': receiveRequest({ pseudowireType: u16(6) }),
  'Receive ICRQ, lose tie breaker': receiveRequest({ tieBreaker: lowest }),
  'Receive ICRQ, win tie breaker': receiveRequest({ tieBreaker: highest }),
  'Receive ICRQ for a new session, acceptable': receiveRequest({ localSessionId: u32(0x3333) }),
  'Receive ICRQ for a new session, not acceptable': receiveRequest({
    localSessionId: u32(0x3333),
    pseudowireType: u16(6),
  }),
  'Receive ICRP': receive('ICRP', active),
  'Receive ICRP, acceptable': receive('ICRP', active),
  'Receive ICRP, not acceptable': receive('ICRP', active, unknownMandatory),
  'Receive ICCN': receive('ICCN'),
  'Receive ICCN, acceptable': receive('ICCN'),
  'Receive ICCN, not acceptable': receive('ICCN', unknownMandatory),
  'Receive CDN': receive('CDN', avp('resultCode', u16(3))),
};

function walkSessionRow(reach: Record<string, () => Scene>, ...[state, event, sent, newState]: Row) {
  const scene = reach[state]();
  const { bench, session } = scene;
  expect(session.state).toBe(state);
  sessionEvents[event](scene);
  expect([bench.messages().map(summary), session.state]).toEqual([sent, newState]);
  // "Clean up" frees the session, and no row of these tables ends the control connection.
  expect(session.call?.state).toBe(['idle', 'wait-control-conn'].includes(newState) ? undefined : newState);
  expect(bench.peer.connection !== undefined).toBe(newState !== 'wait-control-conn');
}

describe('RFC 3931 7.3.1, ICRQ sender states', () => {
  const reach: Record<string, () => Scene> = {
    idle: () => {
      const bench = new Bench({ initiate: true });
      const session = bench.addSession({}, { signalWhenActive: true });
      session.setLocalStatus(0);
      bench.answer();
      return { bench, session, ids: idsOfNoSession };
    },
    'wait-control-conn': () => {
      const bench = new Bench({ initiate: true });
      return { bench, session: bench.addSession(), ids: [] };
    },
    'wait-reply': calling,
    established: () => {
      const scene = calling();
      sessionEvents['Receive ICRP'](scene);
      scene.bench.expect('ICCN');
      return scene;
    },
  };

  test.each<Row>([
    // Departure: the control connection is opened without waiting for a call, so the ICRQ is sent from idle.
    ['idle', 'Call signal', ['ICRQ'], 'wait-reply'],
    ['idle', 'Receive ICCN', [], 'idle'],
    ['idle', 'Receive ICRP', ['CDN 2'], 'idle'], // Departure: the CDN is the one that 7.3.2 asks for.
    ['idle', 'Receive CDN', [], 'idle'],
    // Departure: the control connection's SCCRQ still goes out, and the pseudowire is idle only once that is open.
    ['wait-control-conn', 'Bearer line drop', ['SCCRQ'], 'wait-control-conn'],
    ['wait-control-conn', 'Local close request', ['SCCRQ'], 'wait-control-conn'],
    ['wait-control-conn', 'control-conn-open', ['ICRQ'], 'wait-reply'],
    ['wait-reply', 'Receive ICRP, acceptable', ['ICCN'], 'established'],
    ['wait-reply', 'Receive ICRP, not acceptable', ['CDN 2'], 'idle'],
    // The RFC goes to idle, and from there processes the ICRQ as its recipient.
    ['wait-reply', 'Receive ICRQ, lose tie breaker', ['ICRP'], 'wait-connect'],
    ['wait-reply', 'Receive ICRQ, win tie breaker', ['CDN 13'], 'wait-reply'],
    ['wait-reply', 'Receive CDN', [], 'idle'],
    ['wait-reply', 'Receive ICCN', ['CDN 16'], 'idle'], // Departure: the RFC sends no CDN.
    ['wait-reply', 'Local close request', ['CDN 3'], 'idle'],
    ['established', 'Receive CDN', [], 'idle'],
    ['established', 'Receive ICRQ', ['CDN 16'], 'idle'],
    ['established', 'Receive ICRP', ['CDN 16'], 'idle'],
    ['established', 'Receive ICCN', ['CDN 16'], 'idle'],
    ['established', 'Local close request', ['CDN 3'], 'idle'],
  ])('%s: %s', (...row) => walkSessionRow(reach, ...row));
});

describe('RFC 3931 7.3.2, ICRQ recipient states', () => {
  const reach: Record<string, () => Scene> = {
    idle: () => ({ ...connected(), ids: idsOfNoSession }),
    'wait-connect': () => {
      const { bench, session } = connected();
      bench.send('ICRQ', request());
      const remoteSessionId = bench.expect('ICRP').get('localSessionId');
      return { bench, session, ids: fields({ localSessionId: u32(0x2222), remoteSessionId }) };
    },
    established: () => {
      const { bench, session } = connected();
      return { bench, session, ids: bench.establish() };
    },
  };

  test.each<Row>([
    ['idle', 'Receive ICRQ, acceptable', ['ICRP'], 'wait-connect'],
    ['idle', 'Receive ICRQ, not acceptable', ['CDN 14'], 'idle'],
    ['idle', 'Receive ICRP', ['CDN 2'], 'idle'],
    ['idle', 'Receive ICCN', [], 'idle'],
    ['wait-connect', 'Receive ICCN, acceptable', [], 'established'],
    ['wait-connect', 'Receive ICCN, not acceptable', ['CDN 2'], 'idle'],
    ['wait-connect', 'Receive ICRQ', ['CDN 16'], 'idle'],
    ['wait-connect', 'Receive ICRP', ['CDN 16'], 'idle'],
    ['idle', 'Receive CDN', [], 'idle'],
    ['wait-connect', 'Receive CDN', [], 'idle'],
    ['established', 'Receive CDN', [], 'idle'],
    ['wait-connect', 'Local close request', ['CDN 3'], 'idle'],
    ['established', 'Local close request', ['CDN 3'], 'idle'],
    ['established', 'Receive ICRQ', ['CDN 16'], 'idle'],
    ['established', 'Receive ICRP', ['CDN 16'], 'idle'],
    ['established', 'Receive ICCN', ['CDN 16'], 'idle'],
    // Departure: an ICRQ with a new Session ID replaces the session if it is acceptable, and otherwise leaves it alone.
    ['wait-connect', 'Receive ICRQ for a new session, acceptable', ['CDN 16', 'ICRP'], 'wait-connect'],
    ['wait-connect', 'Receive ICRQ for a new session, not acceptable', ['CDN 14'], 'wait-connect'],
    ['established', 'Receive ICRQ for a new session, acceptable', ['CDN 16', 'ICRP'], 'wait-connect'],
    ['established', 'Receive ICRQ for a new session, not acceptable', ['CDN 14'], 'established'],
  ])('%s: %s', (...row) => walkSessionRow(reach, ...row));
});
