/** Reads the Frame Relay switches of a `.net` topology, which Dynagen and GNS3 before version 1 use. */
import type { Draft } from './draft.js';
import { connect, type LinkEnd, longestText, readTunnel, Switch } from './gns3-topology.js';

/** A section such as `[[ROUTER R1]]` or `[[FRSW FR1]]`. */
interface Device {
  type: string;
  name: string;
  line: number;
  /** A line that is not `key = value` has an empty key. */
  settings: { key: string; value: string; line: number }[];
}

const deviceHeading = /^\[\[\s*(\w+)\s+([^\s\]][^\]]*)\]\]$/;
/** Settings that only place a switch in the drawing. */
const drawingKeys = new Set(['x', 'y', 'z', 'hx', 'hy', 'symbol']);
/** These sections hold drawings and free text. A link to a cloud is also stated by the device at its other end. */
const drawingTypes = new Set(['NOTE', 'SHAPE', 'PIXMAP', 'CLOUD']);

const statements = (text: string) =>
  text.split('\n').map((line) => (line.split('#', 1)[0] ?? '').trim().slice(0, longestText));

/** The first statement is examined too, since the banner of a router's configuration may quote a topology. */
export function isNetTopology(text: string): boolean {
  const lines = statements(text).filter(Boolean);
  return /^(\[|\w+\s*=)/.test(lines[0] ?? '') && lines.some((line) => deviceHeading.test(line));
}

function devicesOf(text: string): Device[] {
  const devices: Device[] = [];
  let current: Device | undefined;
  for (const [index, statement] of statements(text).entries()) {
    if (statement.startsWith('[')) {
      const [, type, name] = deviceHeading.exec(statement) ?? [];
      current =
        type && name ? { type: type.toUpperCase(), name: name.trim(), line: index + 1, settings: [] } : undefined;
      if (current && !drawingTypes.has(current.type)) devices.push(current);
    } else if (statement) {
      const equals = statement.indexOf('=');
      const unquoted = (part: string) => part.trim().replace(/^(["'])(.*)\1$/, '$2');
      const [key, value] = [statement.slice(0, Math.max(equals, 0)), statement.slice(equals + 1)];
      current?.settings.push({ key: unquoted(key), value: unquoted(value), line: index + 1 });
    }
  }
  return devices;
}

const isPortNumber = (text: string) => /^\d{1,9}$/.test(text);

/** Dynagen accepts `s1/0` and `se1/0` for the interface that IOS calls `Serial1/0`. */
const interfaceName = (text: string) => text.replace(/^se?(?=\d)/i, 'Serial').replace(/^po?(?=\d)/i, 'POS');

export function readNetTopology(text: string, draft: Draft): Switch[] {
  const devices = devicesOf(text);
  const switches = new Map<string, Switch>();
  for (const { type, name, line } of devices)
    if (type === 'FRSW' && !switches.has(name)) switches.set(name, new Switch(name, line));

  /** Reads the value of a link: `R1 s1/0`, `FR2 3`, or a connection out of the lab such as `NIO_tap:tap0`. */
  const farEnd = (value: string, line: number): LinkEnd | undefined => {
    if (/^nio_udp:/i.test(value)) return readTunnel(value);
    if (/^nio_\w+(:|$)/i.test(value)) return { kind: 'device', name: value, interface: '' };
    const [, name, port] = /^(\S+)\s+(\S+)$/.exec(value) ?? [];
    if (!name || !port) return undefined;
    const far = switches.get(name);
    if (!far) return { kind: 'device', name, interface: interfaceName(port) };
    return isPortNumber(port) ? far.port(Number(port), line) : undefined;
  };
  const link = (near: LinkEnd, far: LinkEnd, line: number) => {
    const conflict = connect(near, far);
    if (conflict) draft.remark(line, conflict);
  };

  for (const { type, name, settings } of devices) {
    const own = type === 'FRSW' ? switches.get(name) : undefined;
    for (const { key, value, line } of settings) {
      if (own) {
        if (drawingKeys.has(key) || own.addMapping(key, value, line)) continue;
        const far = isPortNumber(key) ? farEnd(value, line) : undefined;
        if (far) link(own.port(Number(key), line), far, line);
        else
          draft.remark(
            line,
            `This line of ${name} is left out: it is neither a mapping, such as 1:102 = 2:201, nor a link, such as 1 = R1 s1/0.`,
          );
      } else if (/^[a-z]{0,2}\d[\d/]*$/i.test(key)) {
        const far = farEnd(value, line);
        if (far) link({ kind: 'device', name, interface: interfaceName(key) }, far, line);
      }
    }
  }
  return [...switches.values()];
}
