/** Checks a peer's settings against each other and against the other peers, and reads its secret files. */
import { resolve } from 'node:path';
import { getSystemErrorMap, isDeepStrictEqual } from 'node:util';
import { isIpv6, wildcardLike, zoneOf } from '../../wire/address.js';
import { errorText } from '../../wire/text.js';
import type { PeerConfig } from '../config.js';
import { peerSchema } from '../schema/peer.js';
import { remedyForUnreadable, type Report } from '../problems.js';
import type { EntrySettings } from '../schema/file.js';
import { decodeText, markedEncoding, readBounded, type ReadFile } from '../yaml/text-file.js';

const longestSecret = 4096;
const longestTcpKey = 80;

/** Returns the file's octets without a final newline. A file with a byte-order mark is converted to UTF-8 first. */
export function readSecret(path: string, read: ReadFile = readBounded): Buffer {
  const bytes = read(path, longestSecret);
  const octets = markedEncoding(bytes) ? Buffer.from(decodeText(bytes)) : bytes;
  const secret = Buffer.from(octets.toString('latin1').replace(/\r?\n$/, ''), 'latin1');
  if (secret.length === 0) throw new Error('it is empty');
  return secret;
}

/** How secret files are read. A relative path starts from `folder`. */
export interface SecretReader {
  read: ReadFile;
  folder: string;
}

/** A value of another form may be the secret itself, written where its file's name belongs, so no message repeats it. */
const evidentPath = /^(\.{1,2}|\/?[a-z]{3,})\/|\.(secret|key|psk|txt)$/;

function unusableFile(path: string, folder: string, error: unknown): string {
  const { code } = error as NodeJS.ErrnoException;
  const words = [...getSystemErrorMap().values()].find(([name]) => name === code)?.[1];
  const cause = code ? `${words ?? 'system error'} (${code})` : errorText(error);
  if (evidentPath.test(path)) return `${resolve(folder, path)}: ${cause}`;
  const start = path.startsWith('/') ? '' : `, looking in ${folder}`;
  return `${cause}${start}; the name is not shown, in case it is the secret itself`;
}

/** Returns the secrets in hexadecimal. `files` maps each setting to its path. `forTcp` applies the limit of TCP MD5. */
export function readSecrets(
  files: Record<string, string | undefined>,
  { read, folder }: SecretReader,
  report: Report,
  forTcp: boolean,
): string[] {
  return Object.entries(files).flatMap(([key, path]) => {
    if (path === undefined) return [];
    try {
      const secret = readSecret(path, read);
      if (forTcp && secret.length > longestTcpKey) throw new Error(`a TCP MD5 key has at most ${longestTcpKey} octets`);
      return secret.toString('hex');
    } catch (error) {
      const cause = unusableFile(path, folder, error);
      report(
        [key],
        `the secret file cannot be used: ${cause}`,
        remedyForUnreadable(error, 'Name a file that holds the secret and can be read.'),
      );
      return [];
    }
  });
}

type Signalling = PeerConfig['signalling'];

/** The settings that apply to only some kinds of signalling. */
const settingsOf: Record<Signalling, (keyof EntrySettings<'peers'>)[]> = {
  l2tp: [
    'transport',
    'port',
    'localPort',
    'initiate',
    'match',
    'dialect',
    'idFormat',
    'controlConnection',
    'secondSecretFile',
    'authentication',
    'digest',
    'hide',
    'hello',
    'deadTime',
    'reconnect',
    'receiveWindow',
    'retransmit',
    'controlDscp',
    'xdp',
  ],
  ldp: ['mpls', 'ldp'],
};
const defaults = peerSchema.parse({ address: 'peer' });

/** Reports each setting that belongs to another kind of signalling, since it would silently have no effect. */
function checkUnusedSettings(peer: EntrySettings<'peers'>, report: Report): void {
  for (const [other, keys] of Object.entries(settingsOf)) {
    for (const key of keys) {
      if (!settingsOf[peer.signalling].includes(key) && !isDeepStrictEqual(peer[key], defaults[key]))
        report([key], `this is for peers with signalling: ${other}`, `Remove it, or set signalling: ${other}.`);
    }
  }
}

/**
 * Both ends of a link-local connection must be on one link. An address without its zone is not refused here, because
 * files that have one must go on loading. The peer's status says what to add.
 */
function checkZones({ address, localAddress }: EntrySettings<'peers'>, report: Report): void {
  const remote = address.kind === 'address' ? address.text : undefined;
  const zone = localAddress && zoneOf(localAddress);
  if (zone && remote && zoneOf(remote) !== zone)
    report(
      ['localAddress'],
      `it can only reach link-local addresses on ${zone}`,
      'Give address the same zone, or remove this key.',
    );
}

