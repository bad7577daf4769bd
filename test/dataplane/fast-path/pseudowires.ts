/** The tables of the fast path's property test: every kind of circuit, on every kind of path, with every session header. */
import type { Circuit, Link, Path, PortSettings, SessionHalf } from '../../../src/dataplane/dataplane.js';
import { seeded } from '../../support/seeded.js';

const random = seeded(4591);
const below = (limit: number) => Math.floor(random.next() * limit);

/** Each interface's networks. This host is number 1 in each, and its neighbour is number 2. */
export const networks = { wan: ['192.0.2.', '2001:db8::'], access: ['198.51.100.', '2001:db8:1::'] };
export const jumboMtu = 12_000;
export const lanMtu = 1500;

export const paths = networks.wan.flatMap((network, v6) =>
  (['ip', 'udp'] as const).map((transport, udp): Path => ({
    transport,
    local: { address: `${network}1`, port: udp * 1701 },
    remote: { address: `${network}2`, port: udp * 1702 },
    tos: 4 * below(64),
    ttl: 1 + below(255),
    dontFragment: udp === 1,
    mtu: v6 === udp ? 0 : 1400,
  })),
);

export const ports: { link: Link; settings: PortSettings; interface: string }[] = [];

function addPort(link: Link, more: Partial<PortSettings>) {
  const ethernet = link.kind === 'ethernet';
  const maxFrame = [1200, 11_000][ports.length % 2];
  const settings = {
    headerLength: 2,
    maxFrame,
    queue: 65_536,
    lmi: false,
    keepalives: false,
    awaitsFrame: false,
  } as const;
  return (
    ports.push({ link, settings: { ...settings, ethernet, ...more }, interface: ethernet ? link.name : 'access' }) - 1
  );
}

const ethernetPort = () => addPort({ kind: 'ethernet', name: `lan${ports.length}` }, {});

function udpPort(network: string, more: Partial<PortSettings> = {}) {
  const end = (host: number) => ({ address: `${network}${host}`, port: 5000 * host + ports.length });
  return addPort({ kind: 'udp', listen: end(1), remote: end(2) }, more);
}

export interface Pseudowire {
  name: string;
  circuit: Circuit & { port: number; carrier: { kind: 'l2tp' } };
}
export const pseudowires: Pseudowire[] = [];

const headers = [0, 4, 8].flatMap((cookie) => [false, true].map((sublayer) => ({ cookie, sublayer })));
type Header = (typeof headers)[number];
type Attachment = Pick<Circuit, 'dlci' | 'vlan' | 'stripTag'> & { port: number; wireDlci?: number };

function add(kind: string, { wireDlci, ...attachment }: Attachment, path: number, header: Header) {
  const half = ({ cookie, sublayer }: Header): SessionHalf => ({
    sessionId: 1 + below(0xffff_ffff),
    cookie: random.bytes(cookie),
    sublayer,
    sequencing: false,
  });
  // The two directions have different headers, so that a mix-up of them shows.
  const [receive, transmit] = [half(header), half(headers[(headers.indexOf(header) + 3) % headers.length])];
  pseudowires.push({
    name: `${kind} over ${paths[path].transport} to ${paths[path].remote.address}, ${JSON.stringify(header)}`,
    circuit: {
      ...attachment,
      carrier: { kind: 'l2tp', path, receive, transmit, sequenceReset: 0, wireDlci },
      toCarrier: true,
      toPort: true,
    },
  });
}

const trunks = [ethernetPort(), ethernetPort()];
const dlci = (headerLength: 2 | 4) => 16 + below(headerLength === 2 ? 990 : 8_000_000);
for (const [index, header] of headers.entries()) {
  // An interface is slow to open and close, so whole Ethernet ports do not get every combination.
  add('a whole Ethernet port', { port: ethernetPort() }, index % paths.length, header);
  for (const path of paths.keys()) {
    for (const stripTag of [false, true]) {
      const attachment = { port: trunks[index % 2], vlan: 1 + 15 * pseudowires.length, stripTag };
      add(`a VLAN whose tag is ${stripTag ? 'stripped' : 'kept'}`, attachment, path, header);
    }
    for (const network of networks.access) {
      add(`a whole port at ${network}1`, { port: udpPort(network) }, path, header);
      for (const headerLength of [2, 4] as const) {
        const port = udpPort(network, { headerLength, lmi: true });
        const attachment = { port, dlci: dlci(headerLength), ...(below(2) && { wireDlci: dlci(headerLength) }) };
        add(`a DLCI of ${headerLength} octets at ${network}1`, attachment, path, header);
      }
    }
  }
}

export const interfaces = ['wan', ...new Set(ports.map((port) => port.interface))];
