/** Lists each statement that bears on the router's circuits and that no other part of the importer has used. */
import { interfaceName } from './abbreviations.js';
import type { Ports } from './ports.js';
import type { Source } from './source.js';
import type { Statement } from './statement.js';

/** Statements that turn off what framewire does not have, or that state what it does anyway. */
const needless =
  /^(no (shutdown|ip|ipv6|cdp|lldp|mop|fair-queue|keepalive|arp|frame-relay (inverse-arp|route)|xconnect|description|switchport|dce-terminal-timing-enable|clns|snmp|logging)|serial restart.delay|(duplex|speed|negotiation) auto|frame-relay (switching|interface-dlci \d+ switched))( |$)/i;

/** Global statements that concern Frame Relay or pseudowires. */
const relevantGlobal =
  /^(frame-relay|xconnect|connect \S+ \S|map-class frame-relay|pseudowire\S*|l2tp\S*|l2vpn|l2 |backup peer|template type pseudowire|interface pseudowire)/i;
/** The subcommands that make an interface relevant although it has not become a port. */
const relevantSubcommand =
  /^(frame-relay|encapsulation frame-relay|xconnect|pseudowire|mpls l2transport|service instance)/i;

const advice: [RegExp, string][] = [
  [/^clock ?rate/i, 'Set the clock on the device that replaces the interface.'],
  [
    /^(frame-relay (class|traffic-shaping|policing)|class|map-class|service-policy|rate-limit)/i,
    'For a traffic contract, see "police".',
  ],
  [/^(ip address|ipv6 address|frame-relay (map|interface-dlci))/i, 'To end a circuit on this host, use a tun port.'],
  [/^(pseudowire-class|l2tp-class|template|interface pseudowire)/i, 'No imported circuit uses it.'],
  [/^(authentication|password)/i, 'A peer has one kind of authentication, and the digest is used where there is one.'],
  [/^backup peer/i, 'A pseudowire has only one backup.'],
  [/^(xconnect|frame-relay route)/i, 'It stands outside an interface, or a later statement replaces it.'],
  [/^(l2 vfi|l2vpn vfi)/i, "framewire's VPLS finds its peers by BGP."],
  [/^(bfd|monitor peer bfd|vccv)/i, 'To test the data path, see "bfd".'],
];

function list(source: Source, statement: Statement): void {
  if (!statement.used && !needless.test(statement.text)) {
    const hint = advice.find(([pattern]) => pattern.test(statement.text))?.[1];
    source.remark(statement, `is not carried over.${hint ? ` ${hint}` : ''}`);
  }
  for (const child of statement.children) list(source, child);
}

export function listLeftovers(source: Source, ports: Ports, usesLdp: boolean): void {
  for (const statement of source.root.children) {
    const { text, used } = statement;
    const [, name] = /^interface (\S+)$/.exec(text) ?? [];
    if (used || (usesLdp && /^(no )?mpls /i.test(text))) {
      list(source, statement);
    } else if (relevantGlobal.test(text)) {
      // One remark covers the statement and its subcommands, unless those make circuits.
      statement.children = statement.find(/^(xconnect|frame-relay route) /).map((match) => match.statement);
      list(source, statement);
    } else {
      const relevant = statement.find(relevantSubcommand).map((match) => match.statement);
      if (name && (relevant.length > 0 || ports.made.has(interfaceName(name).main)))
        source.remark(statement, 'is not carried over. It has no circuit that framewire can switch.');
      for (const each of relevant) if (!/^encapsulation/.test(each.text)) list(source, each);
    }
  }
}
