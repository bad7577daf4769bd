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
  node: section('This gateway.', {
    hostname: parsed('Give a name of at most 255 printable ASCII characters.', (text) =>
      /^[ -~]{1,255}$/.test(text) ? text : undefined,
    )
      .optional()
      .describe("The Host Name that peers are told. Default: the host's name."),
    routerId: routerId
      .optional()
      .describe(
        "The Router ID that peers are told. Default: a peer's `local-address`, else the IPv4 address that routing picks toward the first peer (LDP and BGP before L2TP), else the host's first, else a hash of the Host Name. The default follows the host until a BGP session is up or an LDP pseudowire has its label (without those protocols, until a peer is up), and then stays.",
      ),
    workers: integer(1, 64).default(1).describe('Forwarding threads. A change needs `framewire restart`.'),
    fastPath: z
      .boolean()
      .default(false)
      .describe('Forward in the kernel, by a BPF program, every pseudowire that it can carry.'),
  }),
  log: section('The log, on standard output.', {
    level: z.enum(logLevels).default('info').describe('The least important lines that are written.'),
  }),
  management: section('How the gateway is watched and controlled.', {
    socket: filePath.default(defaultSocket).describe('The Unix socket of the management API.'),
    metrics: z
      .union([z.literal(false), z.string()], metricsRemedy)
      .transform((input, context) => {
        const value = input === false ? false : readEndpoint(input);
        if (value === undefined) context.issues.push({ code: 'custom', message: metricsRemedy, input });
        return value ?? z.NEVER;
      })
      .prefault('127.0.0.1:9915')
      .describe('Where metrics, health checks and the status page are served, read-only. `false` turns them off.'),
    pseudowireMetrics: z.boolean().default(true).describe('`false` leaves out the series of each pseudowire.'),
  }),
  limits: section('What L2TP callers may cost before their handshake is complete.', {
    halfOpen: integer(1, 65536).default(2048).describe('Connections that are not established. The oldest gives way.'),
    halfOpenPerSource: integer(1, 65536).default(16).describe('The same, for one source address.'),
    requestsPerSecond: integer(1, 1e6).default(2000).describe('New SCCRQs that are answered in a second.'),
    requestsPerSecondPerSource: integer(1, 1e6).default(10).describe('The same, for one source address.'),
  }),
  ldp: ldpSchema,
  bgp: bgpSchema,
};

/** The sections that hold named entries. Each entry is checked by itself, so that an error in one hides no others. */
export const entrySchemas = {
  ports: portSchema.describe('A link to Frame Relay or Ethernet equipment.'),
  peers: peerSchema.describe('Another gateway or router across the IP network.'),
  pseudowires: pseudowireSchema.describe('A local circuit joined to a peer, or to another local circuit.'),
  vpls: vplsSchema.describe('A LAN that joins Ethernet ports of this gateway to those of others, found by BGP.'),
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