/** Reports settings of authentication that contradict each other, or that would leave the peer unauthenticated. */
function checkAuthentication(peer: EntrySettings<'peers'>, report: Report): void {
  const { secretFile, secondSecretFile, authentication, dialect, hide, digest } = peer;
  if (secondSecretFile && !secretFile) report(['secondSecretFile'], 'there is no first secret', 'Use secret-file.');
  if (hide && !secretFile) report(['hide'], 'hiding needs a secret', 'Add secret-file.');
  if (authentication === 'challenge' && !secretFile)
    report(['authentication'], 'the challenge needs a secret', 'Add secret-file.');

  const digestKey = hide ? 'hide' : digest && 'digest';
  if (dialect === 'freertr') {
    const key = digestKey ?? (authentication === 'digest' ? 'authentication' : undefined);
    if (key) report([key], 'freeRtr has neither digests nor hiding', 'Remove this key.');
  } else if (digestKey && authentication === 'challenge') {
    report(
      [digestKey],
      'the challenge has neither digests nor hiding',
      'Remove this key, or set authentication: digest.',
    );
  }
}

/** The checks of a peer that depend on its kind of signalling. */
interface SignallingRules {
  secretIsTcpKey: boolean;
  /** Present if the protocol cannot use the peer's kind of address. */
  addressProblem?: { message: string; remedy: string } | undefined;
  /** All that is known about a caller when it is matched to a peer. No two peers may have the same identity. */
  identity: string;
  sameIdentityRemedy: string;
}

function signallingRules(peer: EntrySettings<'peers'>): SignallingRules {
  const { address, localAddress, match } = peer;
  switch (peer.signalling) {
    case 'l2tp': {
      const port = peer.transport === 'udp' ? peer.localPort : 0;
      return {
        secretIsTcpKey: false,
        identity: JSON.stringify([address.text, port, localAddress, match.routerId, match.hostname?.toLowerCase()]),
        sameIdentityRemedy: 'Merge the two, or tell them apart by match or local-address.',
      };
    }
    case 'ldp':
      return {
        secretIsTcpKey: true,
        addressProblem:
          address.kind === 'address' && !isIpv6(address.text)
            ? undefined
            : { message: 'LDP needs an IPv4 address', remedy: "Give the peer's transport address." },
        identity: address.text,
        sameIdentityRemedy: 'Merge the two.',
      };
  }
}

/** `context.identities` holds the name of each earlier peer under its identity, and gains this peer. */
export function resolvePeer(
  name: string,
  written: EntrySettings<'peers'>,
  context: SecretReader & { identities: Map<string, string> },
  report: Report,
): PeerConfig {
  const { secretFile, secondSecretFile, dscp, tos, ...peer } = written;
  const { address, match, retransmit } = peer;
  const localAddress = peer.localAddress === wildcardLike(peer.localAddress ?? '') ? undefined : peer.localAddress;
  const rules = signallingRules({ ...written, localAddress });
  const secrets = readSecrets({ secretFile, secondSecretFile }, context, report, rules.secretIsTcpKey);
  checkUnusedSettings(written, report);
  checkZones(written, report);
  if (rules.addressProblem) report(['address'], rules.addressProblem.message, rules.addressProblem.remedy);
  checkAuthentication(written, report);
  if (dscp !== undefined && typeof tos === 'number')
    report(['tos'], 'dscp sets the same octet', 'Keep one of the two.');
  if (peer.deadTime < 1000)
    report(['deadTime'], 'it is too short for a control connection', 'Use at least 1s, or use bfd on the pseudowires.');
  if (retransmit.cap < retransmit.initial) report(['retransmit', 'cap'], 'it is less than initial', 'Raise it.');
  if (address.kind !== 'name' && peer.localAddress && isIpv6(address.text) !== isIpv6(peer.localAddress)) {
    report(['localAddress'], 'it is not of the same family as address', 'Use IPv4 or IPv6 for both.');
  }
  if (address.kind !== 'name' && isIpv6(address.text) && (peer.pathMtu ?? 1280) < 1280) {
    report(['pathMtu'], 'IPv6 needs more', 'Use at least 1280.');
  }
  if (peer.xdp && (peer.transport !== 'ip' || isIpv6(peer.localAddress ?? address.text))) {
    report(['xdp'], 'this is for transport: ip over IPv4', 'Remove it.');
  }
  if (address.kind === 'prefix' && match.routerId === undefined && match.hostname === undefined) {
    report(['address'], 'a prefix does not say which caller is this peer', 'Add match: with router-id or hostname.');
  }

  const twin = context.identities.get(rules.identity);
  if (twin) {
    const message = `calls from ${address.text} could not be told from those of peer ${twin}`;
    report(['address'], message, rules.sameIdentityRemedy);
  } else context.identities.set(rules.identity, name);

  const initiate = peer.initiate && address.kind !== 'prefix';
  const marking = { tos: typeof tos === 'number' ? tos : (dscp ?? 0) << 2, reflectTos: tos === 'reflect' };
  return { ...peer, localAddress, initiate, secrets, ...marking, signalled: true };
}
