/**
 * The authentication of one connection: either a digest in every message (RFC 3931 4.3 and 5.4.1), with the hiding that
 * shares its secret, or L2TPv2's challenge in the handshake (RFC 2661 5.1.1).
 */
import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { Random } from '../wire/random.js';
import { type AvpDefinition, avpName, type Avps, avpTable } from './avps.js';
import type { Dialect, DialectSetting } from './dialects.js';
import { hide } from './hiding.js';
import {
  type Message,
  messageTable,
  messageType,
  rawAvp,
  readMessage,
  type ReceivedMessage,
  writeMessage,
} from './message.js';
import { avpHeaderLength, encodePacket, type Header, headerLength, type Packet, type RawAvp } from './packet.js';
import { fromHex, type SavedAuthenticator, toHex } from './saved.js';

/** By Digest Type. */
const algorithms = [
  { name: 'md5', length: 16 },
  { name: 'sha1', length: 20 },
] as const;
type Algorithm = (typeof algorithms)[number];
export type DigestName = Algorithm['name'];

/** What a configuration may name. */
export const authenticationMethods = ['digest', 'challenge'] as const;
export type AuthenticationMethod = (typeof authenticationMethods)[number];

/** The challenge is weaker, so it is used only where it is named, or where the named dialect has nothing else. */
export const usesChallenge = (method: AuthenticationMethod | undefined, dialect: DialectSetting): boolean =>
  method ? method === 'challenge' : dialect === 'freertr';

export interface AuthenticationSettings {
  /** None, one, or two during a rollover. */
  secrets: readonly Buffer[];
  /** Without a secret, naming a digest turns the integrity check on. With one the default is MD5. */
  digest?: DigestName | undefined;
  hide: boolean;
  /** Use the secret as L2TPv2 does, for a challenge in the handshake and nothing after. */
  challenge: boolean;
}

export interface AuthenticationFailure {
  failure: 'digest-missing' | 'digest-wrong' | 'nonce-missing' | 'hidden-with-other-secret';
}

const nothing = Buffer.alloc(0);
const emptySecret = [nothing];
const nonceLength = 16;

const derivedKeys = new WeakMap<Buffer, { hiding: Buffer; digest: Buffer }>();

export function keysOf(secret: Buffer): { hiding: Buffer; digest: Buffer } {
  const derive = (purpose: number) => createHmac('md5', secret).update(Buffer.of(purpose)).digest();
  const keys = derivedKeys.get(secret) ?? { hiding: derive(1), digest: derive(2) };
  derivedKeys.set(secret, keys);
  return keys;
}

const digestOf = (algorithm: Algorithm, secret: Buffer, nonces: Buffer, message: Buffer) =>
  createHmac(algorithm.name, keysOf(secret).digest).update(nonces).update(message).digest();

const same = (one: Buffer, other: Buffer) => one.length === other.length && timingSafeEqual(one, other);

const nonceIn = (packet: Packet) => packet.avps.find((avp) => avpName(avp) === 'nonce')?.value ?? nothing;

/** RFC 2661 4.4.3. */
const challengeResponse = (type: 'SCCRP' | 'SCCCN', secret: Buffer, challenge: Buffer) =>
  createHash('md5').update(Buffer.of(messageTable[type].code)).update(secret).update(challenge).digest();

export class Authenticator {
  private localNonce: Buffer = nothing;
  private remoteNonce: Buffer = nothing;
  private localChallenge: Buffer | undefined;
  private remoteChallenge: Buffer | undefined;
  /** The algorithm of the peer's digests. We answer in kind unless one is configured. */
  private heard: Algorithm | undefined;
  /** The secret that the peer last showed that it has. */
  private proven: Buffer | undefined;
  /** The peer's last authentic message, with its digests blanked, if it had a digest for each of two secrets. */
  private rollover: { blanked: Buffer; nonceChoices: Buffer[]; digests: Buffer[] } | undefined;

  constructor(
    private readonly settings: () => AuthenticationSettings,
    private readonly random: Random,
  ) {}

  /** Whether every message proves that it comes from a holder of the secret. */
  get authenticates(): boolean {
    const { secrets, challenge } = this.settings();
    return secrets.length > 0 && !challenge;
  }

