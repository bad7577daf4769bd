/** The steps of a scenario that send and expect control messages. */
import { type Avps, circuitStatusBits, describeCircuitStatus, pseudowireTypes } from '../l2tp/avps.js';
import { encodeEndId, readingsOf } from '../l2tp/end-id.js';
import { isSessionMessage, type MessageType, missingAvp } from '../l2tp/message.js';
import { type Direction, noCookie, requested } from '../l2tp/negotiation.js';
import { describeResult, disconnectResults, errorCodes, stopResults } from '../l2tp/results.js';
import { secureRandom } from '../wire/random.js';
import { Actor, type Heard, randomId } from './actor.js';
import { applyFields, describeFields, type Fields, matchesFields } from './fields.js';
import type { Step } from './scenario.js';
import { type Stage, Unmet } from './stage.js';

const noFields: Fields = new Map();

function describe({ type, avps: { result, circuitStatus } }: Heard): string {
  if (result && (type === 'CDN' || type === 'StopCCN')) return describeResult(type, result);
  return circuitStatus === undefined ? type : `${type} (${describeCircuitStatus(circuitStatus)})`;
}

export class Signalling {
  readonly actor: Actor;
  /** The present session's two directions, as far as they are known. */
  ours: Direction = { sessionId: randomId(), cookie: noCookie, sublayer: false, sequencing: false };
  theirs: Direction | undefined;
  theirStatus: number = circuitStatusBits.active;

  /** What concerns the script and no step has taken yet. */
  private readonly inbox: Heard[] = [];
  private sorted = 0;
  /** The device's own call for our pseudowire. */
  private offered: Heard | undefined;
  private calling = false;
  private serialNumber = 0;

  constructor(private readonly stage: Stage) {
    this.actor = new Actor(stage);
  }

  /** Whether `holds` came true within the time. */
  async until(holds: () => unknown, within = this.stage.timeout): Promise<boolean> {
    const { clock } = this.stage;
    for (const end = clock.now() + within; ; await clock.tick()) {
      this.actor.pump();
      for (const message of this.actor.heard.slice(this.sorted)) this.sort(message);
      this.sorted = this.actor.heard.length;
      if (holds()) return true;
      if (clock.now() >= end) return false;
    }
  }

  async send(type: MessageType, step?: Pick<Step, 'fields' | 'extra' | 'spoil'>): Promise<void> {
    if (!(await this.until(() => this.actor.hasRoom))) throw this.unmet('our earlier messages to be acknowledged');
    if (type === 'ICRQ' || type === 'OCRQ') this.beginCall();
    const avps = applyFields(this.usual(type), step?.fields ?? noFields, this.stage.headerLength);
    if (type === 'ICRQ' || type === 'OCRQ' || type === 'ICRP') this.ours = requested(avps, this.stage.dialect);
    const message = { type, avps, extra: step?.extra.map((avp) => ({ ...avp, hidden: false })) };
    if (step?.spoil === 'digest') this.actor.forge(message);
    else this.actor.send(message);
  }

  /** Takes the first message that fits. A refusal ends the wait, since nothing follows it. */
  async expect(types: MessageType[], fields = noFields, within?: number): Promise<Heard | undefined> {
    if (types.includes('ACK')) {
      if (await this.until(() => this.actor.last?.acknowledged, within)) return undefined;
      throw this.unmet(`an acknowledgement of our ${this.actor.last?.message.type ?? 'message'}`);
    }
    const fits = (message: Heard) => types.some((type) => type === message.type) && matchesFields(message, fields);
    await this.until(
      () => this.inbox.some((each) => fits(each) || each.type === 'CDN' || each.type === 'StopCCN'),
      within,
    );
    const message = this.inbox.find(fits);
    if (!message) throw this.unmet(types.join(' or ') + describeFields(fields));
    this.inbox.splice(0, this.inbox.indexOf(message) + 1);
    return this.wellFormed(message);
  }

