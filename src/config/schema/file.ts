/** The schema of the whole configuration file. The manual's reference and the JSON Schema are generated from it. */
import { z } from 'zod';
import { defaultSocket, logLevels } from '../config.js';
import { ldpSchema } from './ldp.js';
import { peerSchema } from './peer.js';
import { portSchema } from './port.js';
import { pseudowireSchema } from './pseudowire.js';
import { filePath, integer, parsed, readEndpoint, routerId, section } from './values.js';
import { bgpSchema, vplsSchema } from './vpls.js';

const metricsRemedy = 'Give an address and a port, such as 127.0.0.1:9915, or false.';

/** The top-level sections that hold settings directly. */
export const sectionSchemas = {
  node: section('The identity of this gateway, and how it forwards frames.', {
    hostname: parsed('Give a name of at most 255 printable ASCII characters.', (text) =>
      /^[ -~]{1,255}$/.test(text) ? text : undefined,
    )
      .optional()
      .describe("The Host Name that framewire sends to its L2TP peers. Default: the host's name."),
    routerId: routerId
      .optional()
      .describe(
        "The Router ID that framewire sends to its peers. The default is the first of these that exists: a peer's `local-address`, the IPv4 source address of the route to the first peer (LDP and BGP peers come before L2TP peers), the host's first IPv4 address, or a hash of the Host Name. The default follows changes on the host until a BGP session is up or an LDP pseudowire has its label, and is fixed from then on. Without LDP and BGP, it is fixed once a peer is up.",
      ),
    workers: integer(1, 64)
      .default(1)
      .describe('The number of threads that forward frames. A change needs `framewire restart`.'),
    fastPath: z
      .boolean()
      .default(false)
      .describe('Forward frames in the kernel with a BPF program, for every pseudowire that the program can carry.'),
  }),
  log: section('The log, which the daemon writes to standard output.', {
    level: z.enum(logLevels).default('info').describe('The lowest level of message that is written to the log.'),
  }),
  management: section('How the gateway is watched and controlled.', {
    socket: filePath
      .default(defaultSocket)
      .describe(
        'The Unix socket of the management API, by which commands such as `framewire status` reach the daemon.',
      ),
    metrics: z
      .union([z.literal(false), z.string()], metricsRemedy)
      .transform((input, context) => {
        const value = input === false ? false : readEndpoint(input);
        if (value === undefined) context.issues.push({ code: 'custom', message: metricsRemedy, input });
        return value ?? z.NEVER;
      })
      .prefault('127.0.0.1:9915')
      .describe(
        'The address of the read-only HTTP listener for metrics, health checks and the status page. `false` turns the listener off.',
      ),
    pseudowireMetrics: z
      .boolean()
      .default(true)
      .describe('Export metrics for each pseudowire. `false` leaves those series out.'),
  }),
  limits: section(
    'Limits on L2TP control connections that have not finished their handshake. They protect the gateway from a flood of connection requests.',
    {
      halfOpen: integer(1, 65536)
        .default(2048)
        .describe(
          'The most control connections that may be in their handshake at once. At the limit, the oldest one is dropped.',
        ),
      halfOpenPerSource: integer(1, 65536)
        .default(16)
        .describe('The most control connections from one source address that may be in their handshake at once.'),
      requestsPerSecond: integer(1, 1e6)
        .default(2000)
        .describe('The most new connection requests (SCCRQ messages) that are answered in a second.'),
      requestsPerSecondPerSource: integer(1, 1e6)
        .default(10)
        .describe('The most new connection requests from one source address that are answered in a second.'),
    },
  ),
  ldp: ldpSchema,
  bgp: bgpSchema,
};

/** The sections that hold named entries. Each entry is checked by itself, so that an error in one hides no others. */
export const entrySchemas = {
  ports: portSchema.describe(
    'A port is a link to local Frame Relay or Ethernet equipment. Give each port exactly one of `udp`, `interface`, `serial`, `tcp`, `tun` and `ethernet`.',
  ),
  peers: peerSchema.describe('A peer is another gateway or router across the IP network, at which pseudowires end.'),
  pseudowires: pseudowireSchema.describe(
    'A pseudowire joins a local circuit (a DLCI, a VLAN or a whole port) to a peer, or to another local circuit.',
  ),
  vpls: vplsSchema.describe(
    'A VPLS joins Ethernet ports of this gateway and of other gateways into one LAN. The gateways find each other by BGP.',
  ),
};

export const configSchema = z.strictObject({
  ...sectionSchemas,
  ...Object.fromEntries(
    Object.entries(entrySchemas).map(([key, entry]) => [key, z.record(z.string(), entry).optional()]),
  ),
});

/** One entry of a section such as `ports`, with its defaults filled in but not yet checked against other entries. */
export type EntrySettings<Key extends keyof typeof entrySchemas> = z.output<(typeof entrySchemas)[Key]>;
/** A section such as `node`, with its defaults filled in. */
export type SectionSettings<Key extends keyof typeof sectionSchemas> = z.output<(typeof sectionSchemas)[Key]>;
