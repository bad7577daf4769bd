/** One LDP session: RFC 5036 2.5.3 to 2.5.6, and the handling of errors in 3.5.1. */
import type { Timers } from '../time/timers.js';
import { join, nameOf, uint } from '../wire/bytes.js';
import { explainCode } from '../wire/error-codes.js';
import { Conversation, type Stream } from '../wire/sockets.js';
import { spaced } from '../wire/text.js';
import { Capabilities, type WantedCapabilities } from './capabilities.js';
import { capabilityForms } from './capability-forms.js';
import {
  decodePdu,
  defaultMaxPdu,
  describeStatus,
  encodePdu,
  isFatal,
  LdpError,
  type Message,
  type MessageName,
  messageTypes,
  Parameters,
  pduLength,
  readStatus,
  statusCodes,
  type StatusName,
  statusTlv,
  tlv,
} from './codec.js';
import { LabelRequestPing } from './ping.js';

export interface SessionOptions {
  dialect: keyof typeof capabilityForms;
  capabilities: WantedCapabilities;
}

export interface Ending {
  reason: 'no-answer' | 'timed-out' | 'refused' | 'closed-by-peer' | 'protocol-error' | 'capability-refused';
  detail: string;
  /** Whether an Initialization was turned down, after which RFC 5036 2.5.3 asks for a long wait. */
  rejected?: boolean;
}

export interface SessionOwner {
  operational(): void;
  /** A message about addresses or labels, or an advisory notification. It may throw an {@link LdpError}. */
  handle(name: MessageName, parameters: Parameters, message: Message): void;
  passed(direction: 'sent' | 'received', pdu: Buffer, names: string[]): void;
  ended(ending: Ending): void;
}

const initializationTimeout = 15_000;

export class Session {
  state: 'initialized' | 'opensent' | 'openrec' | 'operational' = 'initialized';
  readonly capabilities: Capabilities;
  readonly ping: LabelRequestPing;
  maxPdu = defaultMaxPdu;

  private readonly conversation: Conversation;
  private heard = false;
  private lastId = 0;

  /** `keepAlive` is in seconds: what we propose, and then what was agreed. */
  constructor(
    stream: Stream,
    timers: Timers,
    private readonly ids: { local: number; remote: number },
    public keepAlive: number,
    options: SessionOptions,
    private readonly owner: SessionOwner,
  ) {
    this.capabilities = new Capabilities(capabilityForms[options.dialect], options.capabilities);
    this.ping = new LabelRequestPing(timers, (fec) => this.send('labelRequest', fec));
    this.conversation = new Conversation(stream, timers, 4, {
      lengthOf: (header) => pduLength(header),
      receive: (pdu) => this.receive(pdu),
      failed: (error) => this.failed(error),
      keepAlive: () => void this.send('keepAlive'),
      silent: () =>
        this.close('keepAliveTimerExpired', {
          reason: this.heard ? 'timed-out' : 'no-answer',
          detail: this.heard
            ? 'The peer sent nothing for the KeepAlive time.'
            : 'Hellos pass, but TCP port 646 does not answer. Check the firewalls, and that both ends have the same secret.',
        }),
      closed: (cause) =>
        this.end({
          rejected: this.heard && this.state !== 'operational',
          reason: this.heard ? 'closed-by-peer' : 'no-answer',
          detail: `The TCP connection ${this.heard ? 'ended' : 'failed'}: ${explainCode(cause)}.`,
        }),
    });
    this.conversation.setHoldTime(initializationTimeout, false);
  }

  /** The active side begins with this. */
  initialize(): void {
    const parameters = join(uint(2, 1), uint(2, this.keepAlive), uint(4, 0), uint(4, this.ids.remote), uint(2, 0));
    this.send('initialization', tlv('sessionParameters', parameters), this.capabilities.announce());
    this.state = 'opensent';
  }

  /** Returns the Message ID. */
  send(name: MessageName, ...tlvs: (Buffer | false | undefined)[]): number {
    if (!this.conversation.open) return 0;
    this.lastId = (this.lastId % 0xffffffff) + 1;
    const pdu = encodePdu(this.ids.local, name, this.lastId, join(...tlvs));
    this.owner.passed('sent', pdu, [name]);
    this.conversation.stream.send(pdu);
    return this.lastId;
  }

  changeCapabilities(wanted: WantedCapabilities): void {
    if (this.state !== 'operational') return;
    const tlvs = this.capabilities.change(wanted);
    if (tlvs.length > 0) this.send('capability', tlvs);
    try {
      this.capabilities.checkRequired();
    } catch (error) {
      this.failed(error);
    }
  }

  close(status: StatusName, ending: Ending): void {
    this.send('notification', statusTlv(status));
    this.end(ending);
  }

  private end(ending: Ending): void {
    if (!this.conversation.open) return;
    this.conversation.close();
    this.owner.ended(ending);
  }