  /** For operators, such as `hmac-md5`, `integrity-sha1`, `challenge` or `none`. */
  get description(): string {
    const algorithm = this.algorithm;
    if (algorithm) return `${this.authenticates ? 'hmac' : 'integrity'}-${algorithm.name}`;
    return this.settings().secrets.length > 0 ? 'challenge' : 'none';
  }

  private get algorithm(): Algorithm | undefined {
    const { digest, challenge } = this.settings();
    if (challenge) return undefined;
    const chosen = algorithms.find(({ name }) => name === digest) ?? this.heard;
    return chosen ?? (this.authenticates ? algorithms[0] : undefined);
  }

  private get secrets(): readonly Buffer[] {
    return this.authenticates ? this.settings().secrets : emptySecret;
  }

  /**
   * The AVPs that authentication adds to a message of the handshake. A message has room for one Challenge Response, so
   * during a rollover `turn` chooses the secret, unless the peer has already shown which one it has.
   */
  handshakeAvps(type: 'SCCRQ' | 'SCCRP' | 'SCCCN', turn = 0): Avps {
    const { secrets, challenge } = this.settings();
    const secret = secrets.find((each) => this.proven?.equals(each)) ?? secrets[turn % secrets.length];
    if (challenge) {
      if (!secret) return {};
      const response =
        type !== 'SCCRQ' && this.remoteChallenge && challengeResponse(type, secret, this.remoteChallenge);
      if (type !== 'SCCCN') this.localChallenge = this.random(nonceLength);
      return {
        challenge: type === 'SCCCN' ? undefined : this.localChallenge,
        challengeResponse: response || undefined,
      };
    }
    // A caller with an empty secret sends a nonce too, and authentication is always in both directions.
    if (type === 'SCCCN' || (!secret && this.remoteNonce.length === 0)) return {};
    return { nonce: (this.localNonce = this.random(nonceLength)) };
  }

  /** Whether the peer answered our challenge, if we made one. The secret that it used is kept for our own response. */
  challengeMet(type: 'SCCRP' | 'SCCCN', { challengeResponse: response }: Avps): boolean {
    const challenge = this.localChallenge;
    if (!challenge) return true;
    this.proven = this.settings().secrets.find((secret) =>
      same(challengeResponse(type, secret, challenge), response ?? nothing),
    );
    return this.proven !== undefined;
  }

  /** Whether the peer is in the middle of a change of secrets, and `secret` is one of its two. */
  peerOffers(secret: Buffer): boolean {
    if (!this.rollover) return false;
    const { blanked, nonceChoices, digests } = this.rollover;
    return digests.some((value) => {
      const algorithm = algorithms[value[0] ?? -1];
      return nonceChoices.some(
        (nonces) => algorithm && same(digestOf(algorithm, secret, nonces, blanked), value.subarray(1)),
      );
    });
  }

  /** Whether this is the challenge that we sent. */
  sentChallenge(challenge: Buffer): boolean {
    return this.localChallenge?.equals(challenge) === true;
  }

  /** Keeps what an accepted SCCRQ or SCCRP says about authentication. */
  learn({ nonce, challenge }: Avps): void {
    this.remoteNonce = nonce ?? nothing;
    this.remoteChallenge = challenge;
  }

  save(): SavedAuthenticator {
    const proven = this.secrets.findIndex((secret) => this.proven?.equals(secret));
    return {
      localNonce: this.localNonce.toString('hex'),
      remoteNonce: this.remoteNonce.toString('hex'),
      localChallenge: toHex(this.localChallenge),
      peerDigest: this.heard && algorithms.indexOf(this.heard),
      provenSecret: proven < 0 ? undefined : proven,
    };
  }

  restore(saved: SavedAuthenticator): void {
    this.localNonce = Buffer.from(saved.localNonce, 'hex');
    this.remoteNonce = Buffer.from(saved.remoteNonce, 'hex');
    this.localChallenge = fromHex(saved.localChallenge);
    this.heard = algorithms[saved.peerDigest ?? -1];
    this.proven = this.secrets[saved.provenSecret ?? -1];
  }

