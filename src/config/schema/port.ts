/** The schema of one entry under `ports`. */
import { z } from 'zod';
import { addressBytes, parsePrefix, zoneOf } from '../../wire/address.js';
import {
  commonSettings,
  duration,
  endpoint,
  filePath,
  integer,
  interfaceAddress,
  interfaceName,
  ipAddress,
  largestDlci,
  macAddress,
  parsed,
  remoteEndpoint,
  section,
} from './values.js';

const framing = {
  framing: z
    .enum(['octet', 'bit'])
    .default('octet')
    .describe('`octet` is the stuffing of RFC 1662, for asynchronous lines. `bit` is HDLC bit stuffing.'),
  fcs: z.literal([16, 32]).default(16).describe('Bits in the frame check sequence.'),
};

const routePrefix = parsed('Give a prefix without host bits, such as 198.51.100.0/24 or 0.0.0.0/0.', (text) => {
  const prefix = parsePrefix(text);
  if (!prefix || zoneOf(prefix.address)) return undefined;
  const hostBits = (index: number) => 0xff >> Math.min(8, Math.max(0, prefix.length - 8 * index));
  const isNetwork = addressBytes(prefix.address).every((octet, index) => (octet & hostBits(index)) === 0);
  return isNetwork ? `${prefix.address}/${prefix.length}` : undefined;
});

const route = z.strictObject({
  to: routePrefix.describe('The destination, such as `198.51.100.0/24`.'),
  via: ipAddress.optional().describe('The next hop. A `tun` port needs none.'),
  metric: integer(0, 2 ** 32 - 1)
    .optional()
    .describe('Of two routes to one destination, the lower metric wins. Default: 0 for IPv4, 1024 for IPv6.'),
});

const routes = z
  .array(
    z.union([routePrefix, route], 'Give a prefix without host bits, or a map with to, and perhaps via and metric.'),
  )
  .max(1024);

/** The kinds of link. A port has exactly one of these keys. */
export const linkSchemas = {
  udp: z
    .strictObject({
      listen: endpoint.describe('Our address and port.'),
      remote: remoteEndpoint.describe(
        "The router's address or host name, and its port. Frames from elsewhere are dropped.",
      ),
    })
    .optional()
    .describe('One frame a datagram, from the address on, without FCS, as GNS3, Dynamips and freeRtr send them.'),
  interface: interfaceName.optional().describe('A Linux device in raw HDLC mode, such as a WAN card or a DAHDI span.'),
  serial: z
    .strictObject({
      device: filePath.describe('Such as `/dev/ttyUSB0`.'),
      speed: integer(50, 16_000_000).default(115200).describe('Bits a second.'),
      flowControl: z.boolean().default(false).describe('Use RTS and CTS.'),
      carrierDetect: z.boolean().default(false).describe('The port is down while DCD is off.'),
      ...framing,
    })
    .optional()
    .describe('A tty.'),
  tcp: z
    .strictObject({
      listen: endpoint.optional().describe('Wait for a connection here. A new connection replaces the old.'),
      allow: ipAddress.optional().describe('With `listen`: the only address that may connect.'),
      connect: remoteEndpoint
        .optional()
        .describe('Connect to this address or host name and port, and again when the connection is lost.'),
      telnet: z.boolean().default(false).describe('Speak Telnet in binary mode, with RFC 2217 if the server has it.'),
      speed: integer(50, 16_000_000)
        .optional()
        .describe(
          "With `telnet`: bits a second to set on the server's serial port. Default: the server's own setting.",
        ),
      carrierDetect: z
        .boolean()
        .optional()
        .describe('With `telnet`: the port is down while the server reports that DCD is off. Default: `true`.'),
      ...framing,
    })
    .optional()
    .describe('A stream of framed octets, as from a terminal server. Give `listen` or `connect`.'),
  tun: z
    .strictObject({
      interface: interfaceName.describe('The interface. It is created unless it exists.'),
      addresses: z.array(interfaceAddress).max(64).default([]).describe('Its addresses, such as `[10.0.0.1/30]`.'),
      encapsulation: z
        .enum(['ietf', 'cisco'])
        .default('ietf')
        .describe('How packets are sent; `ietf` is RFC 2427. Both are always received.'),
      mtu: integer(68, 64000)
        .optional()
        .meta({ default: 1500 })
        .describe("The interface's MTU. Without this setting, an interface that you made keeps its own."),
      routes: routes
        .default([])
        .describe('Routes through the interface. Each is a prefix, or a map with `to`, `via` and `metric`.'),
      multipoint: z.boolean().default(false).describe('End many PVCs on this one interface, as the hub of a subnet.'),
      map: z
        .record(z.string(), integer(0, largestDlci))
        .optional()
        .describe(
          'With `multipoint`: the DLCI of each next hop that Inverse ARP does not find, as `{ 10.0.0.2: 102 }`.',
        ),
    })
    .optional()
    .describe('Ends one PVC on this host, or many with `multipoint`, as an IP interface.'),
  ethernet: z
    .strictObject({
      interface: interfaceName.describe('The interface. It is put in promiscuous mode, and should have no address.'),
      tap: z
        .boolean()
        .default(false)
        .describe('The interface is a TAP device, so that this host is the equipment. It is created unless it exists.'),
      addresses: z.array(interfaceAddress).max(64).optional().describe('With `tap`: its addresses.'),
      mtu: integer(68, 64000).optional().describe('With `tap`: its MTU. One that the daemon creates starts with 1500.'),
      mac: macAddress
        .optional()
        .describe('With `tap`: its MAC address. One that the daemon creates has the same address at each start.'),
      routes: routes.optional().describe('With `tap`: routes through it, written as for `tun`.'),
      followPseudowire: z
        .boolean()
        .default(false)
        .describe('Take the link down while the pseudowire is down, so that the equipment notices at once.'),
    })
    .optional()
    .describe('An Ethernet interface.'),
};

