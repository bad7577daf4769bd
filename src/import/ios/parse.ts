/**
 * Arranges the lines of a file into routers, each with a tree of statements.
 *
 * `show running-config` indents subcommands, but typed and pasted commands often have no indentation. So, as on the
 * router, the keywords decide where a command belongs, and indentation decides only for commands that are not known.
 */
import { expandKeywords, interfaceName, interfacePattern } from './abbreviations.js';
import { startsOf, Statement } from './statement.js';
import type { Line } from './transcript.js';

export interface Router {
  hostname: string | undefined;
  /** Its children are the global statements. */
  root: Statement;
}

/** Global commands whose subcommands the importer reads. */
const readMode = /^(interface|connect|pseudowire-class|l2tp-class|l2vpn xconnect|template type pseudowire) /i;
const otherGlobal =
  /^(hostname|version|router|line|controller|map-class|policy-map|class-map|route-map|access-list|username|enable|snmp-server|crypto|key chain|vpdn\S*|vrf definition|l2 vfi|l2vpn|l2 router-id|frame-relay (switching|de-list)|ip (route|routing|cef|access-list|vrf(?! forwarding))|mpls (label range|ldp (router-id|neighbor|password)))( |$)/i;
/** Subcommands that still belong to the last mode after a comment or a change of indentation. */
const subcommand =
  /^(no )?(frame-relay|xconnect|encapsulation|shutdown|description|keepalive|clock|backup|l2tp (id|cookie|hello)|member|service instance|authentication|digest|password|protocol|interworking|ip local interface)( |$)/i;

/** Modes within an interface or a connection, each with the subcommands that belong to it without indentation. */
const submodes = [
  { opener: /^xconnect /i, subcommands: /^(no )?(l2tp|backup (peer|delay)|remote) /i },
  { opener: /^service instance /i, subcommands: /^(no )?(encapsulation|rewrite|xconnect|bridge-domain) /i },
  { opener: /^frame-relay interface-dlci /i, subcommands: /^class /i },
];

const interfaceStatement = new RegExp(`^(no )?interface (${interfacePattern})(?: [a-z2-]+)?$`, 'i');

interface Mode {
  statement: Statement;
  indent: number;
  /** A comment has shown that the mode is probably over. */
  closed: boolean;
  hasIndented: boolean;
}

class Parser {
  readonly routers: Router[] = [];
  private router = this.newRouter(undefined, 1);
  /** The modes that are open, from the global command inward. */
  private modes: Mode[] = [];
  /** Modes and `no` statements by parent and text. A mode that is entered again is continued, unless it was removed. */
  private readonly known = new Map<Statement, Map<string, Statement>>();
  private readonly named = new Set<Router>();

  read(line: Line): void {
    const { prompt, indent } = line;
    if (prompt) this.followPrompt(prompt.host, line.number);
    // Outside configuration mode a prompt is followed by a command such as `show`, which configures nothing.
    if (prompt?.mode === 'config' || (prompt && !prompt.mode)) this.modes = [];
    if (!line.text || (prompt && !prompt.mode) || /^(%|\*\w{3} |do |\^$)/.test(line.text)) return;

    const [outer] = this.modes;
    if (/^[!#]/.test(line.text)) {
      if (outer && indent <= outer.indent) outer.closed = true;
    } else if (/^exit?$/i.test(line.text)) {
      this.modes.pop();
    } else if (/^(end|\^Z)$/i.test(line.text)) {
      this.modes = [];
    } else {
      const text = expandKeywords(line.text);
      this.place(/^(description|password|digest) /.test(text) ? text : text.replace(/ !.*/, ''), line);
    }
  }

  private newRouter(hostname: string | undefined, line: number): Router {
    const router = { hostname, root: new Statement(line, '') };
    this.routers.push(router);
    return router;
  }

  /** IOS shortens a long host name in its prompt. */
  private followPrompt(host: string, line: number): void {
    const shows = ({ hostname }: Router) => hostname === host || (host.length >= 15 && hostname?.startsWith(host));
    this.router.hostname ??= host;
    if (shows(this.router)) return;
    this.router = this.routers.slice(-100).reverse().find(shows) ?? this.newRouter(host, line);
    this.modes = [];
  }

  /** A typed `hostname` renames the router. In a listing, each one after the first starts another router. */
  private setHostname(hostname: string, { prompt, number }: Line): void {
    if (!prompt && this.named.has(this.router)) this.router = this.newRouter(hostname, number);
    this.router.hostname = hostname;
    this.named.add(this.router);
  }

  private isGlobal(text: string, { indent, prompt }: Line): boolean {
    const [outer] = this.modes;
    if (!outer) return true;
    const deeper = indent > outer.indent;
    // The pager and a wrapped line can both spoil the indentation, so an unknown command alone does not end a mode.
    const continues = prompt !== undefined || !outer.closed;
    if (/^hostname /.test(text) && /^l2tp-class /i.test(outer.statement.text))
      return !deeper && !prompt && (outer.closed || outer.hasIndented);
    if (readMode.test(text.replace(/^no /, ''))) return true;
    if (!readMode.test(outer.statement.text)) return !deeper || /^hostname /.test(text);
    return otherGlobal.test(text) || !(deeper || continues || subcommand.test(text));
  }

  private place(written: string, line: Line): void {
    const [, no = '', name] = interfaceStatement.exec(written) ?? [];
    const text = name ? `${no}interface ${interfaceName(name).full}` : written;
    if (this.isGlobal(text, line)) {
      const [, hostname] = /^hostname "?([^\s"]+)"?$/.exec(text) ?? [];
      if (hostname) this.setHostname(hostname, line);
      this.modes = [];
      return this.open(this.add(this.router.root, text, line), line);
    }
    const submode = submodes.find(({ opener }) => opener.test(text));
    for (let inner = this.modes.at(-1); inner && this.modes.length > 1; inner = this.modes.at(-1)) {
      const { statement, indent } = inner;
      const own = submodes.find(({ opener }) => opener.test(statement.text));
      if (own !== submode && (line.indent > indent || own?.subcommands.test(text))) break;
      this.modes.pop();
    }
    const mode = this.modes.at(-1);
    if (!mode) return;
    mode.hasIndented ||= line.indent > mode.indent;
    const statement = this.add(mode.statement, text, line);
    if (submode && this.modes.length < 3) this.open(statement, line);
  }

  private open(statement: Statement, { indent }: Line): void {
    this.modes.push({ statement, indent, closed: false, hasIndented: false });
  }

  private add(parent: Statement, text: string, { number }: Line): Statement {
    const siblings = this.known.get(parent) ?? new Map<string, Statement>();
    this.known.set(parent, siblings);
    const isRemembered =
      text.startsWith('no ') || readMode.test(text) || submodes.some(({ opener }) => opener.test(text));
    const earlier = siblings.get(text);
    const isRemoved = ({ line }: Statement) =>
      startsOf(text).some((start) => (siblings.get(`no ${start}`)?.line ?? 0) > line);
    if (earlier && !text.startsWith('no ') && !isRemoved(earlier)) return earlier;
    const statement = new Statement(number, text);
    if (isRemembered) siblings.set(text, statement);
    parent.children.push(statement);
    return statement;
  }
}

export function parseRouters(lines: Line[]): Router[] {
  const parser = new Parser();
  for (const line of lines) parser.read(line);
  for (const { root } of parser.routers) root.applyNegations();
  return parser.routers;
}
