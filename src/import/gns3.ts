/** Imports a GNS3 project: the ports of its Frame Relay switches become `udp` ports, and each PVC is switched locally. */
import { longestDescription } from '../config/schema/values.js';
import { printable } from '../wire/text.js';
import { type Draft, ImportError, type Settings } from './draft.js';
import { isJsonProject, readJsonProject } from './gns3-json.js';
import { isNetTopology, readNetTopology } from './gns3-net.js';
import { findPvcs, leadsToSwitch, type Pvc } from './gns3-pvcs.js';
import {
  type Circuit,
  endLabel,
  type LinkEnd,
  portLabel,
  type Switch,
  type SwitchPort,
  type Tunnel,
} from './gns3-topology.js';

/** Each port takes two UDP ports from here on. GNS3 numbers its own links from 10000 or above. */
const firstUdpPort = 5000;
const mostPorts = 2500;
const mostMappings = 20_000;

const introduction = [
  'Imported from the Frame Relay switches of a GNS3 project. Delete the switches there, and link each router as the comment on its port says.',
  'The routers are expected on this host. If they run elsewhere, as in the GNS3 VM, replace 127.0.0.1: in listen and in GNS3 by the address of this host, and in remote by the address of theirs.',
  'Each port answers ANSI LMI, as the switch did. Unlike the switch, framewire reports a PVC as active only while the routers at both ends poll. For a router with "no keepalive", set the LMI type of its port to none.',
];

/** How the user joins routers to the ports, which depends on the kind of project. */
interface Instructions {
  general: string[];
  /** The paragraphs for the port that listens on `listen` and sends to `remote`. */
  forPort(listen: number, remote: number, far: LinkEnd | undefined): string[];
}

const forNetTopology: Instructions = {
  general: [],
  forPort: (listen, remote) => [
    `In the topology, set the router's interface to NIO_udp:${remote}:127.0.0.1:${listen}.`,
  ],
};

const forJsonProject: Instructions = {
  general: [
    'GNS3 1 links a serial interface to a UDP tunnel through a Cloud node. GNS3 2 refuses that link, so the tunnel is made through its server each time the project is opened. Add --user NAME to the curl commands if the server asks for a password. A project of GNS3 1 gets those commands once it has been saved by GNS3 2 and imported again.',
  ],
  forPort(listen, remote, far) {
    if (far?.kind !== 'device' || !far.apiPath)
      return [
        `Link the router to a UDP tunnel with local port ${remote}, remote host 127.0.0.1 and remote port ${listen}.`,
      ];
    const tunnel = JSON.stringify({ type: 'nio_udp', lport: remote, rhost: '127.0.0.1', rport: listen });
    return [
      'This command links the router to it:',
      `curl --data '${tunnel}' \\`,
      `http://127.0.0.1:3080${far.apiPath}`,
    ];
  },
};

/** Gives even UDP ports, each with the odd one above it, and passes over those that the project's own tunnels use. */
function* freeUdpPorts(ports: SwitchPort[]): Generator<number, never> {
  const taken = new Set(
    ports.flatMap(({ link }) => (link?.far.kind === 'tunnel' ? [link.far.localPort, link.far.remotePort] : [])),
  );
  for (let port = firstUdpPort; ; port += 2) if (!taken.has(port) && !taken.has(port + 1)) yield port;
}

/** A tunnel to this host listens on loopback only. */
function tunnelSettings({ localPort, remoteHost, remotePort }: Tunnel): Settings {
  const host = remoteHost.toLowerCase() === 'localhost' ? '127.0.0.1' : remoteHost;
  if (host.includes(':'))
    return { listen: `[${host === '::1' ? host : '::'}]:${localPort}`, remote: `[${host}]:${remotePort}` };
  return {
    listen: `${/^127\.[\d.]+$/.test(host) ? '127.0.0.1' : '0.0.0.0'}:${localPort}`,
    remote: `${host}:${remotePort}`,
  };
}