const helloSettings = z.strictObject({
  mode: z
    .enum(['auto', 'access', 'network-only'])
    .default('auto')
    .describe('`access` fixes the port as Access, where nothing is sent. `network-only` never lets it become Access.'),
  hello: duration().prefault(5).describe('The time between keepalives.'),
  aging: duration().prefault(25).describe('Silence after which a neighbour is lost.'),
  goingToAccess: duration().prefault(15).describe('The wait for a keepalive after the first ordinary frame.'),
  authenticationCode: parsed('Give at most 255 octets in hexadecimal.', (text) =>
    /^([\da-f]{2}){0,255}$/i.test(text) ? text : undefined,
  )
    .default('')
    .describe('Sent in each keepalive, in hexadecimal. What others send is not checked.'),
  blockLoops: z.boolean().default(false).describe('Take the port out of its VPLS while it is looped.'),
});

export const portSchema = z.strictObject({
  ...commonSettings,
  ...linkSchemas,
  vlanhello: z
    .union([z.boolean(), helloSettings], 'Give true, false or a map of valid settings.')
    .transform((value) => (value === true ? helloSettings.parse({}) : value || undefined))
    .optional()
    .describe('On an Ethernet port: find switches by VlanHello. `true`, or a map of these settings.'),
  headerLength: z.literal([2, 4]).default(2).describe('Octets in the Q.922 address.'),
  maxFrame: integer(64, 65000).default(16384).describe('The longest frame in octets, address included.'),
  queue: integer(1024, 2 ** 26)
    .optional()
    .describe("Octets that may wait for a slow line. Default: a second's worth on `serial`, otherwise 65536."),
  lmi: section(
    'Link management toward the equipment. It is off on `tun` and `ethernet` ports, and on one carried whole.',
    {
      type: z
        .enum(['auto', 'q933a', 'ansi', 'cisco', 'none'])
        .default('auto')
        .describe('`auto` senses the type. With `none` every PVC is active while the port is up.'),
      role: z
        .enum(['dce', 'dte', 'nni'])
        .default('dce')
        .describe('`dce` faces a router, `dte` faces a Frame Relay network, and `nni` does both.'),
      t391: duration().prefault(10).describe('User side: the time between polls.'),
      t392: duration().prefault(15).describe('Network side: the longest wait for a poll.'),
      n391: integer(1, 255).default(6).describe('User side: one poll in this many asks for full status.'),
      n392: integer(1, 10).default(3).describe('The link is down after this many errors among the last `n393` events.'),
      n393: integer(1, 10).default(4).describe('Events that are watched for errors.'),
      asynchronous: z
        .boolean()
        .default(false)
        .describe('Report a change of a PVC at once, without waiting for a poll.'),
      strict: z
        .boolean()
        .default(false)
        .describe('Network side: never try a full status that was not asked for, or a continued one, on the router.'),
      segment: integer(64, 65000)
        .default(1500)
        .describe('With `q933a`: a full status of more octets is continued in another.'),
    },
  ),
});
