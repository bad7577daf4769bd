/**
 * The state table of a session, to be read beside RFC 3931 7.3.1 (ICRQ sender) and 7.3.2 (ICRQ recipient). `Session`
 * runs from it. A pseudowire can take either role, so the RFC's two tables are one here, sharing idle and established.
 *
 * Each state lists the RFC's rows first, in the RFC's order, and then the events that the RFC's tables leave out.
 * A row that differs from the RFC is marked "Departure". "Retry later" is the retry of RFC 4591 3.1.
 */
import type { Call } from './call.js';
import type { Connection } from './connection.js';
import type { ReceivedMessage } from './message.js';
import type { Direction } from './negotiation.js';
import type { Result } from './results.js';
import { each, type StateTable } from './state-table.js';

export type SessionState = 'idle' | 'wait-control-conn' | 'wait-reply' | 'wait-connect' | 'established';

/** A message, and the connection on which it came. */
export interface Received {
  connection: Connection;
  message: ReceivedMessage;
}

/** A message that names an existing session by its Session IDs. */
export interface InCall extends Received {
  call: Call;
}

/** How the peer asks us to transmit. */
export interface Accepted {
  transmit: Direction;
}

/** The result for a CDN. */
interface Closing {
  result: Result;
}

export interface SessionEvents {
  /** The pseudowire wants a session, and has its turn to send on an open control connection. */
  'Call signal': { connection: Connection };
  'control-conn-open': undefined;
  'Local close request': Closing;
  // The next four events concern an ICRQ that names the pseudowire by its Remote End ID.
  'Receive ICRQ, acceptable': Received & Accepted;
  'Receive ICRQ, not acceptable': Received & Closing;
  'Receive ICRQ, lose tie breaker': Received & Accepted;
  'Receive ICRQ, win tie breaker': Received;
  /** An ICRQ whose Local Session ID is that of a session which exists already. */
  'Receive ICRQ, Session ID in use': InCall;
  'Receive ICRP, acceptable': InCall & Accepted;
  'Receive ICRP, not acceptable': InCall & Closing;
  'Receive ICCN, acceptable': InCall & Accepted;
  'Receive ICCN, not acceptable': InCall & Closing;
  'Receive CDN': InCall;

  // The RFC's tables have none of the following events.
  'Receive ICRQ, equal tie breakers': Received;
  'Receive SLI or WEN, acceptable': InCall;
  'Receive SLI or WEN, not acceptable': InCall & Closing;
  // We never place an outgoing call (7.4), so no state expects these two.
  'Receive OCRP': InCall;
  'Receive OCCN': InCall;
  'control-conn-close': undefined;
  'Setup timeout': undefined;
}

export interface SessionActions {
  'Send ICRQ': { connection: Connection };
  'Send ICRP': Received & Accepted;
  'Send ICCN': InCall & Accepted;
  'Prepare for data': InCall & Accepted;
  'Note the status or errors': InCall;
  'Process as ICRQ Recipient': Received & Accepted;
  'Send CDN, process as ICRQ Recipient': Received & Accepted;
  // These four answer the session that the peer's message describes. They send nothing about a session of ours.
  'Send CDN to refuse': Received & Closing;
  'Send CDN (no such session)': Received;
  'Send CDN for losing session': Received;
  'Send CDN for losing session, clean up, retry later': Received;
  'Send CDN, clean up': Closing;
  'Send CDN, clean up, retry later': InCall & Closing;
  'Send CDN (wrong state), clean up, retry later': InCall;
  'Send CDN (timeout), clean up, retry later': unknown;
  'Clean up, retry later': InCall;
  'Clean up, start afresh': unknown;
}

