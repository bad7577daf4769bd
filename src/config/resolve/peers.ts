/** The rules that join a peer's settings to each other, and its secrets. */
import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { isIpv6, wildcardLike } from '../../wire/address.js';
import { errorText } from '../../wire/text.js';
import type { PeerConfig } from '../config.js';
import { peerSchema } from '../schema/peer.js';
import type { Report } from '../problems.js';
import type { Written } from '../schema/file.js';
import { decodeText, markedEncoding, readBounded } from '../yaml/text-file.js';

const longestSecret = 4096;
const longestTcpKey = 80;

/** The file's octets, less a final line end. A file with a byte-order mark is text, and gives its UTF-8. */
export function readSecret(path: string): Buffer {
  const bytes = readBounded(path, longestSecret);
  const octets = markedEncoding(bytes) ? Buffer.from(decodeText(bytes)) : bytes;
  const secret = Buffer.from(octets.toString('latin1').replace(/\r?\n$/, ''), 'latin1');
  if (secret.length === 0) throw new Error('it is empty');
  return secret;
}

/** In hexadecimal. */
export function readSecrets(
  files: Record<string, string | undefined>,
  folder: string,
  report: Report,
  forTcp: boolean,
): string[] {
  return Object.entries(files).flatMap(([key, path]) => {
    try {
      const secret = path === undefined ? undefined : readSecret(resolve(folder, path));
      if (forTcp && secret && secret.length > longestTcpKey)
        throw new Error(`a TCP MD5 key has at most ${longestTcpKey} octets`);
      return secret?.toString('hex') ?? [];
    } catch (error) {
      // The path is left out, in case the secret itself was written here.
      const cause = (error as NodeJS.ErrnoException).code ?? errorText(error);
      report([key], `the secret file cannot be used: ${cause}`, 'Name a file that holds the secret and can be read.');
      return [];
    }
  });
}

const keysOf = {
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
    'digest',
    'hide',
    'hello',
    'reconnect',
    'receiveWindow',
    'retransmit',
    'controlDscp',
    'xdp',
  ],
  ldp: ['mpls', 'ldp'],
} as const;
const usualPeer = peerSchema.parse({ address: 'peer' });

/** A setting of the other protocol would do nothing, and its writer should know. */
function checkSignalling(peer: Written<'peers'>, report: Report): void {
  const other = peer.signalling === 'ldp' ? 'l2tp' : 'ldp';
  for (const key of keysOf[other]) {
    if (!isDeepStrictEqual(peer[key], usualPeer[key]))
      report([key], `this is for peers with signalling: ${other}`, `Remove it, or set signalling: ${other}.`);
  }
  if (peer.signalling === 'ldp' && (peer.address.kind !== 'address' || isIpv6(peer.address.text)))
    report(['address'], 'LDP needs an IPv4 address', "Give the peer's transport address.");
}

export function resolvePeer(
  name: string,
  written: Written<'peers'>,
  context: { folder: string; identities: Map<string, string> },
  report: Report,
): PeerConfig {
  const { secretFile, secondSecretFile, dscp, tos, ...peer } = written;
  const { address, match, dialect, retransmit } = peer;
  const ldp = peer.signalling === 'ldp';
  const secrets = readSecrets({ secretFile, secondSecretFile }, context.folder, report, ldp);
  checkSignalling(written, report);
  if (secondSecretFile && !secretFile) report(['secondSecretFile'], 'there is no first secret', 'Use secret-file.');
  if (peer.hide && !secretFile) report(['hide'], 'hiding needs a secret', 'Add secret-file.');
  if (dialect === 'freertr' && (peer.hide || peer.digest)) {
    report([peer.hide ? 'hide' : 'digest'], 'freeRtr has neither digests nor hiding', 'Remove this key.');
  }
  if (dscp !== undefined && tos !== undefined) report(['tos'], 'dscp sets the same octet', 'Keep one of the two.');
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

  const localAddress = peer.localAddress === wildcardLike(peer.localAddress ?? '') ? undefined : peer.localAddress;
  const port = peer.transport === 'udp' ? peer.localPort : 0;
  const identity = ldp
    ? address.text
    : JSON.stringify([address.text, port, localAddress, match.routerId, match.hostname?.toLowerCase()]);
  const twin = context.identities.get(identity);
  if (twin) {
    const remedy = ldp ? 'Merge the two.' : 'Merge the two, or tell them apart by match or local-address.';
    report(['address'], `calls from ${address.text} could not be told from those of peer ${twin}`, remedy);
  } else context.identities.set(identity, name);

  const initiate = peer.initiate && address.kind !== 'prefix';
  return { ...peer, localAddress, initiate, secrets, tos: tos ?? (dscp ?? 0) << 2, signalled: true };
}
