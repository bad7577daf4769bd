/** One TCP connection to a neighbour, from OpenSent on: RFC 4271 section 8. */
import type { Timers } from '../time/timers.js';
import { nameOf } from '../wire/bytes.js';
import { explainCode } from '../wire/error-codes.js';
import { Conversation, type Stream } from '../wire/sockets.js';
import {
  BgpError,
  decodeOpen,
  describeNotification,
  encodeMessage,
  encodeNotification,
  encodeOpen,
  type ErrorName,
  headerLength,
  messageLength,
  type MessageName,
  messageTypes,
  type Open,
  vplsCapability,
} from './messages.js';

export interface Ending {
  reason: 'no-answer' | 'timed-out' | 'refused' | 'closed-by-peer' | 'protocol-error';
  detail: string;
}

export interface ConnectionOwner {
  /** It may close either connection of a collision. */
  opened(connection: Connection, open: Open): void;
  established(connection: Connection): void;
  /** It may throw a {@link BgpError}. */
  receive(name: 'update' | 'routeRefresh', body: Buffer): void;
  passed(direction: 'sent' | 'received', name: MessageName): void;
  ended(connection: Connection, ending: Ending | undefined): void;
}

export interface Identities {
  id: number;
  as: number;
  remoteAs: number;
  /** Seconds. */
  holdTime: number;
}

const openTimeout = 30_000;

export class Connection {
  state: 'opensent' | 'openconfirm' | 'established' = 'opensent';
  /** The neighbour's OPEN, with the hold time that was agreed. */
  remote: Open | undefined;

  private readonly conversation: Conversation;

  constructor(
    stream: Stream,
    timers: Timers,
    readonly outgoing: boolean,
    private readonly ours: Identities,
    private readonly owner: ConnectionOwner,
  ) {
    this.conversation = new Conversation(stream, timers, headerLength, {
      lengthOf: messageLength,
      receive: (message) => this.receive(message),
      failed: (error) => {
        if (!(error instanceof BgpError)) {
          this.close('cease');
          throw error;
        }
        const reason = this.state === 'opensent' ? 'refused' : 'protocol-error';
        this.close(error.error, { reason, detail: `We ended the session: ${error.message}.` }, error.data);
      },
      keepAlive: () => this.send('keepalive'),
      silent: () =>
        this.close(
          'holdTimerExpired',
          this.remote
            ? { reason: 'timed-out', detail: 'The neighbour sent nothing for the hold time.' }
            : {
                reason: 'no-answer',
                detail: 'No OPEN came. Check the firewalls, and that both ends have the same secret.',
              },
        ),
      closed: (cause) =>
        this.end({
          reason: this.remote ? 'closed-by-peer' : 'no-answer',
          detail: `The TCP connection ${this.remote ? 'ended' : 'failed'}: ${explainCode(cause)}.`,
        }),
    });
    this.conversation.setHoldTime(openTimeout, false);
    this.send('open', encodeOpen(ours));
  }

  send(name: MessageName, body?: Buffer): void {
    if (!this.conversation.open) return;
    this.owner.passed('sent', name);
    this.conversation.stream.send(encodeMessage(name, body));
  }

  close(error: ErrorName, ending?: Ending, data?: Buffer): void {
    this.send('notification', encodeNotification(error, data));
    this.end(ending);
  }

  private end(ending: Ending | undefined): void {
    if (!this.conversation.open) return;
    this.conversation.close();
    this.owner.ended(this, ending);
  }

  private receive(message: Buffer): void {
    const name = nameOf(messageTypes, message.readUInt8(18)) ?? 'notification';
    const body = message.subarray(headerLength);
    this.owner.passed('received', name);
    if (name === 'notification') {
      const reason = this.state === 'established' ? 'closed-by-peer' : 'refused';
      return this.end({ reason, detail: `The neighbour says: ${describeNotification(body)}.` });
    }
    if (name === 'open' && this.state === 'opensent') return this.opened(decodeOpen(body));
    if (name === 'keepalive' && this.state === 'openconfirm') {
      this.state = 'established';
      return this.owner.established(this);
    }
    if (name === 'open' || this.state !== 'established') throw new BgpError('unexpectedMessage');
    if (name !== 'keepalive') this.owner.receive(name, body);
  }

  private opened(open: Open): void {
    const { id, as, remoteAs } = this.ours;
    if (open.as !== remoteAs) throw new BgpError('badPeerAs', undefined, `its AS is ${open.as}, not ${remoteAs}`);
    if (open.id === 0 || (open.id === id && as === remoteAs)) throw new BgpError('badIdentifier');
    if (open.holdTime === 1 || open.holdTime === 2) throw new BgpError('unacceptableHoldTime');
    if (!open.vpls)
      throw new BgpError('unsupportedCapability', vplsCapability, 'it does not offer the L2VPN VPLS family');
    this.remote = { ...open, holdTime: Math.min(open.holdTime, this.ours.holdTime) };
    this.owner.opened(this, this.remote);
    if (!this.conversation.open) return;
    this.state = 'openconfirm';
    this.send('keepalive');
    this.conversation.setHoldTime(1000 * this.remote.holdTime, true);
  }
}
