/** What to set when the two ends of a pseudowire signal different types. L2TPv3 and LDP give the same advice. */

type End = 'here' | 'at the peer';

const isDlci = (type: string) => type === 'frame-relay' || type === 'frame-relay-martini';
const isEthernet = (type: string) => type === 'ethernet' || type === 'ethernet-vlan';

/** The advice, if it is the end with `type` that has to change. */
function adviseEnd(type: string, end: End, otherType: string, otherEnd: End): string | undefined {
  if (otherType === 'ip' && (isDlci(type) || isEthernet(type)))
    return `Set interworking: ip ${end}, because both ends need it.`;
  if (type === 'ethernet-vlan' && otherType === 'ethernet') return `Set type: ethernet ${end}.`;
  if ((type === 'hdlc' || type === 'frame-relay-port') && otherType === 'ppp')
    return `If the line carries PPP, set type: ppp ${end}.`;
  if (!isDlci(type) || !isEthernet(otherType)) return undefined;
  const untagged = otherType === 'ethernet-vlan' ? ` and type: ethernet ${otherEnd}` : '';
  return `If the DLCI carries routed frames, set interworking: ip at both ends. If it carries bridged frames, set interworking: ethernet ${end}${untagged}.`;
}

/** Appends the remedy to `detail`, if a setting can join the two types. They are named as in the setting `type`. */
export function withTypeAdvice(detail: string, ours: string | undefined, theirs: string | undefined): string {
  if (ours === undefined || theirs === undefined) return detail;
  const advice = adviseEnd(ours, 'here', theirs, 'at the peer') ?? adviseEnd(theirs, 'at the peer', ours, 'here');
  return advice ? `${detail} ${advice}` : detail;
}
