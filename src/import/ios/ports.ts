/** Makes a port of each interface that has a circuit, with a placeholder for its device and with its LMI settings. */
import type { Settings } from '../draft.js';
import type { InterfaceName } from './abbreviations.js';
import { type Source, takeEnabled } from './source.js';
import { nothing, type Statement } from './statement.js';

export interface Port {
  name: string;
  /** The main interface's subcommands. */
  statement: Statement;
  mtu: number | undefined;
}

const firstUdpPort = 5000;
/** The default of `max-frame`, and the most octets that a frame's header adds to a packet. */
const [defaultMaxFrame, longestHeader] = [16384, 32];
const defaultN393 = 4;

/** The encapsulation of a serial interface, in lower case. */
export const encapsulationOf = (statement: Statement): string | undefined =>
  statement
    .find(/^encapsulation (\S+)/)
    .at(-1)
    ?.values[0]?.toLowerCase();

export class Ports {
  /** By the name of the main interface. */
  readonly made = new Map<string, Port>();
  private readonly counts = { serial: 0, ethernet: 0 };

  constructor(private readonly source: Source) {}

  /** Returns the interface's port, and makes it on first use. `user` is the statement that needs it. */
  portOf({ main, medium }: InterfaceName, runsLmi: boolean, user: Statement): Port {
    const earlier = this.made.get(main);
    if (earlier) return earlier;
    const { source } = this;
    const defined = source.interface(main);
    if (defined) defined.used = true;
    else source.draft.remark(user.line, `Interface ${main} is not in the file, so its port has the default settings.`);
    const statement = defined ?? nothing;
    const { link, comment } = medium === 'ethernet' ? this.ethernetPlaceholder(main) : this.serialPlaceholder(main);
    const mtu = statement.takeNumber(/^mtu (\d+)$/i, 64, 64000) ?? (/^(POS|Hssi)/.test(main) ? 4470 : undefined);
    statement.take(/^encapsulation (frame-relay( ietf| cisco)?|hdlc|ppp)$/i);
    const settings = {
      description: source.takeDescription(statement),
      enabled: takeEnabled(statement),
      ...link,
      'max-frame': mtu && mtu + longestHeader > defaultMaxFrame ? mtu + longestHeader : undefined,
      lmi: runsLmi && defined ? this.lmiOf(defined) : undefined,
    };
    const { name } = source.draft.add('ports', main, settings, { line: (defined ?? user).line, comments: [comment] });
    const port = { name, statement, mtu };
    this.made.set(main, port);
    return port;
  }

  private serialPlaceholder(name: string) {
    const port = firstUdpPort + 2 * this.counts.serial++;
    return {
      link: { udp: { listen: `127.0.0.1:${port}`, remote: `127.0.0.1:${port + 1}` } },
      comment: `Placeholder: replace udp with the line that takes the place of ${name}, such as "interface: hdlc0".`,
    };
  }

  /** A TAP device works on any host, and cannot take over an interface that the host needs. */
  private ethernetPlaceholder(name: string) {
    return {
      link: { ethernet: { interface: `fwtap${this.counts.ethernet++}`, tap: true } },
      comment: `Placeholder: name the interface that takes the place of ${name}, and remove tap.`,
    };
  }

  private lmiOf(statement: Statement): Settings {
    // An IOS interface is the user side unless it is told otherwise. framewire's default is the network side.
    const role = statement.takeText(/^frame-relay intf-type (dce|dte|nni)$/i)?.toLowerCase() ?? 'dte';
    const type = statement.takeText(/^frame-relay lmi-type (cisco|ansi|q933a)$/i)?.toLowerCase();
    const side = role === 'nni' ? 'd[ct]e' : role;
    const counter = (name: string) =>
      statement.takeNumber(new RegExp(`^frame-relay lmi-${name}${side} (\\d+)$`, 'i'), 1, 10);
    const [n392, n393] = [counter('n392'), counter('n393')];
    const events = n393 ?? defaultN393;
    if (n392 && n392 > events)
      this.source.remark(statement, `has an N392 above its N393, so n392 is lowered to ${events}.`);
    const timers = {
      t391: statement.takeNumber(/^keepalive (\d+)$/, 1, 32767),
      t392: statement.takeNumber(/^frame-relay lmi-t392dce (\d+)$/i, 1, 3600),
      n391: statement.takeNumber(/^frame-relay lmi-n391dte (\d+)$/i, 1, 255),
      n392: n392 || events < 3 ? Math.min(n392 ?? events, events) : undefined,
      n393,
    };
    if (statement.take(/^(no keepalive|keepalive 0$)/)) return { type: 'none' };
    // Two NNI ends that both sense the type would have nothing to sense, so they get the default of IOS.
    return { type: type ?? (role === 'nni' ? 'cisco' : 'auto'), role, ...timers };
  }
}
