/** Reads the Frame Relay switches of a `.gns3` project, in the JSON of GNS3 1.x and in that of later versions. */
import { z } from 'zod';
import { type Draft, ImportError } from './draft.js';
import { connect, type LinkEnd, longestText, readTunnel, Switch } from './gns3-topology.js';

/** Each kind of node has other fields, so a field that is absent or has another type is read as undefined. */
const optional = <Schema extends z.ZodType>(schema: Schema) => schema.optional().catch(undefined);
const text = optional(z.string().transform((value) => value.slice(0, longestText)));
const count = optional(z.int().nonnegative());

const uuid = /^[\da-f-]{36}$/i;

const nodeSchema = z.object({
  // Version 1.
  id: count,
  type: text,
  ports: optional(
    z
      .array(z.object({ id: count, name: text, port_number: count }))
      .transform((ports) => new Map(ports.map((port) => [port.id, port]))),
  ),
  // Version 2.
  node_id: text,
  node_type: text,
  name: text,
  properties: optional(
    z.looseObject({
      name: text,
      mappings: z.unknown().optional(),
      ports_mapping: optional(
        z
          .array(z.object({ port_number: count, name: text, type: text, lport: count, rhost: text, rport: count }))
          .transform((ports) => new Map(ports.map((port) => [port.port_number, port]))),
      ),
    }),
  ),
});

const linkEndSchema = z.object({
  node_id: text,
  adapter_number: count,
  port_number: count,
  label: optional(z.object({ text })),
});

const linkSchema = z.object({
  // Version 1.
  source_node_id: count,
  source_port_id: count,
  destination_node_id: count,
  destination_port_id: count,
  // Version 2.
  nodes: optional(z.array(linkEndSchema)),
  suspend: optional(z.boolean()),
  filters: optional(z.record(z.string(), z.unknown())),
});

const projectSchema = z.object({
  project_id: optional(z.string().regex(uuid)),
  topology: z.object({ nodes: z.array(nodeSchema).default([]), links: z.array(linkSchema).default([]) }),
});

type Node = z.infer<typeof nodeSchema>;

