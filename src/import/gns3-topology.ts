/** The Frame Relay switches of a GNS3 project, in a form that is the same for each of its file formats. */

/** Longer names and lines are cut, since each of thousands of comments and remarks may repeat a name. */
export const longestText = 400;

/** A UDP tunnel out of the lab. Dynagen writes it as `NIO_udp:LOCAL-PORT:REMOTE-HOST:REMOTE-PORT`. */
export interface Tunnel {
  kind: 'tunnel';
  localPort: number;
  remoteHost: string;
  remotePort: number;
}

/** An interface of a router, or of any other node that is not a Frame Relay switch. */
export interface DeviceInterface {
  kind: 'device';
  name: string;
  interface: string;
  /** The path at which the server of GNS3 2 attaches a UDP tunnel to the interface. It is safe in a shell command. */
  apiPath?: string | undefined;
}

/** What is at one end of a link. */
export type LinkEnd = SwitchPort | Tunnel | DeviceInterface;

export interface Link {
  far: LinkEnd;
  /** A suspended link passes no frames. */
  suspended: boolean;
  /** GNS3 delays, drops or corrupts frames on this link. */
  filtered: boolean;
}

export interface SwitchPort {
  kind: 'switch';
  owner: Switch;
  number: number;
  /** The first line of the input that names the port. */
  line: number | undefined;
  link?: Link;
}

export interface Circuit {
  port: SwitchPort;
  dlci: number;
}

/** An entry of a switch's table. GNS3 and Dynagen both switch it in both directions. */
export interface Mapping {
  ends: [Circuit, Circuit];
  line: number | undefined;
}

export class Switch {
  readonly ports = new Map<number, SwitchPort>();
  readonly mappings: Mapping[] = [];

  constructor(
    readonly name: string,
    readonly line: number | undefined,
  ) {}

  /** A switch has no list of ports: a port exists once a link or a mapping names it. */
  port(number: number, line = this.line): SwitchPort {
    const port = this.ports.get(number) ?? { kind: 'switch', owner: this, number, line };
    this.ports.set(number, port);
    return port;
  }

  /** Adds a mapping between two circuits. Returns false unless both are written as `PORT:DLCI`. */
  addMapping(from: string, to: string, line: number | undefined): boolean {
    const [one, other] = [from, to].map((text) => /^(\d{1,9}) ?: ?(\d{1,9})$/.exec(text.trim()));
    if (!one || !other) return false;
    const circuit = ([, port, dlci]: string[]) => ({ port: this.port(Number(port), line), dlci: Number(dlci) });
    this.mappings.push({ ends: [circuit(one), circuit(other)], line });
    return true;
  }
}

export function readTunnel(text: string): Tunnel | undefined {
  const [, localPort, remoteHost, remotePort] = /^nio_udp:(\d{1,5}):(\S{1,255}):(\d{1,5})$/i.exec(text) ?? [];
  if (remoteHost === undefined) return undefined;
  return { kind: 'tunnel', localPort: Number(localPort), remoteHost, remotePort: Number(remotePort) };
}

export const portLabel = (port: SwitchPort): string => `port ${port.number} of ${port.owner.name}`;

export function endLabel(end: LinkEnd): string {
  switch (end.kind) {
    case 'switch':
      return portLabel(end);
    case 'device':
      return `${end.name} ${end.interface}`.trim();
    case 'tunnel':
      return `a UDP tunnel to ${end.remoteHost} port ${end.remotePort}`;
  }
}

/**
 * Records a link at those of its ends that are switch ports. A file may state a link once from each end.
 * If the link cannot exist, nothing is recorded, and the result is a remark that says why.
 */
export function connect(
  one: LinkEnd,
  other: LinkEnd,
  { suspended = false, filtered = false } = {},
): string | undefined {
  if (one === other) return `The link from ${endLabel(one)} to itself is left out.`;
  const sides = [
    [one, other],
    [other, one],
  ] as const;
  for (const [near, far] of sides) {
    if (near.kind !== 'switch' || !near.link) continue;
    if (endLabel(near.link.far).toLowerCase() === endLabel(far).toLowerCase()) return undefined;
    return `The link to ${endLabel(far)} is left out, because ${portLabel(near)} is already linked to ${endLabel(near.link.far)}.`;
  }
  for (const [near, far] of sides) if (near.kind === 'switch') near.link = { far, suspended, filtered };
  return undefined;
}
