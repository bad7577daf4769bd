/** Translates the configuration into what the L2TP core and the data plane are told. */
import type { Config, PeerConfig } from '../../config/config.js';
import type { Listener, Path } from '../../dataplane/dataplane.js';
import { usesChallenge } from '../../l2tp/authentication.js';
import type { Ends, LcceSettings, PeerSettings } from '../../l2tp/settings.js';
import { wildcardLike, zoneOf } from '../../wire/address.js';

export function lcceSettings({ node, limits }: Config, hostName: string, routerId: number): LcceSettings {
  return { hostName: node.hostname ?? hostName, routerId, limits };
}

export function peerSettings(config: PeerConfig): PeerSettings {
  const { transport, localAddress, dialect, initiate, hello, reconnect, receiveWindow, retransmit, digest, hide } =
    config;
  const secrets = config.secrets.map((secret) => Buffer.from(secret, 'hex'));
  return {
    ...{ transport, localAddress, dialect, initiate, hello, reconnect, receiveWindow, retransmit },
    deadTime: config.deadTime,
    prefix: config.address.kind === 'prefix' ? config.address.prefix : undefined,
    routerId: config.match.routerId,
    hostName: config.match.hostname,
    numericId: config.idFormat,
    authentication: { secrets, digest, hide, challenge: usesChallenge(config.authentication, dialect) },
  };
}

/** The interface or VRF to which the peer's sockets are bound. The zone of a link-local address does that by itself. */
export function deviceOf({ interface: name, address, localAddress }: PeerConfig): string | undefined {
  return name === zoneOf(localAddress ?? address.text) ? undefined : name;
}

/** `resolved` is the address of a peer that is configured by name. Until that is known, IPv4 is assumed. */
export function listenerFor(config: PeerConfig, resolved?: string): Listener & Pick<Ends, 'transport'> {
  const { transport, address, localAddress, localPort } = config;
  const device = deviceOf(config);
  return {
    transport,
    address: localAddress ?? wildcardLike(resolved ?? address.text),
    port: transport === 'udp' ? localPort : 0,
    ...(device && { device }),
  };
}

export function configuredEnds(config: PeerConfig, address: string): Ends {
  const { transport, address: own, port } = listenerFor(config, address);
  return { transport, local: { address: own, port }, remote: { address, port: transport === 'udp' ? config.port : 0 } };
}

export function pathFor(config: PeerConfig, ends: Ends, traffic: 'control' | 'data'): Path {
  const tos = traffic === 'control' ? config.controlDscp << 2 : config.tos;
  return {
    transport: ends.transport,
    local: ends.local,
    remote: ends.remote,
    device: deviceOf(config),
    tos,
    reflectTos: config.reflectTos && traffic === 'data',
    ttl: config.ttl,
    dontFragment: config.dontFragment,
    mtu: config.pathMtu ?? 0,
    xdp: config.xdp && traffic === 'data',
  };
}
