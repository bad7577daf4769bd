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
    .describe(
      'How frames are marked in the stream. `octet` is the octet stuffing of RFC 1662, for asynchronous lines. `bit` is HDLC bit stuffing.',
    ),
  fcs: z.literal([16, 32]).default(16).describe('The length of the frame check sequence (FCS), in bits.'),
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
    .describe(
      "The route's metric. Of two routes to one destination, the one with the lower metric is used. Default: 0 for IPv4, 1024 for IPv6.",
    ),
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
      listen: endpoint.describe('The local address and UDP port on which frames arrive.'),
      remote: remoteEndpoint.describe(
        "The router's address or host name, and its port. Frames from elsewhere are dropped.",
      ),
    })
    .optional()
    .describe(
      'A virtual serial link over UDP, as GNS3, Dynamips and freeRtr use. Each datagram holds one frame, which starts at its address field and has no FCS.',
    ),
  interface: interfaceName.optional().describe('A Linux device in raw HDLC mode, such as a WAN card or a DAHDI span.'),
  serial: z
    .strictObject({
      device: filePath.describe('The serial device, such as `/dev/ttyUSB0`.'),
      speed: integer(50, 16_000_000).default(115200).describe('The speed of the line, in bits a second.'),
      flowControl: z.boolean().default(false).describe('Use hardware flow control (RTS and CTS).'),
      carrierDetect: z
        .boolean()
        .default(false)
        .describe("Take the port down while the line's carrier detect signal (DCD) is off."),
      ...framing,
    })
    .optional()
    .describe('A serial line on a tty device.'),
  tcp: z
    .strictObject({
      listen: endpoint
        .optional()
        .describe('Listen for a TCP connection on this address and port. A new connection replaces the old one.'),
      allow: ipAddress.optional().describe('With `listen`: the only address that may connect.'),
      connect: remoteEndpoint
        .optional()
        .describe(
          'Connect to this address or host name and port. framewire connects again when the connection is lost.',
        ),
      telnet: z
        .boolean()
        .default(false)
        .describe('Speak Telnet in binary mode, with serial port control (RFC 2217) if the server supports it.'),
      speed: integer(50, 16_000_000)
        .optional()
        .describe(
          "With `telnet`: the speed to set on the server's serial port, in bits a second. Default: the server's own setting.",
        ),
      carrierDetect: z
        .boolean()
        .optional()
        .describe('With `telnet`: the port is down while the server reports that DCD is off. Default: `true`.'),
      ...framing,
    })
    .optional()
    .describe(
      'A serial line carried in a TCP connection, as from a terminal server. Give either `listen` or `connect`.',
    ),
  tun: z
    .strictObject({
      interface: interfaceName.describe(
        'The name of the IP interface. framewire creates the interface if it does not exist.',
      ),
      addresses: z.array(interfaceAddress).max(64).default([]).describe('The addresses to put on the interface.'),
      encapsulation: z
        .enum(['ietf', 'cisco'])
        .default('ietf')
        .describe(
          'The Frame Relay encapsulation of the packets that framewire sends. `ietf` is RFC 2427. Both encapsulations are always accepted.',
        ),
      mtu: integer(68, 64000)
        .optional()
        .meta({ default: 1500 })
        .describe("The interface's MTU. Without this setting, an interface that you made keeps its own."),
      routes: routes.default([]).describe('Routes to add through the interface.'),
      multipoint: z
        .boolean()
        .default(false)
        .describe('Terminate many PVCs on this one interface, which makes this host the hub of their subnet.'),
      map: z
        .record(z.string(), integer(0, largestDlci))
        .optional()
        .describe(
          'With `multipoint`: the DLCI of each next hop that Inverse ARP does not find, as in `{ 10.0.0.2: 102 }`.',
        ),
    })
    .optional()
    .describe(
      'An IP interface on this host that terminates one PVC, or many PVCs with `multipoint`. This host then acts as the router.',
    ),
  ethernet: z
    .strictObject({
      interface: interfaceName.describe(
        'The name of the Ethernet interface. framewire puts it in promiscuous mode. It should have no IP address.',
      ),
      tap: z
        .boolean()
        .default(false)
        .describe(
          'Use a TAP device, so that this host itself is the attached equipment. framewire creates the device if it does not exist.',
        ),
      addresses: z
        .array(interfaceAddress)
        .max(64)
        .optional()
        .describe('With `tap`: the addresses to put on the device.'),
      mtu: integer(68, 64000)
        .optional()
        .describe("With `tap`: the device's MTU. A device that framewire creates starts with 1500."),
      mac: macAddress
        .optional()
        .describe(
          "With `tap`: the device's MAC address. Without this setting, a device that framewire creates gets the same address at each start.",
        ),
      routes: routes.optional().describe('With `tap`: routes to add through the device.'),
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
    .describe(
      '`auto` detects whether the port faces a switch or end stations. `access` fixes it in the Access state, in which no keepalives are sent. `network-only` never lets it enter that state.',
    ),
  hello: duration().prefault(5).describe('The time between keepalives.'),
  aging: duration().prefault(25).describe('A neighbour counts as lost when it has been silent for this long.'),
  goingToAccess: duration()
    .prefault(15)
    .describe(
      'How long a port waits for a keepalive after its first ordinary frame, before it enters the Access state.',
    ),
  authenticationCode: parsed('Give at most 255 octets in hexadecimal.', (text) =>
    /^([\da-f]{2}){0,255}$/i.test(text) ? text : undefined,
  )
    .default('')
    .describe(
      'The authentication code that is sent in each keepalive. The codes that neighbours send are not checked.',
    ),
  blockLoops: z
    .boolean()
    .default(false)
    .describe('Take the port out of its VPLS while its own keepalives come back, which shows a loop.'),
});