const icrq = ['Receive ICRQ, acceptable', 'Receive ICRQ, not acceptable'] as const;
const icrp = ['Receive ICRP, acceptable', 'Receive ICRP, not acceptable'] as const;
const iccn = ['Receive ICCN, acceptable', 'Receive ICCN, not acceptable'] as const;
const sliOrWen = ['Receive SLI or WEN, acceptable', 'Receive SLI or WEN, not acceptable'] as const;
const outgoingCall = ['Receive OCRP', 'Receive OCCN'] as const;
const tie = [
  'Receive ICRQ, lose tie breaker',
  'Receive ICRQ, win tie breaker',
  'Receive ICRQ, equal tie breakers',
] as const;

const wrongState = ['Send CDN (wrong state), clean up, retry later', 'idle'] as const;

/** A session ends with its control connection (3.3.2), also when a new connection replaces that one. */
const connectionChanges = {
  'control-conn-open': ['Clean up, start afresh', 'idle'],
  'control-conn-close': ['Clean up, start afresh', 'wait-control-conn'],
} as const;

export const sessionStates: StateTable<SessionState, SessionEvents, SessionActions> = {
  // The control connection is open, and there is no session. `SessionTable` also applies this state's cells to a
  // message whose Session IDs name no session.
  idle: {
    // 7.3.1. Departure: the RFC opens the control connection here, and waits for it. `RemoteLcce` keeps a connection
    // open whether or not a session needs it, so the wait comes before idle, and the ICRQ is sent from idle.
    'Call signal': ['Send ICRQ', 'wait-reply'],
    // 7.3.2
    'Receive ICRQ, acceptable': ['Send ICRP', 'wait-connect'],
    'Receive ICRQ, not acceptable': ['Send CDN to refuse', 'idle'],
    // The two tables disagree: 7.3.1 only cleans up after an ICRP, and 7.3.2 sends a CDN. We follow 7.3.2.
    ...each(icrp, ['Send CDN (no such session)', 'idle']),
    // Both tables say "Clean up", and there is nothing to clean up.
    ...each([...iccn, 'Receive CDN'], 'ignore'),

    'Receive OCRP': ['Send CDN (no such session)', 'idle'],
    ...each([...sliOrWen, 'Receive OCCN', 'Receive ICRQ, Session ID in use', 'Local close request'], 'ignore'),
    ...connectionChanges,
    ...each([...tie, 'Setup timeout'], 'impossible'),
  },

  // 7.3.1. Every pseudowire is in this state while there is no control connection, whichever role it will take.
  'wait-control-conn': {
    // Departure: the state stays, since idle means that the connection is open. There is nothing to clean up.
    'Local close request': 'ignore',
    // Departure: the ICRQ waits for the pseudowire's turn ("Call signal"), so that thousands are not queued at once.
    'control-conn-open': ['Clean up, start afresh', 'idle'],

    'control-conn-close': ['Clean up, start afresh', 'wait-control-conn'],
    ...each([...icrq, ...tie, 'Receive ICRQ, Session ID in use', ...icrp, ...iccn, 'Receive CDN'], 'impossible'),
    ...each([...sliOrWen, ...outgoingCall, 'Call signal', 'Setup timeout'], 'impossible'),
  },

  // 7.3.1
  'wait-reply': {
    'Receive ICRP, acceptable': ['Send ICCN', 'established'],
    'Receive ICRP, not acceptable': ['Send CDN, clean up, retry later', 'idle'],
    // Departure: our ICRQ also loses to the second ICRQ without a tie breaker, since that peer only calls.
    'Receive ICRQ, lose tie breaker': ['Process as ICRQ Recipient', 'idle'],
    'Receive ICRQ, win tie breaker': ['Send CDN for losing session', 'wait-reply'],
    'Receive CDN': ['Clean up, retry later', 'idle'],
    // Departure: the RFC only cleans up. We also send a CDN, or the peer would take the session to be established.
    ...each(iccn, wrongState),
    'Local close request': ['Send CDN, clean up', 'idle'],

    // 5.4.4: when the tie breakers are equal, both sessions lose.
    'Receive ICRQ, equal tie breakers': ['Send CDN for losing session, clean up, retry later', 'idle'],
    // Departure: the RFC breaks the tie first. We refuse first, so our own ICRQ does not lose to one that must fail.
    'Receive ICRQ, not acceptable': ['Send CDN to refuse', 'wait-reply'],
    'Receive SLI or WEN, acceptable': ['Note the status or errors', 'wait-reply'],
    'Receive SLI or WEN, not acceptable': ['Send CDN, clean up, retry later', 'idle'],
    ...each(['Receive ICRQ, Session ID in use', ...outgoingCall], wrongState),
    'Setup timeout': ['Send CDN (timeout), clean up, retry later', 'idle'],
    ...connectionChanges,
    // In this state an acceptable ICRQ is always a tie.
    ...each(['Receive ICRQ, acceptable', 'Call signal'], 'impossible'),
  },

  // 7.3.2
  'wait-connect': {
    'Receive ICCN, acceptable': ['Prepare for data', 'established'],
    'Receive ICCN, not acceptable': ['Send CDN, clean up, retry later', 'idle'],
    ...each(['Receive ICRQ, Session ID in use', ...icrp], wrongState),
    'Receive CDN': ['Clean up, retry later', 'idle'],
    'Local close request': ['Send CDN, clean up', 'idle'],

    // Departure: the RFC sends CDN and cleans up. We handle an ICRQ with a new Session ID as in the state established.
    'Receive ICRQ, acceptable': ['Send CDN, process as ICRQ Recipient', 'idle'],
    'Receive ICRQ, not acceptable': ['Send CDN to refuse', 'wait-connect'],
    'Receive SLI or WEN, acceptable': ['Note the status or errors', 'wait-connect'],
    'Receive SLI or WEN, not acceptable': ['Send CDN, clean up, retry later', 'idle'],
    ...each(outgoingCall, wrongState),
    'Setup timeout': ['Send CDN (timeout), clean up, retry later', 'idle'],
    ...connectionChanges,
    ...each([...tie, 'Call signal'], 'impossible'),
  },

  // 7.3.1 and 7.3.2 have the same rows for this state.
  established: {
    'Receive CDN': ['Clean up, retry later', 'idle'],
    ...each(['Receive ICRQ, Session ID in use', ...icrp, ...iccn], wrongState),
    'Local close request': ['Send CDN, clean up', 'idle'],

    // Departure: an ICRQ with a new Session ID ends the old session, as in the RFC, but is then answered. The peer
    // would not ask again if it still had the old session.
    'Receive ICRQ, acceptable': ['Send CDN, process as ICRQ Recipient', 'idle'],
    // Departure: if that ICRQ is not acceptable, only the new session is refused. The working session goes on.
    'Receive ICRQ, not acceptable': ['Send CDN to refuse', 'established'],
    'Receive SLI or WEN, acceptable': ['Note the status or errors', 'established'],
    'Receive SLI or WEN, not acceptable': ['Send CDN, clean up, retry later', 'idle'],
    ...each(outgoingCall, wrongState),
    ...connectionChanges,
    ...each([...tie, 'Call signal', 'Setup timeout'], 'impossible'),
  },
};

const eventsWithoutSession: Partial<Record<ReceivedMessage['type'], keyof SessionEvents>> = {
  ICRQ: 'Receive ICRQ, Session ID in use',
  ICRP: 'Receive ICRP, not acceptable',
  ICCN: 'Receive ICCN, not acceptable',
  CDN: 'Receive CDN',
  SLI: 'Receive SLI or WEN, not acceptable',
  WEN: 'Receive SLI or WEN, not acceptable',
  OCRP: 'Receive OCRP',
  OCCN: 'Receive OCCN',
};

/** The action for a message whose Session IDs name no session. In the RFC's terms, such a session is idle. */
export function actionWithoutSession(type: ReceivedMessage['type']): keyof SessionActions | undefined {
  const event = eventsWithoutSession[type];
  const cell = event && sessionStates.idle[event];
  return typeof cell === 'object' ? cell[0] : undefined;
}