  async expectNone(types: MessageType[], within: number): Promise<void> {
    const unwanted = () => this.inbox.find((message) => types.some((type) => type === message.type));
    const acknowledged = () => types.includes('ACK') && this.actor.last?.acknowledged;
    if (!(await this.until(() => unwanted() ?? acknowledged(), within))) return;
    const message = unwanted();
    throw new Unmet(`no ${types.join(' or ')}`, message ? describe(message) : 'an acknowledgement');
  }

  /** RFC 3931 4.2: the same Ns again, and again after a longer wait. */
  async expectRepeat(type: MessageType, within: number): Promise<void> {
    const times = () => this.actor.heard.findLast((message) => message.type === type)?.times ?? [];
    if (!(await this.until(() => times().length >= 3, within))) {
      throw new Unmet(`${type} to be sent twice more`, `${Math.max(0, times().length - 1)} more`);
    }
    const [first = 0, second = 0, third = 0] = times();
    const waits = [second - first, third - second].map(Math.round);
    if (third - second < 1.3 * (second - first))
      throw new Unmet('a growing wait', `waits of ${waits.join(' and ')} ms`);
  }

  async connect(step: Step): Promise<void> {
    const caller = this.stage.role === 'caller';
    if (caller) await this.send('SCCRQ', step);
    const first = await this.expect(
      [caller ? 'SCCRP' : 'SCCRQ'],
      noFields,
      caller ? undefined : this.stage.callTimeout,
    );
    if (
      this.stage.dialect.listsCapabilities &&
      !first?.avps.pseudowireCapabilities?.includes(pseudowireTypes['frame-relay'])
    ) {
      throw new Unmet(
        'Frame Relay, type 1, among the capabilities',
        first?.avps.pseudowireCapabilities?.join(', ') ?? 'none',
      );
    }
    await this.send(caller ? 'SCCCN' : 'SCCRP', caller ? undefined : step);
    const proof = caller ? first : await this.expect(['SCCCN']);
    if (!this.actor.authenticator.challengeMet(caller ? 'SCCRP' : 'SCCCN', proof?.avps ?? {})) {
      throw new Unmet('the right Challenge Response', 'another');
    }
    await this.expect(['ACK']);
  }

  async session(step: Step): Promise<void> {
    if (this.stage.role === 'caller') {
      await this.send('ICRQ', step);
      await this.expect(['ICRP']);
      await this.send('ICCN');
      await this.expect(['ACK']);
      return;
    }
    await this.until(() => this.offered, this.stage.callTimeout);
    if (!this.offered) throw this.unmet(`an ICRQ for ID ${this.stage.id}`);
    this.learn(this.wellFormed(this.offered));
    this.offered = undefined;
    await this.send('ICRP', step);
    await this.expect(['ICCN']);
  }

  /** Leaves the device free for the next scenario. */
  async hangUp(): Promise<void> {
    const { actor } = this;
    actor.acknowledging = true;
    if (actor.remoteId === 0) return;
    const over = [actor.last?.acknowledged && actor.last.message, ...actor.heard].some(
      (each) => each && each.type === 'StopCCN',
    );
    if (!over) actor.send({ type: 'StopCCN', avps: this.usual('StopCCN') });
    await this.until(() => over || actor.last?.acknowledged, Math.min(this.stage.timeout, 2500));
  }

  unmet(expected: string): Unmet {
    const seen = [...this.inbox.slice(-5).map(describe), ...this.actor.oddities];
    return new Unmet(expected, seen.join('; ') || 'nothing');
  }

  /** An unknown mandatory AVP may be a vendor's own, and is no fault of the device's. */
  private wellFormed(message: Heard): Heard {
    const problem = missingAvp(message, this.stage.dialect) ?? message.problem;
    if (problem && problem.error !== errorCodes.unknownAvp)
      throw new Unmet(`a well-formed ${message.type}`, problem.message ?? '');
    return message;
  }

