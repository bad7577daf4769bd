/**
 * The state table of a control connection, to be read beside RFC 3931 7.2. `Connection` runs from it.
 *
 * Each state lists the RFC's rows first, in the RFC's order, and then the events that the RFC's table leaves out.
 * A row that differs from the RFC is marked "Departure". Two departures concern the whole table:
 *
 * - Where the RFC returns to idle, the new state is `closed`. A connection is never used twice, and a closed one goes
 *   on retransmitting and acknowledging for a full retransmission cycle, as 3.3.2 and 7.1 require. The
 *   exception is a StopCCN that follows an unacknowledged SCCRQ, which is sent only once.
 * - Each SCCRQ that opens a connection gets a `Connection` of its own, in the state idle. A tie therefore involves two
 *   connections, and each does its half of the RFC's row.
 */
import type { PeerFault } from './faults.js';
import type { ReceivedMessage } from './message.js';
import type { Result } from './results.js';
import { each, type StateTable } from './state-table.js';

export type ConnectionState = 'idle' | 'wait-ctl-reply' | 'wait-ctl-conn' | 'established' | 'closed';

interface Received {
  message: ReceivedMessage;
}

/** Why we end a connection: the result for the StopCCN, and the reason that status shows. */
export interface Closing {
  result: Result;
  reason: PeerFault['reason'];
  /** A sentence that status adds for the operator. The peer is not sent it. */
  remedy?: string;
}

export interface ConnectionEvents {
  'Local open request': undefined;
  'Receive SCCRQ, acceptable': Received;
  'Receive SCCRQ, not acceptable': Received & Closing;
  'Receive SCCRQ, lose tie breaker': undefined;
  'Receive SCCRQ, win tie breaker': undefined;
  'Receive SCCRP, acceptable': Received;
  'Receive SCCRP, not acceptable': Received & Closing;
  'Receive SCCCN, acceptable': Received;
  'Receive SCCCN, not acceptable': Received & Closing;
  'Receive StopCCN': Received;
  'Administrative control-conn close event': Closing;

  // The RFC's table has none of the following events.
  'Receive session message': Received;
  /** A Hello, or a message of an unknown type, that must end the connection (5.2, 7.1). Others need no action. */
  'Receive other message, not acceptable': Received & Closing;
  /** Retransmissions have run out (4.2), or the handshake timer or the linger timer has expired. */
  Timeout: undefined;
  /** The connection is no longer wanted, and the peer is not to be told. */
  'Local discard request': undefined;
}

export interface ConnectionActions {
  'Send SCCRQ': unknown;
  'Send SCCRQ again': unknown;
  'Send SCCRP': unknown;
  'Send SCCCN, send control-conn open event': unknown;
  'Send control-conn open event': unknown;
  'Send StopCCN, clean up': Closing;
  'Send StopCCN (wrong state), clean up': Received;
  'Send StopCCN for losing connection': unknown;
  'Clean up': Received;
  'Clean up at once': unknown;
  'Clean up at once, report the silence': unknown;
  'Pass to the sessions': Received;
}

const sccrq = ['Receive SCCRQ, acceptable', 'Receive SCCRQ, not acceptable'] as const;
const sccrp = ['Receive SCCRP, acceptable', 'Receive SCCRP, not acceptable'] as const;
const scccn = ['Receive SCCCN, acceptable', 'Receive SCCCN, not acceptable'] as const;
const tie = ['Receive SCCRQ, lose tie breaker', 'Receive SCCRQ, win tie breaker'] as const;

