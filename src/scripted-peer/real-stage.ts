/** Builds the stage on real sockets from the options of `framewire interop`. */
import { lookup } from 'node:dns/promises';
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { readSecret } from '../config/resolve/peers.js';
import { routeTo } from '../dataplane/host.js';
import type { LmiType } from '../frame-relay/lmi-codec.js';
import { type AuthenticationMethod, type DigestName, usesChallenge } from '../l2tp/authentication.js';
import { callingDialects, type DialectSetting } from '../l2tp/dialects.js';
import type { Ends, Transport } from '../l2tp/settings.js';
import { asIpPacket } from '../l2tp/transport.js';
import { addressNumber, type Endpoint, isIpv6 } from '../wire/address.js';
import { linkTypes, pcapngHeader, pcapngPacket } from '../wire/pcap.js';
import { openPrivate } from '../wire/private-file.js';
import { bindUdp, Router } from './router.js';
import { openWire } from './socket-wire.js';
import type { Stage } from './stage.js';

export interface InteropOptions {
  peer: string;
  id: string;
  role: Stage['role'];
  transport: Transport;
  port: number;
  localPort: number;
  localAddress?: string;
  hostname: string;
  routerId?: string;
  dialect: DialectSetting;
  secretFile?: string;
  authentication?: AuthenticationMethod;
  digest?: DigestName;
  headerLength: '2' | '4';
  linkListen?: Endpoint;
  linkRemote?: Endpoint;
  dlci?: number;
  lmi: LmiType | 'none';
  hello?: number;
  timeout: number;
  callTimeout: number;
  capture?: string;
}

function recorder(file: string | undefined): Parameters<typeof openWire>[2] {
  if (file === undefined) return () => undefined;
  const descriptor = openPrivate(file);
  writeFileSync(descriptor, pcapngHeader(linkTypes.rawIp, 'interop'));
  return (ends, direction, payload) =>
    writeFileSync(descriptor, pcapngPacket(1000 * Date.now(), direction, asIpPacket(ends, direction, payload)));
}

async function openRouter(
  { linkListen, linkRemote, dlci, lmi }: InteropOptions,
  headerLength: 2 | 4,
): Promise<Router | undefined> {
  if (!linkListen && !linkRemote && dlci === undefined) return undefined;
  if (!linkListen || !linkRemote || dlci === undefined)
    throw new Error('--link-listen, --link-remote and --dlci go together.');
  return new Router(await bindUdp(linkListen), linkRemote, dlci, lmi, headerLength);
}

export async function realStage(options: InteropOptions): Promise<Stage & { socket: string }> {
  const { transport, localAddress, secretFile, digest, role, hello } = options;
  const { address } = await lookup(options.peer, {
    family: localAddress === undefined ? 0 : isIpv6(localAddress) ? 6 : 4,
  });
  const route = routeTo(address, localAddress);
  if ('error' in route)
    throw new Error(`There is no route to ${address}${localAddress ? ` from ${localAddress}` : ''} (${route.error}).`);
  const udp = transport === 'udp';
  const ends: Ends = {
    transport,
    local: { address: route.source, port: udp ? options.localPort : 0 },
    remote: { address, port: udp ? options.port : 0 },
  };
  const secrets = secretFile === undefined ? [] : [readSecret(secretFile)];
  const headerLength = options.headerLength === '4' ? 4 : 2;
  const equipment = await openRouter(options, headerLength);
  const wire = await openWire(ends, localAddress !== undefined, recorder(options.capture));
  return {
    ...{ wire, socket: wire.socket, equipment, role, headerLength },
    clock: { now: () => performance.now(), tick: () => sleep(2) },
    dialect: callingDialects(options.dialect, false)[0],
    authentication: { secrets, digest, hide: false, challenge: usesChallenge(options.authentication, options.dialect) },
    hostName: options.hostname,
    routerId: addressNumber(options.routerId ?? route.source),
    id: /^\d+$/.test(options.id) && Number(options.id) < 2 ** 32 ? Number(options.id) : options.id,
    timeout: 1000 * options.timeout,
    callTimeout: 1000 * options.callTimeout,
    hello: hello && 1000 * hello,
  };
}