export const isJsonProject = (content: string): boolean => /^\s*\{/.test(content) && content.includes('"topology"');

function parseProject(content: string): z.infer<typeof projectSchema> {
  let json: unknown;
  try {
    json = JSON.parse(content);
  } catch {
    // The parser's own message quotes the input, which may hold a password.
    throw new ImportError('It looks like a GNS3 project, but is not valid JSON. It may have been cut short.');
  }
  const { data } = projectSchema.safeParse(json);
  if (!data) throw new ImportError('It is JSON, but its topology is not the nodes and links of a GNS3 project.');
  return data;
}

/** JSON.parse keeps no positions. This finds the line of each `mappings` table, in order, and of each key in it. */
function tableLines(content: string): { line: number; keys: Map<string, number> }[] {
  const tables: ReturnType<typeof tableLines> = [];
  for (const [index, line] of content.split('\n').entries()) {
    for (const [, key = ''] of line.matchAll(/"(mappings|[\d:]+)"\s*:/g)) {
      if (key === 'mappings') tables.push({ line: index + 1, keys: new Map() });
      else tables.at(-1)?.keys.set(key, index + 1);
    }
  }
  return tables;
}

const nameOf = (node: Node) => node.name ?? node.properties?.name ?? 'unnamed';

function readSwitches(nodes: Node[], content: string, draft: Draft): Map<Node, Switch> {
  const switches = new Map<Node, Switch>();
  const tables = tableLines(content).values();
  for (const node of nodes) {
    const mappings = node.properties?.mappings;
    // An ATM switch has a table of the same name.
    const table = mappings === undefined ? undefined : tables.next().value;
    if (node.node_type !== 'frame_relay_switch' && node.type !== 'FrameRelaySwitch') continue;
    const found = new Switch(nameOf(node), table?.line);
    switches.set(node, found);
    for (const [from, to] of Object.entries(typeof mappings === 'object' ? (mappings ?? {}) : {})) {
      const line = table?.keys.get(from) ?? found.line;
      if (typeof to !== 'string' || !found.addMapping(from, to, line))
        draft.remark(line, `A mapping of ${found.name} is left out: it does not have the form "1:102": "2:201".`);
    }
  }
  return switches;
}

const serialPortsOfCard = new Map<unknown, number>([
  ['WIC-1T', 1],
  ['WIC-2T', 2],
]);

/** Dynamips numbers the ports of WIC slots 0, 1 and 2 from 16, 32 and 48. IOS counts through them from 0. */
function dynamipsInterface({ properties }: Node, adapter: number, port: number): string {
  if (port < 16) return `${properties?.[`slot${adapter}`] === 'PA-POS-OC3' ? 'POS' : 'Serial'}${adapter}/${port}`;
  const earlierCards = [0, 1, 2].filter((slot) => slot + 1 < port >> 4).map((slot) => properties?.[`wic${slot}`]);
  const earlierPorts = earlierCards.reduce<number>((sum, card) => sum + (serialPortsOfCard.get(card) ?? 0), 0);
  return `Serial0/${earlierPorts + (port % 16)}`;
}

/** In version 1 a node lists its ports, and a link names them by ID. */
function version1End(node: Node, own: Switch | undefined, portId: number | undefined): LinkEnd | undefined {
  const port = node.ports?.get(portId);
  if (own) return port?.port_number === undefined ? undefined : own.port(port.port_number);
  return readTunnel(port?.name ?? '') ?? { kind: 'device', name: nameOf(node), interface: port?.name ?? '' };
}

/** From version 2 a link gives adapter and port numbers. Its label is the last resort, since users write on it. */
function version2End(
  node: Node,
  own: Switch | undefined,
  end: z.infer<typeof linkEndSchema>,
  projectId: string | undefined,
): LinkEnd | undefined {
  const { adapter_number: adapter = 0, port_number: port, label } = end;
  if (port === undefined) return undefined;
  if (own) return own.port(port);
  const device = (name: string, apiPath?: string): LinkEnd => ({
    kind: 'device',
    name: nameOf(node),
    interface: name,
    apiPath,
  });
  if (node.node_type === 'dynamips' || node.node_type === 'iou') {
    const name = node.node_type === 'iou' ? `Serial${adapter}/${port}` : dynamipsInterface(node, adapter, port);
    if (!projectId || !uuid.test(node.node_id ?? '')) return device(name);
    const nodePath = `/v2/compute/projects/${projectId}/${node.node_type}/nodes/${node.node_id}`;
    return device(name, `${nodePath}/adapters/${adapter}/ports/${port}/nio`);
  }
  const listed = node.properties?.ports_mapping?.get(port);
  if (listed?.type === 'udp' && listed.lport && listed.rhost && listed.rport)
    return { kind: 'tunnel', localPort: listed.lport, remoteHost: listed.rhost, remotePort: listed.rport };
  return device(listed?.name ?? label?.text ?? `adapter ${adapter} port ${port}`);
}

export function readJsonProject(content: string, draft: Draft): Switch[] {
  const { project_id: projectId, topology } = parseProject(content);
  const { nodes, links } = topology;
  const switches = readSwitches(nodes, content, draft);
  const nodesById = new Map(nodes.map((node) => [node.node_id ?? node.id, node]));
  const endAt = (
    id: string | number | undefined,
    read: (node: Node, own: Switch | undefined) => LinkEnd | undefined,
  ) => {
    const node = id === undefined ? undefined : nodesById.get(id);
    const own = node && switches.get(node);
    return { own, end: node && read(node, own) };
  };

  for (const link of links) {
    const ends = link.nodes?.map((end) =>
      endAt(end.node_id, (node, own) => version2End(node, own, end, projectId)),
    ) ?? [
      endAt(link.source_node_id, (node, own) => version1End(node, own, link.source_port_id)),
      endAt(link.destination_node_id, (node, own) => version1End(node, own, link.destination_port_id)),
    ];
    const own = ends.find((each) => each.own)?.own;
    if (!own) continue;
    const [one, other] = ends.map(({ end }) => end);
    const remark =
      one && other
        ? connect(one, other, { suspended: link.suspend, filtered: Object.keys(link.filters ?? {}).length > 0 })
        : `A link of ${own.name} is left out: it names a node or a port that the project does not have.`;
    if (remark) draft.remark(own.line, remark);
  }
  return [...switches.values()];
}