export const connectionStates: StateTable<ConnectionState, ConnectionEvents, ConnectionActions> = {
  idle: {
    'Local open request': ['Send SCCRQ', 'wait-ctl-reply'],
    'Receive SCCRQ, acceptable': ['Send SCCRP', 'wait-ctl-conn'],
    // Departure: only a malformed SCCRQ comes here. One from an unknown, disabled or unauthenticated peer gets no answer.
    'Receive SCCRQ, not acceptable': ['Send StopCCN, clean up', 'closed'],
    // Departure: the RFC answers SCCRP and SCCCN with StopCCN. `Lcce` drops and counts a message that names no
    // connection, because it cannot be authenticated, and an answer would go to any source address that was forged.
    ...each([...sccrp, ...scccn], 'impossible'),
    // A StopCCN that names no connection is dropped in the same way, and leaves nothing to clean up.
    'Receive StopCCN': 'impossible',

    // This is the new connection's half of the row "wait-ctl-reply, Receive SCCRQ, win tie breaker".
    'Receive SCCRQ, win tie breaker': ['Send StopCCN for losing connection', 'closed'],
    'Local discard request': ['Clean up at once', 'closed'],
    'Administrative control-conn close event': ['Send StopCCN, clean up', 'closed'],
    ...each(['Receive SCCRQ, lose tie breaker', 'Timeout'], 'impossible'),
    ...each(['Receive session message', 'Receive other message, not acceptable'], 'impossible'),
  },

  'wait-ctl-reply': {
    'Receive SCCRP, acceptable': ['Send SCCCN, send control-conn open event', 'established'],
    'Receive SCCRP, not acceptable': ['Send StopCCN, clean up', 'closed'],
    // This cell is both of the RFC's rows for a lost tie. The new connection sends the SCCRP or the StopCCN, from idle.
    // Departure: we also give up a tie that we would win, if the peer shows that it only calls.
    'Receive SCCRQ, lose tie breaker': ['Clean up at once', 'closed'],
    // The new connection sends the StopCCN, from idle.
    // Departure: we also repeat our SCCRQ, because the peer is evidently running and may have missed it.
    'Receive SCCRQ, win tie breaker': ['Send SCCRQ again', 'wait-ctl-reply'],
    ...each(scccn, ['Send StopCCN (wrong state), clean up', 'closed']),
    'Receive StopCCN': ['Clean up', 'closed'],

    // An SCCRQ that has this connection's ID in its header is no tie. It is a message in the wrong state (7.1).
    ...each([...sccrq, 'Receive session message'], ['Send StopCCN (wrong state), clean up', 'closed']),
    'Receive other message, not acceptable': ['Send StopCCN, clean up', 'closed'],
    'Administrative control-conn close event': ['Send StopCCN, clean up', 'closed'],
    Timeout: ['Clean up at once, report the silence', 'closed'],
    'Local discard request': ['Clean up at once', 'closed'],
    'Local open request': 'impossible',
  },

  'wait-ctl-conn': {
    'Receive SCCCN, acceptable': ['Send control-conn open event', 'established'],
    'Receive SCCCN, not acceptable': ['Send StopCCN, clean up', 'closed'],
    // Departure: an SCCRQ with ID 0 in its header does not come here. See the state established.
    ...each([...sccrq, ...sccrp], ['Send StopCCN (wrong state), clean up', 'closed']),
    'Receive StopCCN': ['Clean up', 'closed'],

    'Receive session message': ['Send StopCCN (wrong state), clean up', 'closed'],
    'Receive other message, not acceptable': ['Send StopCCN, clean up', 'closed'],
    'Administrative control-conn close event': ['Send StopCCN, clean up', 'closed'],
    Timeout: ['Clean up at once, report the silence', 'closed'],
    'Local discard request': ['Clean up at once', 'closed'],
    ...each(['Local open request', ...tie], 'impossible'),
  },

  established: {
    // Departure: a new call raises no event here. `SessionTable` knows that the connection is open, and lets the
    // session send its ICRQ when the window has room.
    'Local open request': 'impossible',
    'Administrative control-conn close event': ['Send StopCCN, clean up', 'closed'],
    // Departure: this row takes only an SCCRQ that has this connection's ID in its header. One with ID 0 opens a new
    // connection, which replaces this one when its handshake is complete. So a forged SCCRQ ends nothing.
    ...each([...sccrq, ...sccrp, ...scccn], ['Send StopCCN (wrong state), clean up', 'closed']),
    'Receive StopCCN': ['Clean up', 'closed'],

    'Receive session message': ['Pass to the sessions', 'established'],
    'Receive other message, not acceptable': ['Send StopCCN, clean up', 'closed'],
    Timeout: ['Clean up at once, report the silence', 'closed'],
    'Local discard request': ['Clean up at once', 'closed'],
    ...each(tie, 'impossible'),
  },

  // The RFC has no such state. The channel still acknowledges every message, but no message is acted on.
  closed: {
    ...each(['Timeout', 'Local discard request'], ['Clean up at once', 'closed']),
    ...each([...sccrq, ...sccrp, ...scccn, 'Receive StopCCN'], 'ignore'),
    ...each(['Receive session message', 'Receive other message, not acceptable'], 'ignore'),
    'Administrative control-conn close event': 'ignore',
    ...each(['Local open request', ...tie], 'impossible'),
  },
};