/** Adds the ports that do not lead to another switch, and returns their names. */
function addPorts(ports: SwitchPort[], instructions: Instructions, draft: Draft): Map<SwitchPort, string> {
  const udpPorts = freeUdpPorts(ports);
  const names = new Map<SwitchPort, string>();
  for (const port of ports) {
    const { link, line } = port;
    if (link?.filtered)
      draft.remark(line, `The packet filters on the link at ${portLabel(port)} are not carried over.`);
    if (leadsToSwitch(port)) continue;

    const comments = [`This was ${portLabel(port)}, which ${link ? `faced ${endLabel(link.far)}` : 'had no link'}.`];
    if (link?.suspended) comments.push('The link was suspended, so the port is disabled.');
    let udp: Settings;
    if (link?.far.kind === 'tunnel') {
      udp = tunnelSettings(link.far);
      comments.push('framewire takes over this end of the tunnel. Run it on the host that ran the switch.');
    } else {
      const listen = udpPorts.next().value;
      udp = { listen: `127.0.0.1:${listen}`, remote: `127.0.0.1:${listen + 1}` };
      comments.push(...instructions.forPort(listen, listen + 1, link?.far));
    }
    const description =
      link?.far.kind === 'device'
        ? Array.from(printable(endLabel(link.far).replace(/\p{Cs}/gu, '?')))
            .slice(0, longestDescription)
            .join('')
        : undefined;
    const settings = { description, enabled: link?.suspended ? false : undefined, udp, lmi: { type: 'ansi' } };
    names.set(port, draft.add('ports', `${port.owner.name}-${port.number}`, settings, { line, comments }).name);
  }
  return names;
}

/** A pseudowire is named after the routers at its ends and the first one's DLCI, as in `R1-R2-102`. */
function addPseudowire(pvc: Pvc, portNames: Map<SwitchPort, string>, draft: Draft): void {
  const [one, other] = pvc.ends;
  const circuit = ({ port, dlci }: Circuit) => ({ port: portNames.get(port), dlci });
  const router = ({ port }: Circuit) => (port.link?.far.kind === 'device' ? port.link.far.name : portNames.get(port));
  const comments = [];
  if (pvc.switches.length > 1)
    comments.push(
      `This PVC crossed ${pvc.switches.map(({ name }) => name).join(', ')}. Its two ends are now joined directly.`,
    );
  if (pvc.suspended) comments.push('A link between those switches was suspended, so the pseudowire is disabled.');
  const settings = { enabled: pvc.suspended ? false : undefined, ...circuit(one), to: circuit(other) };
  draft.add('pseudowires', [router(one), router(other), one.dlci].join('-'), settings, { line: pvc.line, comments });
}

function addSwitches(switches: Switch[], instructions: Instructions, draft: Draft): void {
  if (switches.length === 0)
    throw new ImportError(
      'It is a GNS3 project without a Frame Relay switch. If a router does the switching, import the startup configuration of that router.',
    );
  const ports = switches.flatMap((each) => [...each.ports.values()].sort((one, other) => one.number - other.number));
  if (ports.length > mostPorts || switches.flatMap((each) => each.mappings).length > mostMappings)
    throw new ImportError(`Its switches have more than the limit of ${mostPorts} ports or ${mostMappings} mappings.`);
  for (const { name, line, mappings } of switches)
    if (mappings.length === 0) draft.remark(line, `The switch ${name} has no mappings, so it gives no pseudowire.`);

  draft.comments.push(...introduction, ...instructions.general);
  const portNames = addPorts(ports, instructions, draft);
  for (const pvc of findPvcs(switches, draft)) addPseudowire(pvc, portNames, draft);
}

export const gns3Importer = {
  recognises: (text: string): boolean => isJsonProject(text) || isNetTopology(text),
  read(text: string, draft: Draft): void {
    if (isJsonProject(text)) addSwitches(readJsonProject(text, draft), forJsonProject, draft);
    else addSwitches(readNetTopology(text, draft), forNetTopology, draft);
  },
};
