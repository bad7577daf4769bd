/** Keeps the passwords and keys of a configuration out of the descriptions, names and remarks that are made from it. */
import type { Line } from './transcript.js';

const secretStatement =
  /(?:^| )(?:password(?: fallback| option \d+ for \S+)?|nhrp authentication|secret|key-string|community|authentication-key|pre-shared-key|md5|key) (?:(\d) )?(\S+)(.*)/i;
/** What follows such a word may be a secret. */
const secretWord = /pass|secret|key|auth|community|md5|sha\d|digest|cookie|psk|token/i;
const secretInProse = /\b(pass(?:word|wd|phrase)|pwd|secret|psk|(?:key|pass|pw|community)(?= ?[:=]| [07] ))\b[ :=].*/i;
/** A line that starts with another word could be the rest of a password that the terminal wrapped. */
const command =
  /^(no )?(arp|backup|bandwidth|bfd|bridge\S*|carrier-delay|cdp|class|clock\S*|compress|connect|control-word|cookie|crc|dce-\S+|delay|description|digest|down-when-looped|dsu|duplex|encapsulation|fair-queue|flow-label|frame-relay|framing|hello|hidden|hold-queue|hostname|idle-character|ignore\S*|interface|interworking|invert|ip|ipv6|isis|keepalive|l2\S*|load-\S+|logging|loopback|mac\S*|map-class|max-reserved-bandwidth|member|monitor|mpls|mtu|neighbor|nrzi-encoding|password|authentication|pos|ppp|preferred-path|priority-group|protocol|pseudowire\S*|pulse-time|random-detect|rate-limit|receive-window|redundancy|remote|retransmit|rewrite|sequencing|service\S*|shutdown|signaling|snmp|source|spanning-tree|speed|standby|status|storm-control|switch\S*|template|timeout|traffic-shape|vccv|vrf|xconnect)( |$)/i;

/** Shorter secrets would be found in too many ordinary words. */
const shortest = 3;
const longest = 128;
const removed = '[removed]';
/** The fixed key with which IOS obscures a password of type 7. */
const type7Key = 'dsfd;kfoA,.iyewrkldJKDHSUBsgvca69834ncxv9873254k;fg87';

function revealType7(obscured: string): string {
  const start = Number(obscured.slice(0, 2));
  const octets = Buffer.from(obscured.slice(2), 'hex');
  return String.fromCharCode(
    ...octets.map((octet, index) => octet ^ type7Key.charCodeAt((start + index) % type7Key.length)),
  );
}

export class Secrets {
  private readonly secrets = new Set<string>();
  /** The lengths of the secrets, longest first. */
  private readonly lengths: number[];

  constructor(lines: Line[]) {
    for (const { text } of lines) {
      const [, type, first, rest = ''] = (/^(des|!|key chain|%)/i.test(text) ? null : secretStatement.exec(text)) ?? [];
      if (!first) continue;
      for (const secret of [first, first + rest, type === '7' ? revealType7(first) : ''])
        if (secret.length >= shortest) this.secrets.add(secret.slice(0, longest));
    }
    this.lengths = [...new Set([...this.secrets].map(({ length }) => length))].sort((one, other) => other - one);
  }

  /** Returns free text without the file's secrets, and without whatever it calls a password. */
  scrub(text: string): string {
    let result = '';
    for (let at = 0; at < text.length;) {
      const length = this.lengths.find((each) => this.secrets.has(text.slice(at, at + each)));
      result += length ? removed : text.charAt(at);
      at += length ?? 1;
    }
    return result.replace(secretInProse, `$1 ${removed}`);
  }

  /** Returns a statement in quotes, as far as it is safe to show. */
  quote(text: string): string {
    if (!command.test(text)) return 'An unknown statement';
    const words = text.split(' ');
    const secretAt = words.findIndex((word) => secretWord.test(word));
    const shown = words.slice(0, secretAt < 0 ? 12 : secretAt + 1);
    return `"${this.scrub(shown.join(' '))}${shown.length < words.length ? ' ...' : ''}"`;
  }
}