  /** The octets to send for `message`, or for a bare acknowledgement. */
  seal(header: Header, message: Message | undefined, dialect: Dialect): Buffer {
    const algorithm = this.algorithm;
    // 6.15: a ZLB has no room for a digest.
    if (!algorithm) return encodePacket(header, message ? writeMessage(message, dialect) : []);

    // The secret that hides comes first, so that a peer that has both knows which to use.
    const proven = this.secrets.find((secret) => this.proven?.equals(secret));
    const secrets = proven ? [proven, ...this.secrets.filter((secret) => secret !== proven)] : this.secrets;
    const blank = Buffer.alloc(1 + algorithm.length).fill(algorithms.indexOf(algorithm), 0, 1);
    const avps = writeMessage(message ?? { type: 'ACK', avps: {} }, dialect);
    const hidingSecret = secrets.length === 1 ? secrets[0] : proven;
    if (this.authenticates && this.settings().hide && hidingSecret) this.hideIn(avps, hidingSecret, dialect);
    avps.splice(1, 0, ...secrets.flatMap(() => rawAvp('messageDigest', blank, dialect.digests, dialect) ?? []));

    const bytes = encodePacket(header, avps);
    const exchanged = this.localNonce.length > 0 && this.remoteNonce.length > 0 && message?.type !== 'SCCRQ';
    const nonces = exchanged ? Buffer.concat([this.localNonce, this.remoteNonce]) : nothing;
    const firstDigest = headerLength + (avpHeaderLength + 2) + (avpHeaderLength + 1);
    secrets
      .map((secret) => digestOf(algorithm, secret, nonces, bytes))
      .forEach((digest, index) => digest.copy(bytes, firstDigest + index * (avpHeaderLength + blank.length)));
    return bytes;
  }

  private hideIn(avps: RawAvp[], secret: Buffer, dialect: Dialect): void {
    const vector = this.random(nonceLength);
    for (const avp of avps) {
      const name = avpName(avp);
      const definition: AvpDefinition | undefined = name && avpTable[name];
      if (!definition?.hide) continue;
      avp.value = hide(avp.value, avp.type, keysOf(secret).hiding, vector, this.random);
      avp.hidden = true;
    }
    const first = avps.findIndex((avp) => avp.hidden);
    const vectorAvp = rawAvp('randomVector', vector, 'ietf', dialect);
    if (first >= 0 && vectorAvp) avps.splice(first, 0, vectorAvp);
  }

  /** Checks a packet's digest and only then reads it. `settled`: the handshake is complete. */
  open(packet: Packet, settled: boolean): ReceivedMessage | AuthenticationFailure {
    if (this.settings().challenge) return readMessage(packet);
    const digests = packet.avps.slice(1, 3).filter((avp) => avpName(avp) === 'messageDigest');
    if (digests.length === 0) {
      const required = this.authenticates || this.remoteNonce.length > 0 || nonceIn(packet).length > 0;
      return required ? { failure: 'digest-missing' } : readMessage(packet);
    }

    const blanked = Buffer.from(packet.bytes);
    for (const { value } of digests) {
      const start = value.byteOffset - packet.bytes.byteOffset;
      if (value.length > 1) blanked.fill(0, start + 1, start + value.length);
    }
    const nonceChoices = this.nonceChoices(packet, settled);
    for (const [index, { value }] of digests.entries()) {
      const algorithm = algorithms[value[0] ?? -1];
      const secret = this.secrets.find((each) =>
        nonceChoices.some((nonces) => algorithm && same(digestOf(algorithm, each, nonces, blanked), value.subarray(1))),
      );
      if (!secret) continue;
      const message = readMessage(packet, this.authenticates ? keysOf(secret).hiding : undefined);
      const starts = message.type === 'SCCRQ' || message.type === 'SCCRP';
      if (starts && this.authenticates && !message.avps.nonce) return { failure: 'nonce-missing' };
      this.heard = algorithm;
      this.proven = secret;
      this.rollover =
        digests.length > 1
          ? { blanked, nonceChoices, digests: digests.map((avp) => Buffer.from(avp.value)) }
          : undefined;
      return message.unreadable && index > 0 ? { failure: 'hidden-with-other-secret' } : message;
    }
    return { failure: 'digest-wrong' };
  }

  /** What the sender may have put before the message when it computed the digest. */
  private nonceChoices(packet: Packet, settled: boolean): Buffer[] {
    const type = messageType(packet);
    if (type === 'SCCRQ') return [nothing];
    const both = Buffer.concat([this.remoteNonce.length > 0 ? this.remoteNonce : nonceIn(packet), this.localNonce]);
    // The RFC does not say what stands for a nonce that was never sent, as in a StopCCN that refuses an SCCRQ.
    return settled || (type !== 'StopCCN' && type !== 'ACK') ? [both] : [both, this.remoteNonce, nothing];
  }
}