export const portSchema = z.strictObject({
  ...commonSettings,
  ...linkSchemas,
  vlanhello: z
    .union([z.boolean(), helloSettings], 'Give true, false or a map of valid settings.')
    .transform((value) => (value === true ? helloSettings.parse({}) : value || undefined))
    .optional()
    .describe(
      'On an Ethernet port: discover neighbouring switches with VlanHello (RFC 2641). `true` uses the defaults of the keys below.',
    ),
  headerLength: z
    .literal([2, 4])
    .default(2)
    .describe('The length in octets of the Frame Relay header (the Q.922 address), which holds the DLCI.'),
  maxFrame: integer(64, 65000)
    .default(16384)
    .describe(
      'The longest frame that the port accepts, in octets, including the Frame Relay header. On a `tun` or TAP port it must exceed `mtu` by the headers.',
    ),
  queue: integer(1024, 2 ** 26)
    .optional()
    .describe(
      'How many octets may be queued for a slow line. Default: one second of traffic on a `serial` port, otherwise 65536.',
    ),
  lmi: section(
    'The Local Management Interface (LMI), which reports the state of each PVC to the attached equipment. LMI is off on `tun` and `ethernet` ports, and on a port that one pseudowire carries whole.',
    {
      type: z
        .enum(['auto', 'q933a', 'ansi', 'cisco', 'none'])
        .default('auto')
        .describe(
          'The LMI type. `auto` detects the type that the equipment uses. `none` turns LMI off, and every PVC is then active while the port is up.',
        ),
      role: z
        .enum(['dce', 'dte', 'nni'])
        .default('dce')
        .describe(
          "`dce` is the network side, which answers a router's polls. `dte` is the user side, which polls a Frame Relay network. `nni` does both.",
        ),
      t391: duration().prefault(10).describe('On the user side (`dte` or `nni`): the time between polls.'),
      t392: duration()
        .prefault(15)
        .describe('On the network side (`dce` or `nni`): the longest wait for a poll before an error is counted.'),
      n391: integer(1, 255)
        .default(6)
        .describe('On the user side: one poll in this many asks for a full status, which lists every PVC.'),
      n392: integer(1, 10).default(3).describe('The link is down after this many errors among the last `n393` events.'),
      n393: integer(1, 10).default(4).describe('The number of recent polling events in which errors are counted.'),
      asynchronous: z
        .boolean()
        .default(false)
        .describe('Report a change of a PVC at once, without waiting for a poll.'),
      strict: z
        .boolean()
        .default(false)
        .describe(
          'On the network side: never send the router a full status that it did not ask for, or a full status that is continued in further messages.',
        ),
      segment: integer(64, 65000)
        .default(1500)
        .describe('With `q933a`: a full status that is longer than this many octets is continued in another message.'),
    },
  ),
});