  private receive(bytes: Buffer): void {
    const { lsrId, labelSpace, messages } = decodePdu(bytes);
    this.heard = true;
    const names = messages.map(({ type }) => nameOf(messageTypes, type));
    this.owner.passed(
      'received',
      bytes,
      names.map((name) => name ?? 'unknown'),
    );
    if (lsrId !== this.ids.remote || labelSpace !== 0)
      throw new LdpError(this.state === 'initialized' ? 'noHello' : 'badLdpIdentifier');
    for (const [index, message] of messages.entries()) {
      try {
        if (this.conversation.open) this.handle(names[index], message);
      } catch (error) {
        this.failed(error, message);
      }
    }
  }

  private failed(error: unknown, about?: Message): void {
    if (!(error instanceof LdpError)) {
      this.close('internalError', { reason: 'protocol-error', detail: 'An internal error ended the session.' });
      throw error;
    }
    const { status, returned } = error;
    const fits = returned && returned.length < this.maxPdu - 64;
    this.send('notification', statusTlv(status, about), fits && this.capabilities.form.returned(returned));
    const rejected = this.state !== 'operational';
    if (status === 'unsupportedCapability') {
      const missing = this.capabilities.missing.map(spaced).join(', ');
      const detail = `The peer insists on a capability that we lack: TLV ${returned?.toString('hex', 0, 32) ?? ''}.`;
      const lacking = missing && returned?.equals(this.capabilities.announce(this.capabilities.missing));
      this.end(
        lacking
          ? { reason: 'capability-refused', detail: `The peer lacks a required capability: ${missing}.` }
          : { reason: 'protocol-error', detail, rejected },
      );
    } else if (isFatal(status) || rejected) {
      this.end({ reason: 'protocol-error', detail: `We ended the session: ${error.message}.`, rejected });
    }
  }

  private handle(name: MessageName | undefined, message: Message): void {
    const operational = this.state === 'operational';
    const expected = name === (this.state === 'openrec' ? 'keepAlive' : 'initialization');
    if (name !== 'notification' && (operational ? name === 'initialization' : !expected))
      throw new LdpError('shutdown');
    if (!name && !message.ignorable) throw new LdpError('unknownMessageType');
    if (!name) return;
    const parameters = new Parameters(message.body);
    if (name === 'initialization') return this.initialized(parameters);
    if (name === 'capability') {
      if (!this.capabilities.accepted.has('dynamic')) throw new LdpError('unknownMessageType');
      const answer = this.capabilities.receive(parameters.unknown, false);
      if (answer.length > 0) this.send('capability', answer);
      return;
    }
    if (name === 'notification' && this.endedBy(parameters)) return;
    const unknown = parameters.unknown.find(({ ignorable }) => !ignorable);
    // An error in a notification is not answered with another, lest the two ends never stop.
    if (unknown && name !== 'notification') throw new LdpError('unknownTlv', unknown.whole);
    if (operational) this.ping.receive(name, parameters);
    if (operational && !unknown) this.owner.handle(name, parameters, message);
    else if (name === 'keepAlive') {
      this.state = 'operational';
      this.owner.operational();
    }
  }

  private initialized(parameters: Parameters): void {
    const { version, keepAlive, maxPdu, receiver } = parameters.required('sessionParameters', (reader) => ({
      version: reader.number(2),
      keepAlive: reader.number(2),
      // Pseudowire labels are always unsolicited, and an edge has no loops to detect.
      maxPdu: reader.number(4) & 0xffff,
      receiver: reader.take(6),
    }));
    if (version !== 1) throw new LdpError('badProtocolVersion');
    if (keepAlive === 0) throw new LdpError('badKeepAliveTime');
    if (!receiver.equals(join(uint(4, this.ids.local), uint(2, 0)))) throw new LdpError('noHello');
    this.capabilities.receive(parameters.unknown, true);
    if (this.state === 'initialized') this.initialize();
    this.keepAlive = Math.min(this.keepAlive, keepAlive);
    if (maxPdu > 255) this.maxPdu = Math.min(this.maxPdu, maxPdu);
    this.state = 'openrec';
    this.send('keepAlive');
    this.conversation.setHoldTime(1000 * this.keepAlive, true);
  }

  private endedBy(notification: Parameters): boolean {
    const { code, fatal } = notification.required('status', readStatus);
    const rejected = this.state !== 'operational';
    if (code === statusCodes.unsupportedCapability) {
      this.end({ reason: 'capability-refused', detail: 'The peer refused the session over a capability.' });
    } else if (fatal) {
      const detail = `The peer ${rejected ? 'refused' : 'ended'} the session: ${describeStatus(code)}.`;

      this.end({ reason: rejected ? 'refused' : 'closed-by-peer', detail, rejected });
    }
    return !this.conversation.open;
  }
}