  private beginCall(): void {
    this.calling = true;
    this.theirs = undefined;
    this.ours = { ...this.ours, sessionId: randomId() };
    if (this.offered) this.refuse(this.offered, disconnectResults.lostTieBreaker);
    this.offered = undefined;
  }

  /** The script's last message stays the one whose acknowledgement is awaited. */
  private refuse({ avps }: Heard, result: number): void {
    const { last } = this.actor;
    this.actor.send({
      type: 'CDN',
      avps: { result: { result }, localSessionId: randomId(), remoteSessionId: avps.localSessionId ?? 0 },
    });
    this.actor.last = last;
  }

  /** Keeps the device's other pseudowires out of the script's way. */
  private sort(message: Heard): void {
    const { type, avps } = message;
    if (type === 'ICRQ') {
      const forUs = avps.remoteEndId && readingsOf(avps.remoteEndId).includes(this.stage.id);
      if (forUs && !this.calling) this.offered = message;
      else this.refuse(message, forUs ? disconnectResults.lostTieBreaker : disconnectResults.permanentlyUnavailable);
      return;
    }
    const named = (id: number | undefined) => id !== undefined && avps.localSessionId === id;
    if (this.offered && named(this.offered.avps.localSessionId) && avps.circuitStatus !== undefined) {
      this.offered.avps.circuitStatus = avps.circuitStatus;
    }
    if (isSessionMessage(type) && avps.remoteSessionId !== this.ours.sessionId && !named(this.theirs?.sessionId))
      return;
    this.learn(message);
    this.inbox.push(message);
  }

  private learn({ type, avps }: Heard): void {
    if (type === 'ICRQ' || type === 'ICRP' || type === 'OCRP') this.theirs = requested(avps, this.stage.dialect);
    if (type === 'ICCN') this.theirs = requested(avps, this.stage.dialect, this.theirs);
    this.theirStatus = avps.circuitStatus ?? this.theirStatus;
  }

  /** What a message of this type carries unless the step says otherwise. */
  private usual(type: MessageType): Avps {
    const { hostName, routerId, id, headerLength, dialect } = this.stage;
    const { authenticator, localId } = this.actor;
    const ids = { localSessionId: this.ours.sessionId, remoteSessionId: this.theirs?.sessionId ?? 0 };
    const circuit = {
      ...ids,
      circuitStatus: circuitStatusBits.active | circuitStatusBits.new,
      frameRelayHeaderLength: headerLength,
    };
    const winning = Buffer.alloc(8);
    const pseudowireType = pseudowireTypes['frame-relay'];
    switch (type) {
      case 'SCCRQ':
      case 'SCCRP':
        return {
          ...{
            hostName,
            routerId,
            assignedConnectionId: localId,
            receiveWindowSize: 64,
            pseudowireCapabilities: [pseudowireType],
          },
          ...authenticator.handshakeAvps(type),
          tieBreaker: type === 'SCCRQ' ? Buffer.concat([winning.subarray(2), secureRandom(2)]) : undefined,
        };
      case 'SCCCN':
        return authenticator.handshakeAvps(type);
      case 'StopCCN':
        return { result: { result: stopResults.clear }, assignedConnectionId: localId };
      case 'ICRQ':
      case 'OCRQ':
        return {
          ...circuit,
          serialNumber: ++this.serialNumber,
          pseudowireType,
          remoteEndId: encodeEndId(id, dialect.numericId),
          sessionTieBreaker: winning,
        };
      case 'ICRP':
      case 'OCRP':
        return { ...circuit, pseudowireType: dialect.repeatsType ? pseudowireType : undefined };
      case 'CDN':
        return { ...ids, result: { result: disconnectResults.administrative } };
      case 'WEN':
        return {
          ...ids,
          circuitErrors: { hardwareOverruns: 0, bufferOverruns: 0, timeoutErrors: 0, alignmentErrors: 1 },
        };
      default:
        return isSessionMessage(type) ? ids : {};
    }
  }
}
