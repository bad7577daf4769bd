/** Writes out what people abbreviate when they type IOS commands: keywords, and the names of interfaces. */

/** The keywords that may be abbreviated, by the words before them. Of several that fit, the first is taken. */
const keywords = new Map(
  Object.entries({
    '': 'interface encapsulation frame-relay shutdown description xconnect connect keepalive hostname pseudowire-class password authentication digest sequencing interworking protocol backup',
    'frame-relay': 'route intf-type lmi-type switching interface-dlci',
    encapsulation: 'frame-relay dot1q',
    ip: 'address',
    'ip local': 'interface',
  }).map(([before, list]) => [before, list.split(' ')]),
);

export function expandKeywords(text: string): string {
  if (/^no /i.test(text)) return `no ${expandKeywords(text.replace(/^(no )+/i, ''))}`;
  const words = text.split(' ');
  for (const [index, word] of words.slice(0, 3).entries()) {
    const choices = word.length < 2 ? undefined : keywords.get(words.slice(0, index).join(' '));
    words[index] = choices?.find((keyword) => keyword.startsWith(word.toLowerCase())) ?? word;
  }
  return words.join(' ');
}

export type Medium = 'serial' | 'ethernet' | 'other';

const media: Record<Medium, string> = {
  serial: 'Serial POS Hssi MFR',
  ethernet:
    'Ethernet FastEthernet GigabitEthernet TenGigabitEthernet TwoGigabitEthernet TwentyFiveGigE FortyGigabitEthernet HundredGigE Port-channel Vlan',
  other: 'Loopback Tunnel pseudowire ATM',
};
const interfaceTypes = (['ethernet', 'serial', 'other'] as const).flatMap((medium) =>
  media[medium].split(' ').map((type) => ({ type, medium })),
);

export interface InterfaceName {
  /** Such as `Serial0/0.102`. */
  full: string;
  /** The name without a subinterface's number. */
  main: string;
  medium: Medium;
}

/** Matches the name of an interface within a statement, as in `Serial0/0` or `s 0/0`. */
export const interfacePattern = String.raw`[a-z][a-z-]* ?\d[\d/:.]*`;

export function interfaceName(written: string): InterfaceName {
  const [, letters = '', number = ''] = /^(\D*?) ?(\d.*)?$/.exec(written) ?? [];
  const known = interfaceTypes.find(({ type }) => type.toLowerCase().startsWith(letters.toLowerCase()));
  const full = `${known?.type ?? letters}${number}`;
  return { full, main: full.replace(/\.\d+$/, ''), medium: known?.medium ?? 'other' };
}
